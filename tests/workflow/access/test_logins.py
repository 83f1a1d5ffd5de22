import shutil
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import pytest
from argon2 import PasswordHasher, profiles

from billing.store.work import events
from billing.workflow.access import users
from billing.workflow.access.logins import record_logins, sign_in, sign_out, signed_in
from billing.workflow.unattended.due_work import do_billing
from tests.portfolio import set_up

GOOD = "a few plain words"
NOON = datetime(2024, 6, 3, 12, tzinfo=UTC)


@pytest.fixture
def workspace(billing_on_each_database, monkeypatch):
    monkeypatch.setattr(users, "_hasher", PasswordHasher.from_parameters(profiles.CHEAPEST))
    with set_up(billing_on_each_database).open(clock=lambda: NOON) as opened:
        for name in ("desk", "books", "guest"):
            users.add_user(opened, name=name, roles=["viewer"], password=GOOD)
        yield opened


@contextmanager
def while_locked(workspace):
    """Calls in another thread, and fails if the call waits for the lock."""
    with ThreadPoolExecutor(1) as pool, workspace.database.write():
        yield lambda work, **given: pool.submit(work, workspace, **given).result(20)


def sign_ins(workspace):
    with workspace.database.read() as session:
        return sorted((one.actor, one.occurred_at) for one in events.named(session, "UserSignedIn"))


def test_signing_in_and_out_do_not_wait_for_a_writer_and_are_recorded_after_it(workspace):
    earlier = sign_in(workspace, name="guest", password=GOOD)
    with while_locked(workspace) as call:
        stays, leaves = (call(sign_in, name=name, password=GOOD) for name in ("desk", "books"))
        assert call(sign_in, name="desk", password="not the password") is None
        assert call(signed_in, token=leaves).name == "books"
        for token in (earlier, leaves):
            call(sign_out, token=token)
            assert call(signed_in, token=token) is None
        assert sign_ins(workspace) == [("guest", NOON)]
        assert not signed_in(workspace.at(NOON + timedelta(hours=12)), token=stays)

    # As if the first to move the notes died before removing them.
    notes, copy = workspace.folder / ".logins", workspace.folder / "copy"
    shutil.copytree(notes, copy)
    later = workspace.at(NOON + timedelta(minutes=5))
    do_billing(later)
    assert sign_ins(workspace) == [("books", NOON), ("desk", NOON), ("guest", NOON)]
    shutil.copytree(copy, notes, dirs_exist_ok=True)
    record_logins(later)
    assert sign_ins(workspace).count(("desk", NOON)) == 1 and not any(notes.iterdir())

    another_server = replace(later, folder=workspace.folder / "elsewhere")
    found = [signed_in(another_server, token=token) for token in (stays, leaves, earlier)]
    assert [user and user.name for user in found] == ["desk", None, None]


def test_a_login_that_is_not_yet_in_the_database_ends_like_any_other(workspace):
    with while_locked(workspace) as call:
        tokens = [call(sign_in, name=name, password=GOOD) for name in ("desk", "books", "guest")]
    users.change_password(workspace, name="desk", password=GOOD)
    users.remove_user(workspace, name="books")
    users.remove_user(workspace, name="guest")
    users.add_user(workspace, name="guest", roles=["viewer"], password=GOOD)
    assert all(tokens) and not any(signed_in(workspace, token=token) for token in tokens)
    record_logins(workspace)
    assert not any(signed_in(workspace, token=token) for token in tokens)
    assert len(sign_ins(workspace)) == 3
