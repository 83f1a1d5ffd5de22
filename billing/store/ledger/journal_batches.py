"""Exported batches of the journal."""

from sqlalchemy import func, update
from sqlmodel import Session, col, select

from billing.store.ledger.tables import DocumentRow, JournalBatchRow


def batches(
    session: Session, *, limit: int | None = None, number: int | None = None
) -> list[JournalBatchRow]:
    """The newest first."""
    query = select(JournalBatchRow).order_by(col(JournalBatchRow.number).desc()).limit(limit)
    if number is not None:
        query = query.where(JournalBatchRow.number == number)
    return list(session.exec(query))


def sequences_exported(session: Session) -> tuple[int, int]:
    """The journal's first and last so far; zeros before any document has been exported."""
    first, last = col(JournalBatchRow.first_sequence), col(JournalBatchRow.last_sequence)
    found = session.exec(select(func.min(first), func.max(last)).where(first > 0)).one()
    return found[0] or 0, found[1] or 0


def mark_written(session: Session, number: int) -> None:
    session.exec(
        update(JournalBatchRow).where(col(JournalBatchRow.number) == number).values(written=True)
    )


def numbers(session: Session, first: int, last: int | None = None) -> dict[int, str]:
    """By sequence, in order, of the documents from `first` to `last`, or else to the end."""
    query = select(DocumentRow.sequence, DocumentRow.number).where(DocumentRow.sequence >= first)
    if last is not None:
        query = query.where(DocumentRow.sequence <= last)
    return dict(sorted(session.exec(query)))
