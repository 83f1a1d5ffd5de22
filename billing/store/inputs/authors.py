"""Which sources changed what a month rests on."""

from collections.abc import Collection
from datetime import date

from sqlalchemy import func, or_, select
from sqlmodel import Session, col

from billing.settlement.timeseries.calendar import Month
from billing.settlement.timeseries.series import Kind
from billing.store.inputs import blocks
from billing.store.inputs.input_reads import Source
from billing.store.inputs.tables import VERSION_TABLES, BlockRow, MonthOrderRow, SourceRow

_STORED_AT_APPROVAL = {Kind.FROZEN_BID, Kind.COMPUTED_BID, Kind.FROZEN_ESTIMATE}


def of_values(session: Session, start: int, end: int) -> set[int]:
    """Those that brought values for that time, undone or not."""
    query = select(func.coalesce(col(BlockRow.stated_by), col(BlockRow.source_id))).where(
        col(BlockRow.kind).in_([kind.value for kind in set(Kind) - _STORED_AT_APPROVAL]),
        col(BlockRow.period).in_([period for period, _, _ in blocks.periods(start, end)]),
        col(BlockRow.starts_at) < end,
        col(BlockRow.ends_at) > start,
    )
    return set(session.connection().scalars(query.distinct()))


def of_terms(session: Session, last: date, *, first: date | None = None) -> set[int]:
    """Those that changed a contract, charge, link or address with effect by the `last` day.

    With `first`, only those whose change of an amount begins on that day or later.
    """
    found: set[int] = set()
    for table in VERSION_TABLES:
        day = col(table.changes_from)
        when = day.between(first, last) if first else or_(day.is_(None), day <= last)
        found.update(
            session.connection().scalars(select(col(table.source_id)).where(when).distinct())
        )
    return found


def of_orders(session: Session, month: Month) -> set[int]:
    query = select(col(MonthOrderRow.source_id)).where(col(MonthOrderRow.month) == str(month))
    return set(session.connection().scalars(query))


def has_terms(session: Session, source_id: int) -> bool:
    queries = (select(col(t.id)).where(col(t.source_id) == source_id) for t in VERSION_TABLES)
    return any(session.connection().scalar(query.limit(1)) for query in queries)


def has_the_last_word(session: Session, source_id: int) -> bool:
    """Whether any contract, charge, link or address is still as that source left it."""
    for table in VERSION_TABLES:
        own = select(col(table.subject)).where(col(table.source_id) == source_id)
        query = (
            select(col(table.subject))
            .where(col(table.subject).in_(own.correlate(None)))
            .group_by(col(table.subject))
            .having(func.max(table.source_id) == source_id)
        )
        if session.connection().scalar(query.limit(1)) is not None:
            return True
    return False


def sources(session: Session, ids: Collection[int]) -> list[Source]:
    query = select(SourceRow).where(col(SourceRow.id).in_(list(ids))).order_by(col(SourceRow.id))
    return [Source(**row) for row in session.connection().execute(query).mappings()]
