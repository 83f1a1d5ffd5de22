"""Signing in and out. A login is a random token, good until it expires or is ended."""

import hashlib
import secrets
import threading
from dataclasses import replace
from datetime import timedelta

from billing.store.access import users
from billing.store.access.users import User
from billing.workflow.access.users import NAME, is_password_of
from billing.workflow.events import UserSignedIn, record
from billing.workflow.workspace import Workspace

# Argon2 takes 64 MB for each check.
_CHECKS_AT_A_TIME = threading.Semaphore(2)


def sign_in(workspace: Workspace, *, name: str, password: str) -> str | None:
    """The new login's token, or None if the name or the password is wrong."""
    with workspace.database.read() as session:
        user = users.named(session, name) if NAME.fullmatch(name) else None
    with _CHECKS_AT_A_TIME:
        if not is_password_of(user, password):
            return None
    token, now = secrets.token_urlsafe(32), workspace.clock()
    until = now + timedelta(hours=workspace.settings.console.login_hours)
    with workspace.database.write() as session:
        if users.named(session, name) != user:
            return None  # removed, or given another password, during the check
        users.begin_login(session, name, _sha256(token), now=now, until=until)
        record(replace(workspace, actor=name), session, UserSignedIn())
    return token


def signed_in(workspace: Workspace, *, token: str) -> User | None:
    """It only reads, so that no page waits for an approval's transaction."""
    with workspace.database.read() as session:
        return users.logged_in(session, _sha256(token), workspace.clock())


def sign_out(workspace: Workspace, *, token: str) -> None:
    with workspace.database.write() as session:
        users.end_login(session, _sha256(token))


def _sha256(token: str) -> str:
    return hashlib.sha256(token.encode()).hexdigest()
