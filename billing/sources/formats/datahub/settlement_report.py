"""The time series in DataHub's settlement report: a row for each metering point and Danish day."""

from collections.abc import Sequence
from functools import partial
from zoneinfo import ZoneInfo

import numpy as np

from billing.errors import InputError
from billing.settlement.timeseries.calendar import DAY, Ints, instant, midnight
from billing.settlement.timeseries.series import WH_PER_KWH, Floats, Kind, Series
from billing.sources import vocabulary
from billing.sources.batch import Batch
from billing.sources.messages import quoted
from billing.sources.tables.distinct import Distinct
from billing.sources.tables.layout import Layout, TableFormat
from billing.sources.tables.table import Table
from billing.sources.timeseries.long_table import read_ids, rows_by
from billing.sources.timeseries.plausibility import day_fractions
from billing.sources.timeseries.points import Points, to_runs
from billing.sources.timeseries.steps import HOUR, QUARTER
from billing.sources.timeseries.wide_table import coded_columns, read_columns
from billing.sources.vocabulary import DANISH_TIME, key

_METER, _START, _TYPE = "METERINGPOINTID", "STARTDATETIME", "TYPEOFMP"
_LAYOUT = Layout(
    title="DataHub's settlement report",
    required=(_METER, _START, "ENERGYQUANTITY1"),
    optional=(_TYPE,),
    others_expected=True,
)
# By the number of columns. A spreadsheet's user may have removed those that only autumn needs.
_STEPS = {24: HOUR, 25: HOUR, 96: QUARTER, 100: QUARTER}


def _read(table: Table, _: ZoneInfo) -> Batch:
    coded = coded_columns(table, _LAYOUT.locate(table), _METER, _START, _TYPE)
    columns = _quantity_columns(table)
    step = _STEPS[len(columns)]
    kwh = read_columns(table, sorted(columns), coded.values(), "kwh", 10_000)
    wh = kwh[np.argsort(np.argsort(columns))].T * WH_PER_KWH
    starts, lengths = _days(coded[_START])
    _check_rows(table, coded, columns, wh, lengths, step)
    kinds = coded.get(_TYPE)
    series: list[Series] = []
    production = set()
    for meter, rows in rows_by(read_ids(coded[_METER], vocabulary.meter_id), coded[_METER].codes):
        row, position = np.nonzero(~np.isnan(wh[rows]))
        row = rows[row]
        points = Points(
            Kind.READING,
            meter,
            starts[row] + position * step,
            wh[row, position],
            row * len(columns) + position,
            partial(_place, table, columns),
            np.full(len(row), step),
        )
        table.objections.extend(day_fractions(points))
        series += to_runs(points, DANISH_TIME)
        if kinds and vocabulary.is_production(kinds.texts[kinds.codes[rows[0]]]):
            production.add(meter)
    return Batch(
        format="DataHub settlement report", series=tuple(series), production=frozenset(production)
    )


def _quantity_columns(table: Table) -> list[int]:
    names = [key(name) for name in table.names]
    columns = [n for n, name in enumerate(names) if name.startswith("energyquantity")]
    columns.sort(key=lambda column: (len(names[column]), names[column]))
    in_order = all(names[column] == f"energyquantity{n}" for n, column in enumerate(columns, 1))
    if not in_order or len(columns) not in _STEPS:
        raise InputError(
            f"its {len(columns)} ENERGYQUANTITY columns are not numbered 1 to 25 for hours, or 1 "
            "to 100 for quarters. Use the report as it was downloaded."
        )
    return columns


def _days(column: Distinct) -> tuple[Ints, Ints]:
    """Each row's start, and the seconds in its day; 0 for a row without a start."""
    clock = column.clock(ZoneInfo("UTC"))
    lengths = np.zeros(len(clock.early), np.int64)
    for code in np.flatnonzero(~clock.blank).tolist():
        day = instant(start := int(clock.early[code])).astimezone(DANISH_TIME).date()
        if start != midnight(day, DANISH_TIME):
            raise column.refusal(
                code, "is not the start of a Danish day in UTC. Use the report as it was downloaded"
            )
        lengths[code] = midnight(day + DAY, DANISH_TIME) - start
    return clock.early.take(column.codes), lengths.take(column.codes)


def _check_rows(
    table: Table,
    coded: dict[str, Distinct],
    columns: Sequence[int],
    wh: Floats,
    lengths: Ints,
    step: int,
) -> None:
    given = ~np.isnan(wh)
    used = np.where(given.any(axis=1), len(columns) - given[:, ::-1].argmax(axis=1), 0)
    for column in (coded[_METER], coded[_START]):
        blank = np.array([not text for text in column.texts], bool).take(column.codes)
        if (wrong := blank & (used > 0)).any():
            raise column.refusal_at(int(wrong.argmax()), "is empty; fill it in on every row")
    if (wrong := used * step > lengths).any():
        row = int(wrong.argmax())
        raise InputError(
            f"{_place(table, columns, row * len(columns) + used[row] - 1)} has a value, but that "
            f"day has only {lengths[row] // step} intervals. Use the report as it was downloaded."
        )
    if step == QUARTER and (wrong := (used > 0) & (used * HOUR == lengths)).any():
        table.objections.append(
            f"{table.row(int(wrong.argmax()))} has a value for each hour of its day, under columns "
            "for quarters. Keep the reports of hours and of quarters in separate files."
        )


def _place(table: Table, columns: Sequence[int], cell: int) -> str:
    row, position = divmod(cell, len(columns))
    return f"{table.row(row)}, column {quoted(table.names[columns[position]])}"


TABLE = TableFormat(_LAYOUT.fit_if("ENERGYQUANTITY1"), _read)
