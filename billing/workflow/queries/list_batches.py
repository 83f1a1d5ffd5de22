"""The journal's exported batches, a page at a time."""

from dataclasses import dataclass
from datetime import datetime

from sqlalchemy import func, select
from sqlmodel import col

from billing.store.ledger.tables import DocumentRow, JournalBatchRow
from billing.store.paging import Page, page_of_query
from billing.store.payments.tables import BatchBookingsRow
from billing.workflow.workspace import Workspace


@dataclass(frozen=True, slots=True)
class BatchSummary:
    """`first` and `last` are document numbers. One that is not `written` was interrupted."""

    number: int
    exported_at: datetime
    exported_by: str
    written: bool
    first: str
    last: str
    documents: int
    bookings: int | None = None


def list_batches(workspace: Workspace, *, page: int = 1) -> Page[BatchSummary]:
    """The newest first. Their content, which can be many megabytes, is not read."""
    batch, sequence = JournalBatchRow, col(DocumentRow.sequence)
    ends = col(batch.first_sequence), col(batch.last_sequence)
    query = select(
        col(batch.number),
        col(batch.exported_at),
        col(batch.exported_by),
        col(batch.written),
        *(select(col(DocumentRow.number)).where(sequence == one).scalar_subquery() for one in ends),
        select(func.count(sequence)).where(sequence.between(*ends)).scalar_subquery(),
        select(col(BatchBookingsRow.count))
        .where(col(BatchBookingsRow.batch) == batch.number)
        .scalar_subquery(),
    ).order_by(col(batch.number).desc())
    with workspace.database.read() as session:
        found = page_of_query(session, query, page)
    return found.holding(BatchSummary(*row) for row in found.rows)
