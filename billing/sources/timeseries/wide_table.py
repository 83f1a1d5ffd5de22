"""Series from a table with a column for each series."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import partial
from zoneinfo import ZoneInfo

import numpy as np

from billing.settlement.timeseries.series import Floats, Kind, Series
from billing.sources.messages import quoted
from billing.sources.tables.distinct import Distinct
from billing.sources.tables.grid import row_by_row
from billing.sources.tables.numbers import Numbers
from billing.sources.tables.table import Table
from billing.sources.timeseries.plausibility import day_fractions
from billing.sources.timeseries.points import Points, to_runs
from billing.sources.timeseries.row_times import RowTimes

UNLIKELY_PRICE = 10_000


def read_columns(
    table: Table, columns: Sequence[int], coded: Iterable[Distinct], unit: str, unlikely: float
) -> Floats:
    """A row for each of the columns, which are in rising order. Fills `coded` on the way."""
    numbers = Numbers(table, columns, unit, unlikely)
    blocks = [np.empty((len(columns), 0))]
    coded = list(coded)
    for first, cells in table.chunks():
        for distinct in coded:
            distinct.add(cells[distinct.column])
        values = numbers.floats(row_by_row(cells, columns), partial(_cell, first, columns))
        blocks.append(values.reshape(-1, len(columns)).T)
    by_column = np.empty((len(columns), sum(block.shape[1] for block in blocks)))
    return np.concatenate(blocks, axis=1, out=by_column)


def _cell(first: int, columns: Sequence[int], index: int) -> tuple[int, int]:
    return first + index // len(columns), columns[index % len(columns)]


def column_runs(
    table: Table, kind: Kind, ids: Iterable[str], values: Floats, times: RowTimes, zone: ZoneInfo
) -> Iterator[Series]:
    """`values` has a row for each id, in the kind's unit."""
    rows, starts, steps = times.of(
        np.arange(values.shape[1]),
        lambda some: np.asarray(~np.isnan(values[:, some]).all(axis=0)),
        lambda some: values[:, some].tobytes(),
    )
    for series_id, column in zip(ids, values, strict=True):
        place = partial(_place, table, series_id)
        points = Points(
            kind, series_id, starts, column.take(rows), rows, place, steps, at_end=times.at_end
        )
        table.objections.extend(day_fractions(points))
        yield from to_runs(points.without_padding(zone), zone)


def _place(table: Table, series_id: str, index: int) -> str:
    return f"{table.row(index)}, column {quoted(series_id)}"


def coded_columns(table: Table, found: Mapping[str, int], *names: str) -> dict[str, Distinct]:
    """For those of the names that the table has."""
    return {name: Distinct(table, found[name]) for name in names if name in found}
