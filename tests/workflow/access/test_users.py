import io
import re

import pytest

from billing.workflow.access.logins import sign_in, signed_in
from tests.portfolio import set_up

GOOD = "a few plain words"


@pytest.fixture
def typing(monkeypatch):
    return lambda text: monkeypatch.setattr("sys.stdin", io.StringIO(text))


def signs_in_as(billing, name, password):
    with billing.open() as workspace:
        token = sign_in(workspace, name=name, password=password)
        return token and signed_in(workspace, token=token).roles


def test_a_script_adds_changes_and_removes_a_user(billing_on_each_database, typing):
    billing = set_up(billing_on_each_database)
    assert billing.json("user", "list") == {"users": []}
    typing(f"{GOOD}\r\n")
    billing("user", "add", "Desk", "--role", "finance", "--role", "operations", "--password-stdin")
    assert billing.json("user", "list") == {
        "users": [{"name": "desk", "roles": ["operations", "finance"]}]
    }
    assert signs_in_as(billing, "desk", GOOD) == ("operations", "finance")

    typing("rødgrød på åben ild")
    billing("user", "password", "desk", "--password-stdin")
    billing("user", "roles", "desk", "--role", "viewer")
    assert not signs_in_as(billing, "desk", GOOD)
    assert signs_in_as(billing, "desk", "rødgrød pa\u030a a\u030aben ild") == ("viewer",)

    billing("user", "remove", "desk")
    assert not signs_in_as(billing, "desk", "rødgrød på åben ild")
    trail = billing("events", "--json").out
    assert "UserRemoved" in trail and "argon2" not in trail and GOOD not in trail


def test_what_cannot_be_a_user_is_refused(billing, typing):
    set_up(billing)
    typing(GOOD)
    billing("user", "add", "desk", "--role", "viewer", "--password-stdin")
    for command, password, expected in (
        ("add desk --role finance --password-stdin", GOOD, "already"),
        ("add new --role owner --password-stdin", GOOD, "no role 'owner'"),
        ("add new --role viewer --password-stdin", "short", "12 to 200"),
        ("add new --role viewer --password-stdin", "", "12 to 200"),
        ("add new --role viewer", GOOD, "--password-stdin"),
        ("add a/b --role viewer --password-stdin", GOOD, "cannot be a user's name"),
        ("add scheduler --role viewer --password-stdin", GOOD, "another name"),
        ("password new --password-stdin", GOOD, "no user 'new'"),
        ("remove new", "", "no user 'new'"),
    ):
        typing(password)
        assert expected in billing("user", *command.split(), status=1).err
    billing("user", "add", "new", "--role", "viewer", "--password", GOOD, status=2)
    assert billing.json("user", "list") == {"users": [{"name": "desk", "roles": ["viewer"]}]}


def test_each_demo_prints_a_fresh_login_that_works(billing, monkeypatch):
    # In this process: starting others would take longer than the fifteen PDFs.
    monkeypatch.setenv("LOKY_MAX_CPU_COUNT", "1")

    def login():
        printed = billing("demo").out
        assert f"{billing.folder} serve" in printed and "http://127.0.0.1:8000" in printed
        return re.search(r"sign in as (\S+) with the password (\S+)", printed).groups()

    first = login()
    assert signs_in_as(billing, *first) == ("operations", "finance", "admin")
    second = login()
    assert signs_in_as(billing, *second) == ("operations", "finance", "admin")
    assert not signs_in_as(billing, *first)
    assert billing.json("show", "2025-04")["state"] == "draft"
