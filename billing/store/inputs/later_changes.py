"""What other imports have done to the same things since a change was shown."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from datetime import date
from math import inf
from typing import Any
from zoneinfo import ZoneInfo

from sqlalchemy import func, select
from sqlmodel import Session, col

from billing.settlement.timeseries.calendar import midnight
from billing.settlement.timeseries.series import Kind
from billing.store.codec import decode
from billing.store.inputs.import_counts import RecordChange
from billing.store.inputs.input_reads import Inputs, Source
from billing.store.inputs.registers import STORED_AS
from billing.store.inputs.tables import (
    VERSION_TABLES,
    BlockRow,
    MonthOrderRow,
    SourceDetailRow,
    SourceRow,
    VersionRow,
)
from billing.store.inputs.versions import changed_subjects, versions

Extent = tuple[Kind, str, int, int]
"""A series' kind and id, and a start and an end."""


@dataclass(frozen=True, slots=True)
class Scope:
    """What a change is about: the subjects of each table, and stretches of series."""

    subjects: Mapping[type[VersionRow], set[str]] = field(default_factory=dict)
    series: tuple[Extent, ...] = ()


@dataclass(frozen=True, slots=True)
class LaterChange:
    source: Source
    records: list[RecordChange]
    series_ids: list[str]


def extents_of(session: Session, source_id: int) -> Iterator[Extent]:
    """Of the values that the source stored."""
    series = col(BlockRow.kind), col(BlockRow.series_id)
    query = select(*series, func.min(BlockRow.starts_at), func.max(BlockRow.ends_at))
    own = query.where(col(BlockRow.source_id) == source_id).group_by(*series)
    for kind, key, start, end in session.connection().execute(own).all():
        yield Kind(kind), key, start, end


def earliest_value_after(session: Session, source_id: int) -> float:
    """The earliest time for which a later source has stored a value; infinity if none has."""
    query = select(func.min(BlockRow.starts_at)).where(col(BlockRow.source_id) > source_id)
    start = session.connection().scalar(query)
    return inf if start is None else start


def earliest_change_after(session: Session, source_id: int, zone: ZoneInfo) -> float:
    """Later sources have changed nothing before this time. An undoing or an order may reach any."""
    db = session.connection()
    for rows in (
        select(col(SourceDetailRow.source_id)).where(col(SourceDetailRow.undoes) > 0),
        select(col(MonthOrderRow.source_id)),
    ):
        if max(db.scalars(rows), default=0) > source_id:
            return -inf
    days = (
        db.scalar(select(func.min(table.changes_from)).where(col(table.source_id) > source_id))
        for table in VERSION_TABLES
    )
    starts = (midnight(max(day, date(1970, 1, 1)), zone) for day in days if day)
    return min([earliest_value_after(session, source_id), *starts])


def later_changes(
    session: Session, scopes: Iterable[Scope], *, seen: int, known: Inputs
) -> list[LaterChange]:
    """By the sources after `seen` that are `known`, the oldest first."""
    if seen >= known.last_source:
        return []
    records: dict[int, list[RecordChange]] = defaultdict(list)
    spans: dict[tuple[Kind, str], list[tuple[int, int]]] = defaultdict(list)
    subjects: dict[type[VersionRow], set[str]] = defaultdict(set)
    for scope in scopes:
        for table, own in scope.subjects.items():
            subjects[table] |= own
        for kind, key, start, end in scope.series:
            spans[kind, key].append((start, end))
    for table, own in subjects.items():
        before: dict[str, list[Any]] = {}
        both = own & changed_subjects(session, table, seen + 1, known.last_source)
        for source, subject, text in versions(session, table, both):
            rows = decode(STORED_AS[table], text)
            if seen < source <= known.last_source:
                records[source].append(RecordChange(subject, before.get(subject, []), rows))
            before[subject] = rows

    undid = {by: target for target, by in known.undone.items()}
    query = select(SourceRow).where(col(SourceRow.id).between(seen + 1, known.last_source))
    found = []
    for row in session.connection().execute(query.order_by(col(SourceRow.id))).mappings().all():
        stored = extents_of(session, undid.get(row["id"], row["id"])) if spans else ()
        same = {
            key
            for kind, key, start, end in stored
            if any(start < high and low < end for low, high in spans.get((kind, key), ()))
        }
        if same or records[row["id"]]:
            found.append(LaterChange(Source(**row), records[row["id"]], sorted(same)))
    return found
