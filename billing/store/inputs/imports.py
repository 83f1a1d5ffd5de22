"""The list of imports, and what undoing one must store."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any

import numpy as np
from sqlalchemy import func, or_, select
from sqlalchemy.orm import aliased
from sqlmodel import Session, col

from billing.settlement.timeseries.calendar import Month
from billing.settlement.timeseries.overlay import Overlay
from billing.settlement.timeseries.series import Kind, Quality, Series
from billing.store.codec import decode
from billing.store.inputs import blocks
from billing.store.inputs.input_reads import Inputs
from billing.store.inputs.stated import Repeat, Stated
from billing.store.inputs.tables import (
    BlockRow,
    MarketTotalRow,
    MonthOrderRow,
    SourceDetailRow,
    SourceRow,
)

# The formats of the sources that are not imports. They are stored, so they never change.
SETTLED, UNDOING = "Bids as settled", "Undoing"
_DAY = 86_400


@dataclass(frozen=True, slots=True, kw_only=True)
class Import:
    """A file, a fetch, a day's bids, or an order to reopen or estimate, which has a `reason`."""

    id: int
    origin: str
    format: str
    at: datetime
    by: str
    reason: str = ""
    undone_at: datetime | None = None
    undone_by: str | None = None
    undone_reason: str | None = None

    @property
    def undone(self) -> bool:
        return self.undone_at is not None


def listed(
    session: Session, *, only: int | None = None, limit: int | None = None, before: int = 0
) -> list[Import]:
    """The newest first."""
    own, undoing, undoer = aliased(SourceDetailRow), aliased(SourceDetailRow), aliased(SourceRow)
    columns = {
        "id": SourceRow.id,
        "origin": SourceRow.name,
        "format": SourceRow.format,
        "at": SourceRow.received_at,
        "by": SourceRow.received_by,
        "undone_at": undoer.received_at,
        "undone_by": undoer.received_by,
        "undone_reason": undoing.reason,
    }
    query: Any = (
        select(
            func.coalesce(own.reason, "").label("reason"),
            *(col(one).label(name) for name, one in columns.items()),
        )
        .select_from(SourceRow)
        .outerjoin(own, col(own.source_id) == SourceRow.id)
        .outerjoin(undoing, col(undoing.undoes) == SourceRow.id)
        .outerjoin(undoer, col(undoer.id) == undoing.source_id)
        .where(col(SourceRow.format).not_in([SETTLED, UNDOING]))
        .order_by(col(SourceRow.id).desc())
        .limit(limit)
    )
    if only is not None:
        query = query.where(col(SourceRow.id) == only)
    if before:
        query = query.where(col(SourceRow.id) < before)
    return [Import(**row) for row in session.connection().execute(query).mappings()]


def of_release_1_0(session: Session, *, after_source: int) -> list[int]:
    query = select(col(SourceRow.id)).where(
        col(SourceRow.id) > after_source,
        col(SourceRow.format) != SETTLED,
        col(SourceRow.id).not_in(select(col(SourceDetailRow.source_id))),
    )
    return list(session.connection().scalars(query))


def order_of(session: Session, source_id: int) -> MonthOrderRow | None:
    return session.get(MonthOrderRow, source_id)


def months_with_totals(session: Session, source_id: int) -> list[Month]:
    query = select(col(MarketTotalRow.month)).where(col(MarketTotalRow.source_id) == source_id)
    return [Month.parse(month) for month in session.connection().scalars(query)]


def runs_of(session: Session, source_id: int) -> Iterator[Series]:
    """The values that a source has in the store."""
    names = ("kind", "series_id", "starts_at", "minutes", "encoding", "data", "quality")
    own = (col(BlockRow.source_id) == source_id) & col(BlockRow.stated_by).is_(None)
    ids = list(
        session.connection().scalars(
            select(col(BlockRow.id)).where(or_(own, col(BlockRow.stated_by) == source_id))
        )
    )
    for first in range(0, len(ids), 500):
        query = select(*(getattr(BlockRow, name) for name in names)).where(
            col(BlockRow.id).in_(ids[first : first + 500])
        )
        for kind, *row in session.connection().execute(query).all():
            yield blocks.unpack(Kind(kind), *row)


class Repeats:
    """Finds the values of one source that later ones, which still stand, stated too."""

    def __init__(self, session: Session, inputs: Inputs, source_id: int) -> None:
        self._session = session
        self._later: dict[tuple[Kind, str], list[tuple[int, Repeat]]] = {}
        source = col(SourceDetailRow.source_id)
        query = select(source, col(SourceDetailRow.stated)).where(
            source > source_id, source.not_in(inputs.undone)
        )
        for later, text in session.connection().execute(query).all():
            for repeat in decode(Stated, text).repeats:
                for key in repeat.ids:
                    self._later.setdefault((repeat.kind, key), []).append((later, repeat))

    def of(self, run: Series) -> Iterator[tuple[int, Series]]:
        """Each such source, and the part of the run that it repeated."""
        starts = run.start + np.arange(len(run.values)) * run.minutes * 60
        window = run.start // _DAY * _DAY, -(-run.end // _DAY) * _DAY
        for later, repeat in self._later.get((run.kind, run.id), ()):
            same = run.stated & (np.searchsorted(np.ravel(repeat.spans), starts, "right") % 2 == 1)
            if same.any():
                then = Inputs(self._session, later).runs(run.kind, [run.id], *window)
                same &= ~Overlay(then.get(run.id, ()), *window).news(run)[0]
            if same.any():
                quality = (
                    None
                    if run.quality is None
                    else np.where(same, run.quality, Quality.MEASURED.value)
                )
                yield (
                    later,
                    replace(run, values=np.where(same, run.values, np.nan), quality=quality),
                )
