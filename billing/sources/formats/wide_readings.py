"""Our own file of readings with a column for each metering point."""

import re
from collections.abc import Sequence
from functools import partial
from zoneinfo import ZoneInfo

import numpy as np

from billing.errors import InputError
from billing.settlement.timeseries.series import Floats, Kind, Series
from billing.sources import vocabulary
from billing.sources.batch import Batch
from billing.sources.formats.own_series import SPELLINGS, check_kind, unit_in, unlikely_energy
from billing.sources.messages import quoted
from billing.sources.tables.distinct import Distinct
from billing.sources.tables.grid import row_by_row
from billing.sources.tables.layout import Layout, TableFormat, pass_over
from billing.sources.tables.numbers import Numbers
from billing.sources.tables.table import Fit, Table
from billing.sources.tables.titles import ENERGY, check_energy_unit, mentions
from billing.sources.timeseries.points import Points, to_runs
from billing.sources.timeseries.row_times import RowTimes

_LAYOUT = Layout(
    title="a file of readings",
    required=("start",),
    optional=("end",),
    spellings=SPELLINGS,
    others_expected=True,
)
_METER = re.compile(
    r"(?P<id>'?[0-9][0-9 ,.]{11,30}[0-9]|[a-z_-]{0,8}[0-9]+"
    rf"|{vocabulary.EXPONENT_FORM.pattern})"
    r"(?P<unit>[ _]*[(\[]?[km]?wh[)\]]?){0,2}",
    re.IGNORECASE,
)


def _fit(header: Sequence[str]) -> Fit:
    if _LAYOUT.fit(header).complete and any(map(_METER.fullmatch, header)):
        return Fit(True, 2)
    return Fit(False, 0)


def _read(table: Table, zone: ZoneInfo) -> Batch:
    found = _LAYOUT.locate(table)
    meters = _meters(table, set(found.values()))
    check_kind(table, Kind.READING)
    stated = [unit_in(table.names[column]) for column in meters]
    units = _units(table, stated)
    coded = {name: Distinct(table, column) for name, column in found.items()}
    values = _read_columns(table, list(meters), list(coded.values()), units)
    rows, starts, steps = RowTimes(coded["start"], coded.get("end"), zone).of(
        np.arange(values.shape[1]),
        lambda some: np.asarray(~np.isnan(values[:, some]).all(axis=0)),
        lambda some: values[:, some].tobytes(),
    )
    series: list[Series] = []
    for meter, unit, column in zip(meters.values(), units, values, strict=True):
        wh = column.take(rows) * vocabulary.WH_PER[unit]
        place = partial(_place, table, meter)
        points = Points(Kind.READING, meter, starts, wh, rows, place, steps).without_padding(zone)
        series += to_runs(points, zone)
    hourly = all(run.minutes == 60 and not run.step_guessed for run in series)
    for unit, own in dict.fromkeys(zip(units, stated, strict=True)):
        check_energy_unit(table, unit, stated=bool(own), hourly=hourly)
    return Batch(format="readings", series=tuple(series))


def _place(table: Table, meter: str, index: int) -> str:
    return f"{table.row(index)}, column {quoted(meter)}"


def _meters(table: Table, taken: set[int]) -> dict[int, str]:
    columns: dict[str, int] = {}
    unknown = []
    for column, name in enumerate(table.names):
        if match := _METER.fullmatch(name):
            try:
                meter = vocabulary.meter_id(match["id"])
            except ValueError as cause:
                raise InputError(f"{table.row(-1)}: {quoted(name)} {cause}.") from None
            if columns.setdefault(meter, column) != column:
                raise InputError(
                    f"{table.row(-1)}: metering point {meter} has two columns. Remove one; or, if "
                    "a spreadsheet rounded the ids, use the original export."
                )
        elif name and column not in taken:
            unknown.append(name)
    if rounded := vocabulary.zero_filled_id(columns, table.warnings):
        raise InputError(f"{table.row(-1)}: {quoted(rounded)} {vocabulary.ROUNDED_ID}.")
    # These belong to the files with a row for each value, so here they cannot be honoured.
    for name in unknown:
        if re.match("quality|kvalitet|meteringpoint|consumerid|pricearea", vocabulary.key(name)):
            raise InputError(
                f"the column {quoted(name)} has no place beside a column for each metering point. "
                "Remove it, or use the columns metering_point, start, kwh and quality."
            )
    pass_over(table, unknown, [])
    return {column: meter for meter, column in columns.items()}


def _units(table: Table, units: Sequence[str]) -> list[str]:
    """A title gives the unit of the columns that state none."""
    titled = dict(mentions(table.heading.titles, ENERGY)).keys() & vocabulary.WH_PER or {"kwh"}
    if not all(units) and len(titled) > 1:
        raise InputError("its titles name several units. Put the unit after each id, like '(MWh)'.")
    usual = titled.pop()
    if not all(units) and usual != "kwh":
        table.warnings.append(f"the values were read in the unit of the title, {quoted(usual)}.")
    return [unit or usual for unit in units]


def _read_columns(
    table: Table, columns: Sequence[int], coded: Sequence[Distinct], units: Sequence[str]
) -> Floats:
    """A row for each meter."""
    unit = units[0] if len(set(units)) == 1 else ""
    numbers = Numbers(table, columns, unit, unlikely_energy(unit))
    blocks = [np.empty((len(columns), 0))]
    for first, cells in table.chunks():
        for distinct in coded:
            distinct.add(cells[distinct.column])
        values = numbers.floats(row_by_row(cells, columns), partial(_cell, first, columns))
        blocks.append(values.reshape(-1, len(columns)).T)
    by_meter = np.empty((len(columns), sum(block.shape[1] for block in blocks)))
    return np.concatenate(blocks, axis=1, out=by_meter)


def _cell(first: int, columns: Sequence[int], index: int) -> tuple[int, int]:
    return first + index // len(columns), columns[index % len(columns)]


TABLE = TableFormat(_fit, _read)
