"""Signing in and out. A login is a random token, good until it expires or is ended.

Neither waits for the database's write lock, which a large import may hold for long. Each leaves a
note in the workspace, which counts at once, and which `record_logins` moves into the database.
"""

import hashlib
import secrets
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from pathlib import Path

from sqlmodel import Session

from billing.store.access import users
from billing.store.access.users import User
from billing.store.codec import decode, encode
from billing.store.database import WriteLockTaken
from billing.workflow.access.users import NAME, is_password_of
from billing.workflow.events import UserSignedIn, record
from billing.workflow.files import write_file
from billing.workflow.workspace import Workspace

_NOTES = ".logins"


@dataclass(frozen=True, slots=True)
class _SignIn:
    """`password` is a digest of the user's password hash, so a new password ends the login."""

    name: str
    password: str
    at: datetime
    until: datetime

    def user(self, session: Session) -> User | None:
        user = users.named(session, self.name)
        return user if user and _sha256(user.password_hash) == self.password else None


def sign_in(workspace: Workspace, *, name: str, password: str) -> str | None:
    """The new login's token, or None if the name or the password is wrong."""
    with workspace.database.read() as session:
        user = users.named(session, name) if NAME.fullmatch(name) else None
    if not (is_password_of(user, password) and user):
        return None
    token, now = secrets.token_urlsafe(32), workspace.clock()
    until = now + timedelta(hours=workspace.settings.console.login_hours)
    note = _SignIn(name, _sha256(user.password_hash), now, until)
    write_file(_note(workspace, token, "in"), encode(_SignIn, note).encode())
    record_logins(workspace)
    return token if signed_in(workspace, token=token) else None


def signed_in(workspace: Workspace, *, token: str) -> User | None:
    """It only reads, so that no page waits for an approval's transaction."""
    # In this order, a note that is being moved is found either here or in the database.
    if _note(workspace, token, "out").exists():
        return None
    note, now = _read(_note(workspace, token, "in")), workspace.clock()
    with workspace.database.read() as session:
        if note:
            return note.user(session) if now < note.until else None
        return users.logged_in(session, _sha256(token), now)


def sign_out(workspace: Workspace, *, token: str) -> None:
    write_file(_note(workspace, token, "out"), b"")
    record_logins(workspace)


def record_logins(workspace: Workspace) -> None:
    """Moves the notes into the database, unless somebody is writing to it."""
    folder = workspace.folder / _NOTES
    if not any(folder.glob("*")):
        return
    with suppress(WriteLockTaken), workspace.database.exclusive("logins", wait=False) as ours:
        if not ours:
            return
        # Whoever is listed as signing out has signed in before, so is in the second list too.
        ended, begun = list(folder.glob("*.out")), list(folder.glob("*.in"))
        notes = [(note, path.stem) for path in begun if (note := _read(path))]
        with workspace.database.write(wait=False) as session:
            for note, key in sorted(notes, key=lambda one: one[0].at):
                _record(workspace, session, note, key)
            for path in ended:
                users.end_login(session, path.stem)
        for path in (*begun, *ended):
            path.unlink()


def _record(workspace: Workspace, session: Session, note: _SignIn, key: str) -> None:
    if users.logged_in(session, key, note.at):
        return  # the process died before it could remove the note
    if note.user(session):
        users.begin_login(session, note.name, key, now=note.at, until=note.until)
    record(replace(workspace, actor=note.name, clock=lambda: note.at), session, UserSignedIn())


def _note(workspace: Workspace, token: str, way: str) -> Path:
    return workspace.folder / _NOTES / f"{_sha256(token)}.{way}"


def _read(path: Path) -> _SignIn | None:
    try:
        return decode(_SignIn, path.read_text("utf-8"))
    except (FileNotFoundError, ValueError):
        return None


def _sha256(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()
