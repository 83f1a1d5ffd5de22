"""Reads what balances are worked out from. What has been undone is left out."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any

from sqlalchemy import func, select
from sqlmodel import Session, col

from billing.settlement.money import from_cents
from billing.settlement.payments.bank_statement import BankStatement
from billing.settlement.payments.bookings import Booking
from billing.settlement.payments.records import Claim, Decision
from billing.settlement.payments.reminders import Reminder
from billing.store.codec import decode
from billing.store.inputs.tables import SourceDetailRow
from billing.store.ledger.tables import DocumentRow
from billing.store.payments.tables import (
    BankStatementRow,
    BatchBookingsRow,
    DecisionRow,
    ReminderRow,
)

_UNDONE = select(col(SourceDetailRow.undoes)).where(col(SourceDetailRow.undoes).is_not(None))
_DUE_ON = re.compile(r'"due_on": ?"([0-9-]{10})"')


@dataclass(frozen=True, slots=True)
class StoredReminder:
    """One that `failed` reached nobody, and so counts for nothing."""

    reminder: Reminder
    attempt: int
    state: str
    detail: str
    released_by: str


def version(session: Session) -> tuple[Any, ...]:
    """Changes whenever anything that is read here does, but for the bookings."""
    marks = (
        select(func.max(DocumentRow.sequence)),
        select(func.max(BankStatementRow.id)),
        select(func.max(DecisionRow.source_id)),
        select(func.count()).where(col(SourceDetailRow.undoes) > 0),
        select(func.count()).where(col(ReminderRow.state) != "failed"),
        select(func.count()).where(col(ReminderRow.state) != "sending"),
    )
    query = select(*(one.scalar_subquery() for one in marks))
    return tuple(session.connection().execute(query).one())


def claims(session: Session) -> list[Claim]:
    """In their series' order. The due date is among a record's first fields; the rest is long."""
    names = ("number", "sequence", "consumer_id", "month", "issued_on", "purpose", "follows")
    query = select(
        *(getattr(DocumentRow, name) for name in names),
        col(DocumentRow.net_cents) + col(DocumentRow.vat_cents),
        func.substr(DocumentRow.record, 1, 200),
    ).order_by(col(DocumentRow.sequence))
    rows: Sequence[Any] = session.connection().execute(query).all()
    return [
        Claim(number, sequence, key, month, day, _due_on(head), from_cents(cents), purpose, follows)
        for number, sequence, key, month, day, purpose, follows, cents, head in rows
    ]


def _due_on(head: str) -> date:
    return date.fromisoformat(_DUE_ON.findall(head)[0])


def statements(
    session: Session, first: date = date.min, last: date = date.max
) -> list[tuple[int, BankStatement]]:
    """Those with any of these days, each with the number of its import."""
    row, source = BankStatementRow, col(BankStatementRow.source_id)
    query = (
        select(source, col(row.record))
        .where(source.not_in(_UNDONE), col(row.last_day) >= first, col(row.first_day) <= last)
        .order_by(col(row.id))
    )
    return [(key, decode(BankStatement, text)) for key, text in session.connection().execute(query)]


def has_statements(session: Session) -> bool:
    return session.connection().scalar(select(col(BankStatementRow.id)).limit(1)) is not None


def decisions(session: Session) -> list[tuple[int, Decision]]:
    source = col(DecisionRow.source_id)
    query = select(source, col(DecisionRow.record)).where(source.not_in(_UNDONE)).order_by(source)
    return [(key, decode(Decision, text)) for key, text in session.connection().execute(query)]


def reminders(session: Session, consumer_id: str | None = None) -> list[StoredReminder]:
    """Each consumer's in order."""
    query = select(ReminderRow).order_by(col(ReminderRow.attempt))
    if consumer_id is not None:
        query = query.where(col(ReminderRow.consumer_id) == consumer_id)
    rows = session.connection().execute(query)
    return [
        StoredReminder(decode(Reminder, r.record), r.attempt, r.state, r.detail, r.released_by)
        for r in rows
    ]


def bookings(session: Session, batch: int | None = None) -> list[Booking]:
    query = select(col(BatchBookingsRow.record)).order_by(col(BatchBookingsRow.batch))
    if batch is not None:
        query = query.where(col(BatchBookingsRow.batch) == batch)
    texts = session.connection().scalars(query)
    return [one for text in texts for one in decode(list[Booking], text)]
