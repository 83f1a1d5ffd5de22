"""Who may use the console, and as what."""

import re
import secrets
import unicodedata
from collections.abc import Collection
from dataclasses import replace

from argon2 import PasswordHasher
from argon2.exceptions import InvalidHashError, VerificationError
from sqlmodel import Session

from billing.errors import BillingError, InputError, NotFoundError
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


def list_users(workspace: Workspace) -> list[User]:
    with workspace.database.read() as session:
        return users.everyone(session)


def add_user(workspace: Workspace, *, name: str, roles: Collection[str], password: str) -> User:
    """Raises BillingError if the name is taken, or the name, a role or the password is refused."""
    user = User(_checked_name(name), _checked_roles(roles), _hash(password))
    with workspace.database.write() as session:
        if users.named(session, user.name):
            raise BillingError(
                f"There is a user {user.name} already. Change it with `billing user password` "
                "or `billing user roles`."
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


def change_roles(workspace: Workspace, *, name: str, roles: Collection[str]) -> User:
    """It holds from the user's next request. Raises NotFoundError or InputError."""
    with workspace.database.write() as session:
        user = replace(_existing(session, name), roles=_checked_roles(roles))
        users.save(session, user)
        record(workspace, session, RolesChanged(user=user.name, roles=", ".join(user.roles)))
    return user


def remove_user(workspace: Workspace, *, name: str) -> None:
    """Ends the user's logins; the trail keeps the name. Raises NotFoundError."""
    with workspace.database.write() as session:
        user = _existing(session, name)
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
    if not user:
        _hasher.hash(_typed(password))
        return False
    try:
        return _hasher.verify(user.password_hash, _typed(password))
    except (VerificationError, InvalidHashError):
        return False


def _existing(session: Session, name: str) -> User:
    if user := users.named(session, _checked_name(name)):
        return user
    raise NotFoundError(f"There is no user {name!r}. `billing user list` names them.")


def _checked_name(name: str) -> str:
    if not NAME.fullmatch(name.lower()):
        raise InputError(
            f"{name[:80]!r} cannot be a user's name. Use up to 64 of the letters a to z, digits "
            "and . _ @ -, starting with a letter or digit."
        )
    if name.lower() in _RESERVED:
        raise InputError(f"{name!r} is what the trail calls the program. Choose another name.")
    return name.lower()


def _checked_roles(roles: Collection[str]) -> tuple[str, ...]:
    if unknown := [role for role in roles if role not in ROLES]:
        raise InputError(f"There is no role {unknown[0]!r}. Choose from {', '.join(ROLES)}.")
    if not roles:
        raise InputError(f"A user needs a role. Choose from {', '.join(ROLES)}.")
    return tuple(role for role in ROLES if role in roles)


def _hash(password: str) -> str:
    if not SHORTEST_PASSWORD <= len(password) <= LONGEST_PASSWORD or not password.isprintable():
        raise InputError(
            f"A password has {SHORTEST_PASSWORD} to {LONGEST_PASSWORD} printable characters. "
            "A few unrelated words make a good one."
        )
    return _hasher.hash(_typed(password))


def _typed(password: str) -> bytes:
    """Keyboards differ in how they spell å."""
    return unicodedata.normalize("NFKC", password).encode(errors="replace")
