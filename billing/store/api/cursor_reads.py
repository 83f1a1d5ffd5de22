"""Lists that go on after a given row, so that what is added meanwhile shifts nothing."""

from collections.abc import Collection

from sqlalchemy import func
from sqlmodel import Session, col, select

from billing.store.inputs.tables import ContractRow
from billing.store.ledger import ledger_reads
from billing.store.ledger.ledger_reads import Entry
from billing.store.ledger.tables import DocumentRow
from billing.store.work.events import StoredEvent, stored_event
from billing.store.work.tables import EventRow


def last_event_id(session: Session) -> int:
    return session.exec(select(func.max(EventRow.id))).one() or 0


def events_after(
    session: Session, after: int, *, limit: int, names: Collection[str] = ()
) -> list[StoredEvent]:
    """Ids rise in the order of their commits, so none can turn up behind the cursor."""
    query = select(EventRow).where(EventRow.id > after).order_by(col(EventRow.id))
    if names:
        query = query.where(col(EventRow.name).in_(list(names)))
    return [stored_event(row) for row in session.exec(query.limit(limit))]


def consumer_ids_after(session: Session, after: str, *, limit: int) -> list[str]:
    query = select(ContractRow.subject).where(ContractRow.subject > after).distinct()
    return list(session.exec(query.order_by(col(ContractRow.subject)).limit(limit)))


def sequence_of(session: Session, number: str) -> int:
    return session.exec(select(DocumentRow.sequence).where(DocumentRow.number == number)).one()


def entries_after(session: Session, after: int, *, limit: int, **equal: str | None) -> list[Entry]:
    """`equal` gives the values that some columns must have."""
    wanted = [getattr(DocumentRow, name) == one for name, one in equal.items() if one is not None]
    query = select(DocumentRow.sequence).where(DocumentRow.sequence > after, *wanted)
    page = query.order_by(col(DocumentRow.sequence)).limit(limit)
    return ledger_reads.entries(session, sequences=session.exec(page).all())
