"""The queue of unattended work. A task is `due`, `done` or `parked`."""

from collections.abc import Collection
from dataclasses import asdict, dataclass
from datetime import datetime

from sqlalchemy import ColumnElement, update
from sqlmodel import Session, col, select

from billing.store.work.events import StoredEvent, stored_event
from billing.store.work.tables import CursorRow, EventRow, TaskRow

_CURSOR = "handlers"
_OPEN = col(TaskRow.state).in_(["due", "parked"])


@dataclass(frozen=True, slots=True, kw_only=True)
class Task:
    """`attempts` counts those begun; `told`, whether operations has heard of its failing."""

    id: int | None = None
    name: str
    occasion: str
    due_at: datetime
    event_id: int | None = None
    month: str = ""
    state: str = "due"
    attempts: int = 0
    error: str = ""
    told: bool = False


def save(session: Session, task: Task) -> None:
    if task.id is None:
        session.add(TaskRow(**asdict(task)))
    else:
        session.exec(update(TaskRow).where(col(TaskRow.id) == task.id).values(asdict(task)))


def unfinished(session: Session, names: Collection[str]) -> list[Task]:
    """Those that are due or parked, oldest first."""
    # Asked for by name, SQLite would go through all that were ever done.
    return [one for one in _tasks(session, _OPEN) if one.name in names]


def failing(session: Session) -> list[Task]:
    """Those that are parked, or wait for another try."""
    return _tasks(session, _OPEN, col(TaskRow.error) != "")


def exists(session: Session, name: str, occasion: str | None = None) -> bool:
    query = select(TaskRow.id).where(TaskRow.name == name)
    if occasion:
        query = query.where(TaskRow.occasion == occasion)
    return session.exec(query.limit(1)).first() is not None


def _tasks(session: Session, *conditions: ColumnElement[bool]) -> list[Task]:
    query = select(TaskRow).where(*conditions).order_by(col(TaskRow.id))
    return [Task(**row) for row in session.connection().execute(query).mappings()]


def new_events(session: Session, limit: int) -> list[StoredEvent]:
    """Those that have not been given their tasks. Ids rise in the order of their commits."""
    cursor = session.get(CursorRow, _CURSOR)
    query = select(EventRow).where(EventRow.id > (cursor.event_id if cursor else 0))
    return [
        stored_event(row) for row in session.exec(query.order_by(col(EventRow.id)).limit(limit))
    ]


def pass_event(session: Session, event_id: int) -> None:
    session.merge(CursorRow(name=_CURSOR, event_id=event_id))
