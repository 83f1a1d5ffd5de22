"""What release 1.1 stored opens whole, and an upgrade alone changes nothing."""

import json
from urllib.parse import urlsplit

import pytest

from billing.workflow.access.logins import sign_in
from billing.workflow.api_access.tokens import token_of
from billing.workflow.portal.sign_in import use_link
from tests.command_line import Billing
from tests.releases.conftest import opened, unpacked
from tests.releases.test_workspace_of_1_0 import as_released, issued_files, new_events


@pytest.fixture
def left(tmp_path, monkeypatch):
    return unpacked("release_1_1", tmp_path, monkeypatch)


def test_it_prints_what_it_printed_and_its_draft_is_approved_by_its_digest(left, environ):
    billing, printed = opened(left, environ), json.loads((left / "printed.json").read_text())
    assert printed["verify"]["revisions"] == 5 and printed["verify"]["problems"] == []
    before = issued_files(billing)
    for words, then in printed.items():
        assert as_released(billing.json(*words.split()), then) == then, words
    billing("tick")
    assert new_events(billing, printed) == []
    assert issued_files(billing) == before

    draft = printed["show 2025-04"]
    issued = billing.json("approve", "2025-04", "--draft", draft["digest"])
    assert as_released(issued["consumers"], draft["consumers"]) == draft["consumers"]


def test_its_user_token_and_link_still_let_in(left):
    secrets = json.loads((left / "secrets.json").read_text())
    with Billing(left).open() as workspace:
        assert sign_in(workspace, name="owner", password="an invented password")
        assert token_of(workspace, secret=secrets["token"]).name == "books"
        assert use_link(workspace, token=urlsplit(secrets["link"]).path.rpartition("/")[2])


def test_lost_data_files_are_made_again_to_the_byte(left):
    billing = Billing(left)
    before = issued_files(billing)
    lost = [path for path in left.glob("out/2025-03/0*") if path.suffix != ".pdf"]
    assert len(lost) >= 16
    for path in lost:
        path.unlink()
    billing("render", "2025-03")
    assert issued_files(billing) == before
