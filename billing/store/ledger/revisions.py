"""Reads revisions and their statements."""

from collections import defaultdict
from collections.abc import Collection, Iterable
from decimal import Decimal
from functools import lru_cache

from sqlalchemy import case, func
from sqlalchemy.orm import defer
from sqlmodel import Session, col, select

from billing.settlement.ledger.fingerprints import Marks
from billing.settlement.ledger.revision import Approval, Outcome, Revision
from billing.settlement.money import ZERO, from_cents
from billing.settlement.pooling.proofs import Proofs
from billing.settlement.pricing.expected_rates import Outturn
from billing.settlement.pricing.statement import Statement
from billing.settlement.timeseries.calendar import Month
from billing.store.codec import decode
from billing.store.ledger.tables import RevisionRow, StatementRow

_REVISIONS = select(RevisionRow).options(defer(RevisionRow.proofs))  # type: ignore[arg-type]


def of_month(session: Session, month: Month) -> list[Revision]:
    """In order; only the last can be a draft."""
    query = _REVISIONS.where(RevisionRow.month == str(month))
    return [_revision(row) for row in session.exec(query.order_by(col(RevisionRow.number)))]


def latest_issued(session: Session, month: Month) -> Revision | None:
    query = _REVISIONS.where(
        RevisionRow.month == str(month), col(RevisionRow.approved_at).is_not(None)
    ).order_by(col(RevisionRow.number).desc())
    row = session.exec(query.limit(1)).first()
    return _revision(row) if row else None


def months(session: Session, *, issued_only: bool = False) -> list[Month]:
    query = select(RevisionRow.month).distinct()
    if issued_only:
        query = query.where(col(RevisionRow.approved_at).is_not(None))
    return sorted(map(Month.parse, session.exec(query)))


def drafted(session: Session) -> list[Month]:
    """The months that have a draft."""
    query = select(RevisionRow.month).where(col(RevisionRow.approved_at).is_(None))
    return sorted(map(Month.parse, session.exec(query)))


# An outcome has each consumer's rates, so decoding it would be most of a page's time.
@lru_cache(maxsize=16)
def _outcome(text: str) -> Outcome:
    return decode(Outcome, text)


def _revision(row: RevisionRow) -> Revision:
    return Revision(
        id=row.id,
        month=Month.parse(row.month),
        number=row.number,
        last_source=row.last_source,
        inputs_digest=row.inputs_digest,
        digest=row.digest,
        drafted_at=row.drafted_at,
        outcome=_outcome(row.outcome),
        approval=Approval(row.approved_at, row.approved_by, row.reason)
        if row.approved_at
        else None,
    )


def statements(
    session: Session, revision: Revision, only: Collection[str] | None = None
) -> dict[str, Statement]:
    """By consumer, in the order of their ids."""
    return {key: decode(Statement, one) for key, one in records(session, revision, only).items()}


def records(
    session: Session, revision: Revision, only: Collection[str] | None = None
) -> dict[str, str]:
    """The JSON of each of `statements`."""
    query = select(StatementRow.consumer_id, StatementRow.record).where(
        StatementRow.revision_id == revision.id
    )
    if only is not None and len(only) <= 500:
        query = query.where(col(StatementRow.consumer_id).in_(list(only)))
    return {
        consumer_id: record
        for consumer_id, record in sorted(session.exec(query))
        if only is None or consumer_id in only
    }


def proofs(session: Session, revision: Revision) -> Proofs:
    query = select(RevisionRow.proofs).where(RevisionRow.id == revision.id)
    stored = session.exec(query).one()
    return decode(Proofs, stored) if stored else Proofs()


def savings_earlier_in_the_year(
    session: Session, month: Month, consumer_ids: Collection[str]
) -> dict[str, list[Decimal]]:
    """By consumer, that of each issued month at its latest revision, provisional ones aside."""
    latest = (
        select(func.max(RevisionRow.id))
        .where(col(RevisionRow.approved_at).is_not(None))
        .where(RevisionRow.month >= str(Month(month.year, 1)), RevisionRow.month < str(month))
        .group_by(col(RevisionRow.month))
    )
    cents = col(StatementRow.saving_cents)
    query = (
        select(StatementRow.consumer_id, cents, case((cents.is_(None), StatementRow.record)))
        .where(col(StatementRow.revision_id).in_(latest))
        .where(col(StatementRow.allocation_cents).is_not(None))
    )
    if len(consumer_ids) <= 500:
        query = query.where(col(StatementRow.consumer_id).in_(list(consumer_ids)))
    found = defaultdict(list)
    for consumer_id, amount, record in session.exec(query):
        saving = decode(Statement, record).saving if amount is None else from_cents(amount)
        found[consumer_id].append(saving or ZERO)
    return dict(found)


def marks(session: Session, revision: Revision) -> dict[str, Marks]:
    query = select(StatementRow.consumer_id, StatementRow.marks)
    rows = session.exec(query.where(StatementRow.revision_id == revision.id))
    return {consumer_id: decode(Marks, text) for consumer_id, text in rows}


def outturns(session: Session, revisions: Iterable[Revision]) -> dict[str, Outturn]:
    """Each consumer's allocation and consumption, summed over those revisions."""
    query = (
        select(
            StatementRow.consumer_id,
            func.sum(StatementRow.allocation_cents),
            func.sum(StatementRow.consumption_wh),
        )
        .where(col(StatementRow.revision_id).in_([revision.id for revision in revisions]))
        .group_by(col(StatementRow.consumer_id))
    )
    return {
        consumer_id: Outturn(from_cents(int(cents or 0)), Decimal(int(wh)).scaleb(-6))
        for consumer_id, cents, wh in sorted(session.exec(query))
    }
