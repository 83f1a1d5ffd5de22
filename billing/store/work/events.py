"""The trail of events."""

import json
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from sqlmodel import Session, col, func, select

from billing.settlement.timeseries.calendar import Month
from billing.store.text_search import contains
from billing.store.work.tables import EventRow


@dataclass(frozen=True, slots=True)
class StoredEvent:
    """`month` is empty for an event that concerns no one month."""

    id: int
    name: str
    month: str
    actor: str
    occurred_at: datetime
    details: Mapping[str, Any]


def append(
    session: Session, *, name: str, month: str, actor: str, at: datetime, details: str
) -> None:
    session.add(EventRow(name=name, month=month, actor=actor, occurred_at=at, details=details))


def trail(
    session: Session,
    *,
    month: Month | None = None,
    before: int | None = None,
    limit: int = 50,
    without: Collection[str] = (),
) -> list[StoredEvent]:
    """The newest first, less those that `without` names."""
    query = select(EventRow).order_by(col(EventRow.id).desc()).limit(limit)
    if without:
        query = query.where(col(EventRow.name).not_in(list(without)))
    if month:
        query = query.where(EventRow.month == str(month))
    if before:
        query = query.where(EventRow.id < before)
    return [stored_event(row) for row in session.exec(query)]


def search(
    session: Session,
    *,
    names: Collection[str],
    actor: str = "",
    month: str = "",
    since: datetime | None = None,
    until: datetime | None = None,
    text: str = "",
    before: int = 0,
    limit: int = 50,
) -> list[StoredEvent]:
    """The newest first. Each word of the text is in the event's name, actor or details."""
    whole = col(EventRow.name) + " " + col(EventRow.actor) + " " + col(EventRow.details)
    words = (json.dumps(word, ensure_ascii=False)[1:-1] for word in text.split())
    query = select(EventRow).where(
        col(EventRow.name).in_(list(names)), *(contains(session, whole, word) for word in words)
    )
    if actor:
        query = query.where(EventRow.actor == actor)
    if month:
        query = query.where(EventRow.month == month)
    if since:
        query = query.where(EventRow.occurred_at >= since)
    if until:
        query = query.where(EventRow.occurred_at < until)
    if before:
        query = query.where(EventRow.id < before)
    newest = query.order_by(col(EventRow.id).desc()).limit(limit)
    return [stored_event(row) for row in session.exec(newest)]


def stored_event(row: EventRow) -> StoredEvent:
    return StoredEvent(
        row.id, row.name, row.month, row.actor, row.occurred_at, json.loads(row.details)
    )


def by_id(session: Session, event_id: int) -> StoredEvent:
    return stored_event(session.get_one(EventRow, event_id))


def last_id(session: Session) -> int:
    return session.exec(select(func.max(EventRow.id))).one() or 0


def any_after(session: Session, event_id: int, names: Collection[str]) -> bool:
    query = select(EventRow.name).where(EventRow.id > event_id).distinct()
    return any(name in names for name in session.exec(query))


def of_month(session: Session, month: Month, names: Collection[str]) -> list[StoredEvent]:
    """The oldest first."""
    query = select(EventRow).where(EventRow.month == str(month), col(EventRow.name).in_(names))
    return [stored_event(row) for row in session.exec(query.order_by(col(EventRow.id)))]


def named(session: Session, name: str) -> list[StoredEvent]:
    query = select(EventRow).where(EventRow.name == name).order_by(col(EventRow.id))
    return [stored_event(row) for row in session.exec(query)]
