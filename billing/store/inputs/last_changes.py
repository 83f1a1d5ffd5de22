"""Which source last changed each meter's readings within some time, and which anything else."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from sqlalchemy import func, select
from sqlmodel import Session, col

from billing.settlement.timeseries.series import Kind
from billing.store.inputs import blocks
from billing.store.inputs.input_reads import Inputs
from billing.store.inputs.tables import VERSION_TABLES, BlockRow, SourceRow


@dataclass(frozen=True, slots=True)
class LastChanges:
    """A source is named by more than its id, which a restored backup would give to another."""

    _readings: Mapping[str, int]
    _rest: int
    _names: Mapping[int, str]

    def of_readings(self, meters: Iterable[str]) -> str:
        return self._names.get(max((self._readings.get(one, 0) for one in meters), default=0), "")

    @property
    def of_the_rest(self) -> str:
        """Other series within the time, any contract, charge, link or place, and any undoing."""
        return self._names.get(self._rest, "")


def last_changes(session: Session, inputs: Inputs, start: int, end: int) -> LastChanges:
    db, source, kind = session.connection(), col(BlockRow.source_id), col(BlockRow.kind)
    within = (
        col(BlockRow.period).in_([period for period, _, _ in blocks.periods(start, end)]),
        *(col(BlockRow.starts_at) < end, col(BlockRow.ends_at) > start),
        source <= inputs.last_source,
    )
    by_meter = select(col(BlockRow.series_id), func.max(source)).group_by(col(BlockRow.series_id))
    readings = dict(db.execute(by_meter.where(kind == Kind.READING.value, *within)).all())
    others = kind.in_([one.value for one in Kind if one is not Kind.READING])
    latest = [
        select(func.max(source)).where(others, *within),
        *(
            select(func.max(table.source_id)).where(col(table.source_id) <= inputs.last_source)
            for table in VERSION_TABLES
        ),
    ]
    rest = max(*(db.scalar(query) or 0 for query in latest), *inputs.undone.values())
    named = select(col(SourceRow.id), col(SourceRow.sha256), col(SourceRow.received_at))
    found = db.execute(named.where(col(SourceRow.id).in_({rest, *readings.values()})))
    return LastChanges(readings, rest, {row.id: str(tuple(row)) for row in found})
