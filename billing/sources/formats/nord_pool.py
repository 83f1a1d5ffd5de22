"""Day-ahead prices from Nord Pool's data portal, with a column for each area."""

import re
from collections.abc import Sequence
from zoneinfo import ZoneInfo

from billing.errors import InputError
from billing.settlement.timeseries.series import Kind
from billing.sources.batch import Batch
from billing.sources.messages import listed, quoted
from billing.sources.tables import titles
from billing.sources.tables.layout import Layout, TableFormat
from billing.sources.tables.table import Fit, Table
from billing.sources.timeseries.row_times import RowTimes
from billing.sources.timeseries.wide_table import (
    UNLIKELY_PRICE,
    coded_columns,
    column_runs,
    read_columns,
)
from billing.sources.vocabulary import DANISH_TIME, MARKET_ZONES, key

_START, _END = "Delivery Start", "Delivery End"
_LAYOUT = Layout(
    title="Nord Pool's prices",
    required=(_START,),
    optional=(_END,),
    spellings={name: f"{key(name)}({'|'.join(MARKET_ZONES)})" for name in (_START, _END)},
    others_expected=True,
)
_PRICE = re.compile(r"(?P<area>[a-z]{2,3}[0-9]?)(price)?eur(mwh)?")


def _fit(header: Sequence[str]) -> Fit:
    """The areas are left to `_read`, since a workbook has their currency in a second row."""
    return Fit(True, 2) if _LAYOUT.fit(header).complete else Fit(False, 0)


def _read(table: Table, _: ZoneInfo) -> Batch:
    found = _LAYOUT.locate(table)
    areas = _areas(table, set(found.values()))
    titles.TitleCheck({"intraday": "intraday"}, "as day-ahead prices", "import those").apply(table)
    zone = MARKET_ZONES.get(key(table.names[found[_START]]).removeprefix(key(_START)), DANISH_TIME)
    coded = coded_columns(table, found, _START, _END)
    values = read_columns(table, list(areas.values()), coded.values(), "eur", UNLIKELY_PRICE)
    times = RowTimes(coded[_START], coded.get(_END), zone, day_first=True)
    series = column_runs(table, Kind.DAY_AHEAD, areas, values, times, zone)
    return Batch(format="Nord Pool day-ahead prices", series=tuple(series))


def _areas(table: Table, taken: set[int]) -> dict[str, int]:
    areas: dict[str, int] = {}
    others = []
    for column, name in enumerate(table.names):
        if price := _PRICE.fullmatch(key(name)):
            if areas.setdefault(price["area"].upper(), column) != column:
                raise InputError(f"it has two columns like {quoted(name)}. Remove one.")
        elif name and column not in taken:
            others.append(name)
    if not areas:
        raise InputError(
            f"it looks like Nord Pool's, but has no column like 'DK1 Price (EUR)' among "
            f"{listed(others or table.names)}. Export the day-ahead prices, in EUR."
        )
    if others:
        table.warnings.append(f"passed over what is no day-ahead price in EUR: {listed(others)}.")
    return areas


TABLE = TableFormat(_fit, _read)
