"""Appends statements, decisions, reminders and a batch's bookings."""

from collections.abc import Iterable

from sqlalchemy import update
from sqlmodel import Session, col

from billing.settlement.payments.bank_statement import BankStatement
from billing.settlement.payments.bookings import Booking
from billing.settlement.payments.records import Decision
from billing.settlement.payments.reminders import Reminder
from billing.store.codec import encode
from billing.store.payments.tables import (
    BankStatementRow,
    BatchBookingsRow,
    DecisionRow,
    ReminderRow,
)


def add_statements(session: Session, source_id: int, statements: Iterable[BankStatement]) -> None:
    session.add_all(
        BankStatementRow(
            source_id=source_id,
            first_day=one.first_day,
            last_day=one.last_day,
            record=encode(BankStatement, one),
        )
        for one in statements
    )
    session.flush()


def add_decision(session: Session, source_id: int, decision: Decision) -> None:
    session.add(DecisionRow(source_id=source_id, record=encode(Decision, decision)))


def add_bookings(session: Session, batch: int, bookings: list[Booking]) -> None:
    session.flush()
    record = encode(list[Booking], bookings)
    session.add(BatchBookingsRow(batch=batch, count=len(bookings), record=record))
    session.flush()


def claim_reminder(session: Session, reminder: Reminder, attempt: int, by: str) -> bool:
    """False if another sender has come first."""
    if session.get(ReminderRow, (reminder.consumer_id, attempt)):
        return False
    session.add(
        ReminderRow(
            consumer_id=reminder.consumer_id,
            attempt=attempt,
            state="sending",
            detail="",
            released_by=by,
            record=encode(Reminder, reminder),
        )
    )
    return True


def end_reminder(session: Session, consumer_id: str, attempt: int, state: str, detail: str) -> None:
    own = col(ReminderRow.consumer_id) == consumer_id, col(ReminderRow.attempt) == attempt
    session.exec(update(ReminderRow).where(*own).values(state=state, detail=detail))
