"""What has been issued to one consumer. No query here can return a draft, or another's figures."""

from dataclasses import dataclass
from decimal import Decimal

from sqlalchemy import func, or_, select
from sqlmodel import Session, col

from billing.settlement.ledger.document import Document
from billing.settlement.money import from_cents
from billing.settlement.parties.party import Party
from billing.settlement.pricing.statement import Statement
from billing.settlement.timeseries.calendar import Month
from billing.store.codec import decode
from billing.store.inputs.input_reads import Inputs
from billing.store.inputs.tables import ContractRow
from billing.store.ledger.tables import (
    DeferralRow,
    DocumentRow,
    RevisionRow,
    SectionRow,
    StatementRow,
)


@dataclass(frozen=True, slots=True)
class IssuedMonth:
    """A month in which the consumer was supplied, by its latest issued revision."""

    month: Month
    revision_id: int


def party_of(session: Session, consumer_id: str) -> Party | None:
    """The consumer's present details; without a contract, those on its last document."""
    if periods := Inputs(session).contracts_of(consumer_id):
        return periods[-1].party
    last = document(session, consumer_id)
    return last.buyer if last else None


def consumers_at(session: Session, address: str) -> list[str]:
    """Those whose address on file this is, in any case of letters."""
    periods, subject = col(ContractRow.periods), col(ContractRow.subject)
    # SQLite's lower() knows only a to z, and a domain can have other letters.
    part = address if address.isascii() else address.rpartition("@")[0] + "@"
    query = select(subject).where(
        col(ContractRow.id).in_(select(func.max(ContractRow.id)).group_by(subject)),
        or_(periods.icontains(f'"{part}', autoescape=True), periods == "[]"),
    )
    return [
        key
        for key in sorted(session.connection().scalars(query))
        if (party := party_of(session, key)) and party.email.lower() == address.lower()
    ]


def document(session: Session, consumer_id: str, number: str | None = None) -> Document | None:
    """The consumer's own with that number; without a number, its last."""
    query = select(col(DocumentRow.record)).where(col(DocumentRow.consumer_id) == consumer_id)
    if number is not None:
        query = query.where(col(DocumentRow.number) == number)
    record = session.connection().scalar(query.order_by(col(DocumentRow.sequence).desc()).limit(1))
    return decode(Document, record) if record else None


def numbers_billing(session: Session, consumer_id: str, month: Month) -> list[str]:
    """Its documents that bill anything for the month, in order, cancellations aside."""
    query = (
        select(col(DocumentRow.number))
        .where(col(DocumentRow.consumer_id) == consumer_id)
        .where(col(DocumentRow.purpose) != "cancellation")
        .where(
            select(1)
            .where(col(SectionRow.month) == str(month))
            .where(col(SectionRow.sequence) == DocumentRow.sequence)
            .exists()
        )
        .order_by(col(DocumentRow.sequence))
    )
    return list(session.connection().scalars(query))


def issued_months(session: Session, consumer_id: str) -> list[IssuedMonth]:
    """In order."""
    latest = (
        select(func.max(RevisionRow.id))
        .where(col(RevisionRow.approved_at).is_not(None))
        .group_by(col(RevisionRow.month))
    )
    query = (
        select(col(RevisionRow.month), col(RevisionRow.id))
        .join_from(StatementRow, RevisionRow)
        .where(col(StatementRow.consumer_id) == consumer_id, col(RevisionRow.id).in_(latest))
    )
    rows = sorted(session.connection().execute(query))
    return [IssuedMonth(Month.parse(month), revision_id) for month, revision_id in rows]


def statement(session: Session, consumer_id: str, issued: IssuedMonth) -> Statement:
    return decode(
        Statement, session.get_one(StatementRow, (issued.revision_id, consumer_id)).record
    )


def waiting_differences(session: Session, consumer_id: str) -> dict[Month, Decimal]:
    """What issued revisions have left for its next invoice, before VAT."""
    query = select(col(DeferralRow.month), col(DeferralRow.net_cents)).where(
        col(DeferralRow.consumer_id) == consumer_id
    )
    rows = sorted(session.connection().execute(query))
    return {Month.parse(month): from_cents(cents) for month, cents in rows}
