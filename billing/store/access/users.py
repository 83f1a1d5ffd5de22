"""Reads and writes the console's users and their logins."""

from dataclasses import dataclass, field
from datetime import datetime

from sqlalchemy import delete
from sqlmodel import Session, col, select

from billing.store.access.tables import LoginRow, UserRow


@dataclass(frozen=True, slots=True)
class User:
    name: str
    roles: tuple[str, ...]
    password_hash: str = field(repr=False)


def everyone(session: Session) -> list[User]:
    return sorted(map(_user, session.exec(select(UserRow))), key=lambda user: user.name)


def named(session: Session, name: str) -> User | None:
    row = session.get(UserRow, name)
    return _user(row) if row else None


def save(session: Session, user: User) -> None:
    roles = " ".join(user.roles)
    session.merge(UserRow(name=user.name, password_hash=user.password_hash, roles=roles))


def remove(session: Session, name: str) -> None:
    end_logins(session, name)
    session.exec(delete(UserRow).where(col(UserRow.name) == name))


def logged_in(session: Session, token_sha256: str, now: datetime) -> User | None:
    query = (
        select(UserRow)
        .join(LoginRow)
        .where(LoginRow.token_sha256 == token_sha256, LoginRow.expires_at > now)
    )
    row = session.exec(query).first()
    return _user(row) if row else None


def begin_login(
    session: Session, name: str, token_sha256: str, *, now: datetime, until: datetime
) -> None:
    """Also clears away those that have expired."""
    session.exec(delete(LoginRow).where(col(LoginRow.expires_at) <= now))
    session.add(LoginRow(token_sha256=token_sha256, user_name=name, expires_at=until))


def end_login(session: Session, token_sha256: str) -> None:
    session.exec(delete(LoginRow).where(col(LoginRow.token_sha256) == token_sha256))


def end_logins(session: Session, name: str) -> None:
    session.exec(delete(LoginRow).where(col(LoginRow.user_name) == name))


def _user(row: UserRow) -> User:
    return User(row.name, tuple(row.roles.split()), row.password_hash)
