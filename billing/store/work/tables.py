"""Events, and the state of unattended work. Any change here needs a migration."""

from datetime import datetime

from sqlalchemy import UniqueConstraint
from sqlmodel import Field, SQLModel

from billing.store.columns import Instant, serial


class TaskRow(SQLModel, table=True):
    """A handler's work on one event, or a job's on one day: that is the `occasion`."""

    __tablename__ = "task"
    # This is what makes two servers do each thing once.
    __table_args__ = (UniqueConstraint("name", "occasion"),)
    id: int = serial()
    name: str
    occasion: str
    event_id: int | None = Field(foreign_key="event.id")
    month: str
    state: str = Field(index=True)
    attempts: int
    due_at: datetime = Field(sa_type=Instant)
    error: str
    told: bool


class CursorRow(SQLModel, table=True):
    """The last event that has been given its tasks."""

    __tablename__ = "event_cursor"
    name: str = Field(primary_key=True)
    event_id: int


class PacingRow(SQLModel, table=True):
    """From when an outside service may next be called, in seconds since 1970."""

    __tablename__ = "pacing"
    key: str = Field(primary_key=True)
    free_at: float


class DeliveryClaimRow(SQLModel, table=True):
    """A document that a sender is mailing at this moment."""

    __tablename__ = "delivery_claim"
    sequence: int = Field(foreign_key="document.sequence", primary_key=True)
    holder: str
    heartbeats: int = 0


class NoticeDigestRow(SQLModel, table=True):
    __tablename__ = "notice_digest"
    id: int = serial()
    audience: str
    subject: str
    text: str
    composed_at: datetime = Field(sa_type=Instant)


class EventRow(SQLModel, table=True):
    __tablename__ = "event"
    id: int = serial()
    name: str
    month: str = Field(index=True)
    actor: str
    occurred_at: datetime = Field(sa_type=Instant)
    details: str
