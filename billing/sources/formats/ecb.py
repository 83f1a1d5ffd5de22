"""The European Central Bank's reference rates. Only the krone's is kept."""

import re
from collections.abc import Iterable
from datetime import date
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from billing.errors import InputError
from billing.settlement.timeseries.calendar import midnight
from billing.settlement.timeseries.series import Kind, Series
from billing.sources.batch import Batch
from billing.sources.json_xml import DocumentFormat, children, parse_xml, text_at
from billing.sources.messages import quoted, under_name
from billing.sources.tables.dates import read_stamps
from billing.sources.tables.layout import Layout, TableFormat
from billing.sources.tables.records import read_records
from billing.sources.tables.table import Table

_CURRENCY = "DKK"
# The krone is pegged near 7.46, so anything else is inverted, per 100 euro or damaged.
_LOWEST, _HIGHEST = 5, 10
_LAYOUT = Layout(
    title="the ECB's rates",
    required=("start", _CURRENCY),
    spellings={"start": "date|dato"},
    others_expected=True,
)


def read_rates(xml: bytes, *, name: str) -> Batch:
    """Any of the `eurofxref` XML files. Raises InputError."""
    return under_name(name, lambda: _read_xml(parse_xml(xml)))


def _read_xml(document: Any) -> Batch:
    outer = [cube for root in children(document, "Envelope") for cube in children(root, "Cube")]
    quotes = [
        (text_at(day, "@time"), text_at(quote, "@rate"))
        for cube in outer
        for day in children(cube, "Cube")
        for quote in children(day, "Cube")
        if text_at(quote, "@currency").upper() == _CURRENCY
    ]
    stamps = read_stamps(
        [day for day, _ in quotes],
        lambda index, cause: InputError(f"the day {quoted(quotes[index][0])} {cause}."),
    )
    rates = []
    for stamp, (day, rate) in zip(stamps, quotes, strict=True):
        is_rate = re.fullmatch(r"[0-9]+(\.[0-9]+)?", rate) and _LOWEST <= float(rate) <= _HIGHEST
        if not stamp or not is_rate:
            raise InputError(
                f"{quoted(rate)} on the day {quoted(day)} is not a dated rate from {_LOWEST} to "
                f"{_HIGHEST} kroner per euro. Download the file again."
            )
        rates.append((stamp.date, float(rate)))
    return _batch(rates)


def _read_table(table: Table, _: ZoneInfo) -> Batch:
    return _batch(
        (row.period()[0], float(row.number(_CURRENCY, _LOWEST, _HIGHEST)))
        for row in read_records(table, _LAYOUT, [_CURRENCY])
        if row.cells[_CURRENCY].upper() not in ("", "N/A")
    )


def _batch(rates: Iterable[tuple[date, float]]) -> Batch:
    by_day: dict[date, float] = {}
    for day, rate in rates:
        if by_day.setdefault(day, rate) != rate:
            raise InputError(f"it has two rates for {day}: {by_day[day]} and {rate}. Remove one.")
    if not by_day:
        raise InputError(f"it has no ECB rates for {_CURRENCY}. Use one of the eurofxref files.")
    first = min(by_day)
    values = np.full((max(by_day) - first).days + 1, np.nan)
    values[[(day - first).days for day in by_day]] = list(by_day.values())
    series = Series(Kind.EXCHANGE_RATE, _CURRENCY, midnight(first, ZoneInfo("UTC")), 1440, values)
    return Batch(format="ECB rates", series=(series,))


TABLE = TableFormat(_LAYOUT.fit, _read_table)
XML = DocumentFormat(lambda root: isinstance(root, dict) and "Envelope" in root, _read_xml)
