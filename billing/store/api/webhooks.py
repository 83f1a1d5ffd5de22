"""Reads and writes webhook endpoints and their messages."""

import json
from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import asdict, dataclass, field
from datetime import datetime
from typing import Any, Literal

from sqlalchemy import ColumnElement, delete, func, update
from sqlmodel import Session, col, select

from billing.store.api.tables import EndpointRow, WebhookMessageRow
from billing.store.codec import decode, encode
from billing.store.database import insert_rows

MessageState = Literal["pending", "delivered", "failed"]
_Row = WebhookMessageRow


@dataclass(frozen=True, slots=True, kw_only=True)
class WebhookEndpoint:
    """Attributes:
    types: Of the messages that it wants; none means all, future ones too.
    not_before: The end of a pause that it has asked for.
    told: Whether operations has heard of its present failing.
    """

    name: str
    url: str
    types: tuple[str, ...]
    secret: str = field(repr=False)
    event_id: int
    old_secret: str = field(default="", repr=False)
    old_secret_until: datetime | None = None
    enabled: bool = True
    not_before: datetime | None = None
    told: bool = False


@dataclass(frozen=True, slots=True)
class WebhookAttempt:
    """It has the endpoint's HTTP `status`, or else an `error`."""

    at: datetime
    status: int | None
    error: str = ""

    @property
    def in_words(self) -> str:
        return self.error or f"It answered with the status {self.status}."


@dataclass(frozen=True, slots=True, kw_only=True)
class WebhookMessage:
    """`failures` counts since it was made or replayed. Once it has ended, `due_at` is when."""

    id: int = 0
    endpoint: str
    message_id: str
    type: str
    body: str
    due_at: datetime
    state: MessageState = "pending"
    failures: int = 0
    attempts: tuple[WebhookAttempt, ...] = ()

    @property
    def content(self) -> Any:
        return json.loads(self.body)


def endpoints(session: Session) -> dict[str, WebhookEndpoint]:
    return {
        row.name: WebhookEndpoint(
            **dict[str, Any](row.model_dump(), types=tuple(row.types.split()))
        )
        for row in session.exec(select(EndpointRow).order_by(col(EndpointRow.name)))
    }


def save_endpoint(session: Session, endpoint: WebhookEndpoint) -> None:
    session.merge(EndpointRow(**dict[str, Any](asdict(endpoint), types=" ".join(endpoint.types))))


def remove_endpoint(session: Session, name: str) -> None:
    session.exec(delete(_Row).where(col(_Row.endpoint) == name))
    session.exec(delete(EndpointRow).where(col(EndpointRow.name) == name))


def add_messages(session: Session, new: Iterable[WebhookMessage]) -> None:
    insert_rows(session, _Row, map(_columns, new))


def save_message(session: Session, message: WebhookMessage) -> None:
    session.exec(update(_Row).where(col(_Row.id) == message.id).values(_columns(message)))


def messages(
    session: Session, endpoint: str, *, before: int = 0, limit: int, **equal: str | None
) -> list[WebhookMessage]:
    """The newest first. `equal` gives the values that some columns must have."""
    query = select(_Row).where(*_matching(endpoint, equal)).order_by(col(_Row.id).desc())
    if before:
        query = query.where(_Row.id < before)
    return [_message(row) for row in session.exec(query.limit(limit))]


def next_due(session: Session, endpoint: str, now: datetime) -> WebhookMessage | None:
    query = select(_Row).where(*_matching(endpoint, {"state": "pending"}), _Row.due_at <= now)
    row = session.exec(query.order_by(col(_Row.due_at), col(_Row.id)).limit(1)).first()
    return _message(row) if row else None


def make_due(session: Session, endpoint: str, now: datetime, *conditions: Any, **equal: str) -> int:
    query = update(_Row).where(*_matching(endpoint, equal), *conditions)
    return session.exec(query.values(state="pending", failures=0, due_at=now)).rowcount


def make_undelivered_due(session: Session, endpoint: str, now: datetime) -> int:
    return make_due(session, endpoint, now, col(_Row.state) != "delivered")


def undelivered_counts(session: Session) -> dict[str, Counter[str]]:
    """By endpoint and state."""
    keys = col(_Row.endpoint), col(_Row.state)
    query = select(*keys, func.count()).where(
        keys[0].in_(select(EndpointRow.name)), keys[1].in_(["pending", "failed"])
    )
    found: dict[str, Counter[str]] = defaultdict(Counter)
    for endpoint, state, count in session.exec(query.group_by(*keys)):
        found[endpoint][state] = count
    return found


def forget_ended(session: Session, endpoint: str, *, before: datetime) -> None:
    ended = col(_Row.state).in_(["delivered", "failed"]), col(_Row.due_at) < before
    session.exec(delete(_Row).where(col(_Row.endpoint) == endpoint, *ended))


def _matching(endpoint: str, equal: dict[str, Any]) -> list[ColumnElement[bool]]:
    given = {"endpoint": endpoint} | equal
    return [getattr(_Row, name) == value for name, value in given.items() if value is not None]


def _columns(message: WebhookMessage) -> dict[str, Any]:
    values = asdict(message) | {"attempts": encode(tuple[WebhookAttempt, ...], message.attempts)}
    del values["id"]
    return values


def _message(row: WebhookMessageRow) -> WebhookMessage:
    attempts = decode(tuple[WebhookAttempt, ...], row.attempts)
    return WebhookMessage(**dict[str, Any](row.model_dump(), attempts=attempts))
