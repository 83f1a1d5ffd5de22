"""Who may use the console, and as what."""

import re
import secrets
import threading
import unicodedata
from collections.abc import Collection
from contextlib import suppress
from dataclasses import replace

from argon2 import PasswordHasher
from argon2.exceptions import InvalidHashError, VerificationError
from sqlmodel import Session

from billing.errors import ConflictError, FieldError, NotFoundError
from billing.store.access import users
from billing.store.access.users import User
from billing.workflow.events import PasswordChanged, RolesChanged, UserAdded, UserRemoved, record
from billing.workflow.workspace import Workspace

ROLES = ("operations", "finance", "viewer", "admin")
SHORTEST_PASSWORD, LONGEST_PASSWORD = 12, 200
NAME = re.compile(r"[a-z0-9][a-z0-9._@-]{0,63}")
# The trail must be able to tell a person from the program.
_RESERVED = {"scheduler"}

_hasher = PasswordHasher()
# Argon2 takes 64 MB for each check.
_CHECKS_AT_A_TIME = threading.Semaphore(2)


def list_users(workspace: Workspace) -> list[User]:
    with workspace.database.read() as session:
        return users.everyone(session)


def find_user(workspace: Workspace, *, name: str) -> User:
    """Raises NotFoundError."""
    with workspace.database.read() as session:
        return _existing(session, name)


def add_user(workspace: Workspace, *, name: str, roles: Collection[str], password: str) -> User:
    """Raises BillingError if the name is taken, or the name, a role or the password is refused."""
    user = User(_checked_name(name), _checked_roles(roles), _hash(password))
    with workspace.database.write() as session:
        if users.named(session, user.name):
            raise FieldError(
                "name",
                f"There is a user {user.name} already. Change it with `billing user password` "
                "or `billing user roles`.",
            )
        users.save(session, user)
        record(workspace, session, UserAdded(user=user.name, roles=", ".join(user.roles)))
    return user


def change_password(workspace: Workspace, *, name: str, password: str) -> None:
    """Ends the user's logins. Raises NotFoundError, or InputError for a refused password."""
    hashed = _hash(password)
    with workspace.database.write() as session:
        user = _existing(session, name)
        users.save(session, replace(user, password_hash=hashed))
        users.end_logins(session, user.name)
        record(workspace, session, PasswordChanged(user=user.name))


def change_roles(
    workspace: Workspace, *, name: str, roles: Collection[str], seen: Collection[str] | None = None
) -> User:
    """It holds from the user's next request.

    Raises NotFoundError, InputError, or ConflictError if the user's roles are not those `seen`.
    """
    with workspace.database.write() as session:
        user = _existing(session, name)
        if seen is not None and set(seen) != set(user.roles):
            raise ConflictError(
                f"Someone else has changed the roles of {user.name}, so nothing was saved. "
                "Look at the roles as they are now, and save again if you still want to."
            )
        if "admin" not in roles:
            _keep_an_admin(session, user)
        user = replace(user, roles=_checked_roles(roles))
        users.save(session, user)
        record(workspace, session, RolesChanged(user=user.name, roles=", ".join(user.roles)))
    return user


def remove_user(workspace: Workspace, *, name: str) -> None:
    """Ends the user's logins; the trail keeps the name.

    Raises NotFoundError, or InputError for the last admin.
    """
    with workspace.database.write() as session:
        user = _existing(session, name)
        _keep_an_admin(session, user)
        users.remove(session, user.name)
        record(workspace, session, UserRemoved(user=user.name))


def renew_demo_user(workspace: Workspace) -> tuple[str, str]:
    """The name and a new password of a user who can import, approve and administer."""
    name, roles = "demo", ("operations", "finance", "admin")
    password = "-".join(secrets.token_hex(3) for _ in range(4))
    if name in (user.name for user in list_users(workspace)):
        change_password(workspace, name=name, password=password)
        change_roles(workspace, name=name, roles=roles)
    else:
        add_user(workspace, name=name, roles=roles, password=password)
    return name, password


def is_password_of(user: User | None, password: str) -> bool:
    """Takes as long for nobody, so that its time does not tell which names exist."""
    with _CHECKS_AT_A_TIME, suppress(VerificationError, InvalidHashError):
        if user:
            return _hasher.verify(user.password_hash, _typed(password))
        _hasher.hash(_typed(password))
    return False


def _existing(session: Session, name: str) -> User:
    if user := NAME.fullmatch(name.lower()) and users.named(session, name.lower()):
        return user
    raise NotFoundError(f"There is no user {name[:80]!r}. `billing user list` names them.")


def _keep_an_admin(session: Session, leaving: User) -> None:
    if [one for one in users.everyone(session) if "admin" in one.roles] == [leaving]:
        raise FieldError(
            "roles", f"{leaving.name} is the last admin. Give another user that role first."
        )


def _checked_name(name: str) -> str:
    if not NAME.fullmatch(name.lower()):
        raise FieldError(
            "name",
            f"{name[:80]!r} cannot be a user's name. Use up to 64 of the letters a to z, digits "
            "and . _ @ -, starting with a letter or digit.",
        )
    if name.lower() in _RESERVED:
        raise FieldError(
            "name", f"{name!r} is what the trail calls the program. Choose another name."
        )
    return name.lower()


def _checked_roles(roles: Collection[str]) -> tuple[str, ...]:
    if unknown := [role for role in roles if role not in ROLES]:
        raise FieldError(
            "roles", f"There is no role {unknown[0]!r}. Choose from {', '.join(ROLES)}."
        )
    if not roles:
        raise FieldError("roles", f"A user needs a role. Choose from {', '.join(ROLES)}.")
    return tuple(role for role in ROLES if role in roles)


def _hash(password: str) -> str:
    if not SHORTEST_PASSWORD <= len(password) <= LONGEST_PASSWORD or not password.isprintable():
        raise FieldError(
            "password",
            f"A password has {SHORTEST_PASSWORD} to {LONGEST_PASSWORD} printable characters. "
            "A few unrelated words make a good one.",
        )
    return _hasher.hash(_typed(password))


def _typed(password: str) -> bytes:
    """Keyboards differ in how they spell å."""
    return unicodedata.normalize("NFKC", password).encode(errors="replace")
