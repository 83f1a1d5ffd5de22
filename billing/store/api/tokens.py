"""Reads and writes the API's tokens."""

from dataclasses import asdict, dataclass, field
from datetime import datetime
from typing import Any

from sqlalchemy import delete
from sqlmodel import Session, col, select

from billing.store.api.tables import TokenRow


@dataclass(frozen=True, slots=True, kw_only=True)
class ApiToken:
    name: str
    sha256: str = field(repr=False)
    roles: tuple[str, ...]
    added_at: datetime
    added_by: str

    @property
    def actor(self) -> str:
        return token_actor(self.name)


def token_actor(name: str) -> str:
    """No user's name has a colon, so the trail tells the two apart."""
    return f"token:{name}"


def all_tokens(session: Session) -> list[ApiToken]:
    return sorted(map(_token, session.exec(select(TokenRow))), key=lambda one: one.name)


def with_hash(session: Session, sha256: str) -> ApiToken | None:
    row = session.exec(select(TokenRow).where(TokenRow.sha256 == sha256)).first()
    return _token(row) if row else None


def add(session: Session, token: ApiToken) -> None:
    session.add(TokenRow(**dict[str, Any](asdict(token), roles=" ".join(token.roles))))


def remove(session: Session, name: str) -> None:
    session.exec(delete(TokenRow).where(col(TokenRow.name) == name))


def _token(row: TokenRow) -> ApiToken:
    return ApiToken(**dict[str, Any](row.model_dump(), roles=tuple(row.roles.split())))
