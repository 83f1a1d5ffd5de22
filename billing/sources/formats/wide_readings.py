"""Our own file of readings with a column for each metering point."""

import re
from collections.abc import Collection, Sequence
from dataclasses import replace
from zoneinfo import ZoneInfo

import numpy as np

from billing.errors import InputError
from billing.settlement.timeseries.series import Kind
from billing.sources import vocabulary
from billing.sources.batch import Batch
from billing.sources.formats.own_series import (
    INSTEAD_OF_START,
    SECOND_CHOICES,
    SPELLINGS,
    check_kind,
    unit_in,
    unlikely_energy,
)
from billing.sources.messages import listed, quoted
from billing.sources.tables.layout import Layout, TableFormat, pass_over
from billing.sources.tables.table import Fit, Table
from billing.sources.tables.titles import (
    CURRENCIES,
    ENERGY,
    HUNDREDTHS,
    KINDS,
    POWER,
    check_energy_unit,
    mentions,
    without_asides,
)
from billing.sources.timeseries.row_times import RowTimes
from billing.sources.timeseries.wide_table import coded_columns, column_runs, read_columns

_LAYOUT = Layout(
    title="a file of readings",
    required=("start",),
    optional=("end",),
    spellings=SPELLINGS,
    second_choices=SECOND_CHOICES,
    instead=INSTEAD_OF_START,
    others_expected=True,
)
_PLAIN = replace(_LAYOUT, second_choices={}, instead={})
_DATE = re.compile(r"^[0-9]{1,4}[-./][0-9]{1,2}[-./][0-9]{2,4}\b")
_NO_ID = re.compile("[0-9]{1,12}|(DK|SE|NO)[0-9]")
_METER = re.compile(
    r"(?P<id>'?[0-9][0-9 ,.]{11,30}[0-9]|[a-z_-]{0,8}[0-9]+"
    rf"|{vocabulary.EXPONENT_FORM.pattern})"
    r"(?P<unit>[ _]*[(\[]?[km]?wh[)\]]?){0,2}",
    re.IGNORECASE,
)
_GSRN = re.compile(r"(?<![0-9])(?<![0-9][.,])[0-9]{18}(?![0-9]|[.,][0-9])")
# Beside an id, these say that the column holds something else than its energy.
_NO_READING = {
    "else": r"(?<![^\W_])(quality|kvalitet|status|flag|[km]?varh?|[km]?va|pris|price|cost|beløb"
    r"|stand|målerstand|tællerstand|register|co2|m3|m³|[kmg]j|watts?|volts?)(?![^\W_])"
    r"|[(\[](w|v|a|%|°?c|hz)[)\]]| w$|wh ?/ ?[ht]\b|rea[ck]tiv|a[ck]+umul|[ck]umulativ",
    **{kind: words for kind, words in KINDS.items() if kind != "reading"},
    "gwh": ENERGY["gwh"],
    **POWER,
    **CURRENCIES,
    **HUNDREDTHS,
}
# These too, unless a unit of energy shows them to be part of a name, like "Wind Power (kWh)".
_OTHER_QUANTITY = re.compile(
    r"effekt\b|\b(power|demand|voltage|current)\b|temperatur|spænding", re.I
)


def _fit(header: Sequence[str]) -> Fit:
    if not _LAYOUT.fit(header).complete:
        return Fit(False, 0)
    # Titles are much alike: "Periode;2025", or "Dato;31-01-2025;Måler 5713…".
    if _PLAIN.fit(header).complete and any(map(_METER.fullmatch, header)):
        return Fit(True, 2)
    has_id = any(
        _GSRN.search(one) or (_METER.fullmatch(one) and not _NO_ID.fullmatch(one)) for one in header
    )
    return Fit(True, 2) if has_id and not any(map(_DATE.search, header)) else Fit(False, 0)


def _read(table: Table, zone: ZoneInfo) -> Batch:
    found = _LAYOUT.locate(table)
    meters = _meters(table, set(found.values()))
    check_kind(table, Kind.READING)
    stated = [_stated_unit(table.names[column]) for column in meters]
    units = _units(table, stated)
    # No list of other quantities is complete.
    unsure = [
        table.names[column]
        for column, unit in zip(meters, stated, strict=True)
        if not (unit or _METER.fullmatch(table.names[column]))
    ]
    if unsure and not any(mentions(table.heading.titles, ENERGY)):
        table.warnings.append(
            f"these columns state no unit, and were read as kWh: {listed(unsure)}. Remove any that "
            "holds something else, and import the file again."
        )
    coded = coded_columns(table, found, *found)
    usual = units[0] if len(set(units)) == 1 else ""
    values = read_columns(table, list(meters), coded.values(), usual, unlikely_energy(usual))
    values *= np.array([[vocabulary.WH_PER[unit]] for unit in units])
    times = RowTimes(coded.get("start"), coded.get("end"), zone, coded.get("date"))
    series = tuple(column_runs(table, Kind.READING, meters.values(), values, times, zone))
    hourly = all(run.minutes == 60 and not run.step_guessed for run in series)
    for unit, own in dict.fromkeys(zip(units, stated, strict=True)):
        check_energy_unit(table, unit, stated=bool(own), hourly=hourly)
    return Batch(format="readings", series=series)


def _stated_unit(name: str) -> str:
    """A site's name may have the letters of a unit in it, as Whitehall has."""
    if _METER.fullmatch(name) or len(dict(mentions(name, ENERGY))) > 1:
        return unit_in(name)
    return next(iter(dict(mentions(name, ENERGY))), "")


def _id_in(name: str, bare: Collection[str]) -> str:
    """A column is headed with an id alone, or with a GSRN and what its site is called."""
    if match := _METER.fullmatch(name):
        return match["id"]
    ids = _GSRN.findall(name)
    words = without_asides(name)
    if len(ids) != 1 or ids[0] in bare or any(mentions(words, _NO_READING)):
        return ""
    return "" if _OTHER_QUANTITY.search(words) and not _stated_unit(name) else str(ids[0])


def _meters(table: Table, taken: set[int]) -> dict[int, str]:
    columns: dict[str, int] = {}
    unknown = []
    bare = {match["id"] for match in map(_METER.fullmatch, table.names) if match}
    for column, name in enumerate(table.names):
        if given := _id_in(name, bare):
            try:
                meter = vocabulary.meter_id(given)
            except ValueError as cause:
                raise InputError(f"{table.row(-1)}: {quoted(name)} {cause}.") from None
            if columns.setdefault(meter, column) != column:
                raise InputError(
                    f"{table.row(-1)}: metering point {meter} has two columns. Remove one; or, if "
                    "a spreadsheet rounded the ids, use the original export."
                )
        elif name and column not in taken:
            unknown.append(name)
    if not columns:
        raise InputError(
            f"none of the columns {listed(unknown)} is a metering point's energy. Head each with "
            "its id, and give Wh, kWh or MWh for each interval."
        )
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


TABLE = TableFormat(_fit, _read)
