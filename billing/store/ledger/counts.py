"""Counts and marks that are quick to read however large the ledger is."""

from collections import Counter
from collections.abc import Collection

from sqlalchemy import func, select
from sqlalchemy.orm import aliased
from sqlmodel import Session, col

from billing.settlement.timeseries.calendar import Month
from billing.settlement.timeseries.series import Kind
from billing.store.inputs.tables import BlockRow, ContractRow, SourceDetailRow
from billing.store.ledger.ledger_reads import UNDELIVERED
from billing.store.ledger.tables import DeliveryRow, DocumentRow, RenditionRow
from billing.store.work.tables import EventRow


def last_event(session: Session, names: Collection[str]) -> int:
    query = select(col(EventRow.id)).where(col(EventRow.name).in_(list(names)))
    return session.connection().scalar(query.order_by(col(EventRow.id).desc()).limit(1)) or 0


def deliveries(session: Session, month: Month) -> Counter[str]:
    """The month's documents, by delivery state."""
    query = (
        select(col(DeliveryRow.state), func.count())
        .join_from(DocumentRow, DeliveryRow)
        .where(col(DocumentRow.month) == str(month))
        .group_by(col(DeliveryRow.state))
    )
    return Counter(dict(session.connection().execute(query).all()))


def undelivered(session: Session, states: Collection[str] = UNDELIVERED) -> dict[str, int]:
    """By month."""
    query = (
        select(col(DocumentRow.month), func.count())
        .join_from(DeliveryRow, DocumentRow)
        .where(col(DeliveryRow.state).in_(list(states)))
        .group_by(col(DocumentRow.month))
    )
    return dict(sorted(session.connection().execute(query).all()))


def unmailed(session: Session) -> tuple[bool, int]:
    """Whether any document waits to be mailed, and how many could not be."""
    state = col(DeliveryRow.state)
    waiting = select(state).where(state == "pending").exists()
    failed = select(func.count()).where(state.in_(UNDELIVERED)).scalar_subquery()
    any_waits, count = session.connection().execute(select(waiting, failed)).one()
    return bool(any_waits), count


def unrendered(session: Session, month: Month) -> int:
    """How many of the month's documents have no PDF."""
    pdf = select(col(RenditionRow.id)).where(
        col(RenditionRow.sequence) == DocumentRow.sequence, col(RenditionRow.path).like("%.pdf")
    )
    query = select(func.count()).where(col(DocumentRow.month) == str(month), ~pdf.exists())
    return session.connection().scalar(query) or 0


def last_document_and_file(session: Session) -> tuple[int | None, ...]:
    """Both tables are only added to, so this changes whenever either does."""
    ids = (DocumentRow.sequence, RenditionRow.id)
    query = select(*(select(func.max(one)).scalar_subquery() for one in ids))
    return tuple(session.connection().execute(query).one())


def last_end(session: Session, kind: Kind) -> int | None:
    """The end of the latest value of that kind."""
    undone = select(col(SourceDetailRow.undoes)).where(col(SourceDetailRow.undoes).is_not(None))
    of_kind = (col(BlockRow.kind) == kind.value) & col(BlockRow.source_id).not_in(undone)
    period = select(func.max(BlockRow.period)).where(of_kind).correlate(None).scalar_subquery()
    query = select(func.max(BlockRow.ends_at)).where(of_kind, col(BlockRow.period) == period)
    return session.connection().scalar(query)


def has_consumers(session: Session) -> bool:
    """One whose import was undone has a latest version with no periods."""
    later = aliased(ContractRow)
    superseded = select(col(later.id)).where(
        col(later.subject) == ContractRow.subject, col(later.id) > ContractRow.id
    )
    query = select(col(ContractRow.id)).where(
        col(ContractRow.periods) != "[]", ~superseded.exists()
    )
    return session.connection().scalar(query.limit(1)) is not None
