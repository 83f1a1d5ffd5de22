"""ENTSO-E's export of day-ahead prices, in its layouts from before and since 2025."""

import re
from collections.abc import Sequence
from zoneinfo import ZoneInfo

from billing.errors import InputError
from billing.settlement.timeseries.series import Kind, Series
from billing.sources import vocabulary
from billing.sources.batch import Batch
from billing.sources.messages import quoted
from billing.sources.tables.layout import Layout, TableFormat
from billing.sources.tables.table import Fit, Table
from billing.sources.timeseries.long_table import LongColumns, read_long
from billing.sources.timeseries.points import to_runs
from billing.sources.timeseries.row_times import RowTimes
from billing.sources.timeseries.wide_table import (
    UNLIKELY_PRICE,
    coded_columns,
    column_runs,
    read_columns,
)
from billing.sources.vocabulary import MARKET_ZONES, key

_PRICE = "Day-ahead Price (EUR/MWh)"
_LAYOUT = Layout(
    title="ENTSO-E's day-ahead prices",
    required=("MTU", _PRICE, "Area"),
    optional=("Currency", "Sequence"),
    spellings={
        "MTU": f"mtu({'|'.join(MARKET_ZONES)})",
        _PRICE: "dayaheadprice([a-z]{3}|currency)mwh",
        "Area": "bzn[a-z0-9]+",
    },
    others_expected=True,
)


def _fit(header: Sequence[str]) -> Fit:
    """In the older layout the last column is only a name, and its cells are left out."""
    last = next(filter(None, reversed(header)), "")
    return _LAYOUT.fit_if("MTU")(header)._replace(spare_columns=int(key(last).startswith("bzn")))


def _read(table: Table, _: ZoneInfo) -> Batch:
    found = _LAYOUT.locate(table)
    price = table.names[found[_PRICE]]
    if "eur" not in key(price) and not ("currency" in key(price) and "Currency" in found):
        raise InputError(f"the column {quoted(price)} is not in euros. Only EUR/MWh is read.")
    zone = MARKET_ZONES.get(key(table.names[found["MTU"]])[3:], vocabulary.DANISH_TIME)
    read = _read_new if key(table.names[found["Area"]]) == "area" else _read_old
    return Batch(format="ENTSO-E day-ahead prices", series=tuple(read(table, found, zone)))


def _read_old(table: Table, found: dict[str, int], zone: ZoneInfo) -> list[Series]:
    name = table.names[found["Area"]]
    try:
        area = vocabulary.price_area(name)
    except ValueError as cause:
        raise InputError(f"{table.row(-1)}: {quoted(name)} {cause}.") from None
    coded = coded_columns(table, found, "MTU", "Currency")
    values = read_columns(table, [found[_PRICE]], coded.values(), "eur", UNLIKELY_PRICE)
    if "Currency" in coded:
        coded["Currency"].interpret(_euros, None)
    times = RowTimes(coded["MTU"], None, zone, day_first=True)
    return list(column_runs(table, Kind.DAY_AHEAD, [area], values, times, zone))


def _euros(currency: str) -> None:
    if key(currency) != "eur":
        raise ValueError("is not EUR. Only EUR/MWh is read")


def _read_new(table: Table, found: dict[str, int], zone: ZoneInfo) -> list[Series]:
    columns = LongColumns(
        id=found["Area"],
        start=found["MTU"],
        values={Kind.DAY_AHEAD: found[_PRICE]},
        group=found.get("Sequence"),
        read_group=lambda text: "" if re.fullmatch("without.*|.*[^0-9]1|1", key(text)) else text,
        unit="eurmwh",
        unlikely=UNLIKELY_PRICE,
        day_first=True,
    )
    series: list[Series] = []
    for auction, points in read_long(table, columns, zone, vocabulary.price_area):
        if auction:
            table.warnings.append(
                f"the prices of {points.id} in {quoted(auction)} were passed over."
            )
        else:
            series += to_runs(points, zone)
    return series


TABLE = TableFormat(_fit, _read)
