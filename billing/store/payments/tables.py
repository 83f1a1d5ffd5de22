"""Triggers refuse to change or delete these. Any change here needs a migration."""

from datetime import date

from sqlmodel import Field, SQLModel

from billing.store.columns import serial


class BankStatementRow(SQLModel, table=True):
    """A statement as one file had it. The payments are what `merge_statements` finds in them."""

    __tablename__ = "bank_statement"
    id: int = serial()
    source_id: int = Field(foreign_key="source.id")
    first_day: date
    last_day: date = Field(index=True)
    record: str


class DecisionRow(SQLModel, table=True):
    """A source that is a person's decision. The source says who made it, when and why."""

    __tablename__ = "payment_decision"
    source_id: int = Field(foreign_key="source.id", primary_key=True)
    record: str


class ReminderRow(SQLModel, table=True):
    """Stored as `sending` before it is mailed, and final once `sent`, `written` or `failed`."""

    __tablename__ = "reminder"
    # This is what forbids a second sender to mail the same reminder.
    consumer_id: str = Field(primary_key=True)
    attempt: int = Field(primary_key=True, sa_column_kwargs={"autoincrement": False})
    state: str
    detail: str
    released_by: str
    record: str


class BatchBookingsRow(SQLModel, table=True):
    """What a journal batch holds besides documents."""

    __tablename__ = "journal_bookings"
    batch: int = Field(foreign_key="journal_batch.number", primary_key=True)
    count: int
    record: str
