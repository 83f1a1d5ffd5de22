"""Reads and writes the tokens of the portal's links and logins, by their hashes."""

import hashlib
import secrets
from datetime import datetime, timedelta
from typing import Literal

from sqlalchemy import delete, func
from sqlmodel import Session, col, select

from billing.store.portal.tables import PortalTokenRow as Row

Purpose = Literal["link", "login"]


def add(
    session: Session,
    purpose: Purpose,
    consumer_id: str,
    address: str,
    *,
    now: datetime,
    life: timedelta,
) -> str:
    """Returns the new token. Also clears away those that have expired."""
    token = secrets.token_urlsafe(32)
    session.exec(delete(Row).where(col(Row.expires_at) <= now))
    session.add(
        Row(
            token_sha256=_sha256(token),
            purpose=purpose,
            consumer_id=consumer_id,
            address=address,
            expires_at=now + life,
        )
    )
    return token


def holder(session: Session, purpose: Purpose, token: str, now: datetime) -> tuple[str, str] | None:
    """The consumer's id and address, while the token is good."""
    query = select(Row.consumer_id, Row.address).where(
        Row.token_sha256 == _sha256(token), Row.purpose == purpose, Row.expires_at > now
    )
    return session.exec(query).first()


def unused_links(session: Session, consumer_id: str, address: str, now: datetime) -> int:
    query = select(func.count()).where(
        *(Row.consumer_id == consumer_id, Row.address == address),
        *(Row.purpose == "link", Row.expires_at > now),
    )
    return session.exec(query).one()


def remove(session: Session, token: str) -> None:
    session.exec(delete(Row).where(col(Row.token_sha256) == _sha256(token)))


def _sha256(token: str) -> str:
    return hashlib.sha256(token.encode(errors="replace")).hexdigest()
