"""Series from a table with a column for each series."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import partial
from zoneinfo import ZoneInfo

import numpy as np

from billing.settlement.timeseries.series import Floats, Kind, Series
from billing.sources.messages import quoted
from billing.sources.tables.distinct import Distinct
from billing.sources.tables.numbers import Numbers
from billing.sources.tables.table import Table
from billing.sources.threads import in_threads
from billing.sources.timeseries.even_runs import as_slice, even_run, even_times
from billing.sources.timeseries.plausibility import day_fractions
from billing.sources.timeseries.points import Points, to_runs
from billing.sources.timeseries.row_times import RowTimes
from billing.sources.timeseries.value_blocks import value_blocks

UNLIKELY_PRICE = 10_000
_COLUMNS_AT_A_TIME = 256


def read_columns(
    table: Table, columns: Sequence[int], coded: Iterable[Distinct], unit: str, unlikely: float
) -> Floats:
    """A row for each of the columns, which are in rising order. Fills `coded` on the way."""
    numbers = Numbers(table, columns, unit, unlikely)
    blocks = [block for (block,) in value_blocks(table, numbers, [columns], coded)]
    by_column = np.empty((len(columns), sum(map(len, blocks))))

    def turn(low: int) -> None:
        some = slice(low, low + _COLUMNS_AT_A_TIME)
        np.concatenate([block[:, some].T for block in blocks], axis=1, out=by_column[some])

    if blocks:
        list(in_threads(turn, range(0, len(columns), _COLUMNS_AT_A_TIME)))
    return by_column


def column_runs(
    table: Table, kind: Kind, ids: Iterable[str], values: Floats, times: RowTimes, zone: ZoneInfo
) -> Iterator[Series]:
    """`values` has a row for each id, in the kind's unit. The runs may take it over."""
    rows, starts, steps = times.of(
        np.arange(values.shape[1]),
        lambda some: np.asarray(~np.isnan(values[:, some]).all(axis=0)),
        lambda some: values[:, some].tobytes(),
    )
    even = even_times(starts, steps) if not times.at_end else None
    part = as_slice(rows)
    for series_id, column in zip(ids, values, strict=True):
        if even and (run := even_run(kind, series_id, even, column[part])):
            yield run
            continue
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
