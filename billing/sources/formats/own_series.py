"""Our own files of readings, forecasts, bids and prices, with a row for each id and interval."""

import re
from collections.abc import Callable, Sequence
from functools import partial
from zoneinfo import ZoneInfo

from billing.errors import InputError
from billing.settlement.timeseries.series import WH_PER_MWH, Kind
from billing.sources import vocabulary
from billing.sources.batch import Batch
from billing.sources.messages import quoted
from billing.sources.tables import titles
from billing.sources.tables.layout import Layout, TableFormat
from billing.sources.tables.table import Table
from billing.sources.timeseries.long_table import LongColumns, long_runs
from billing.sources.timeseries.wide_table import UNLIKELY_PRICE

_ZONE = "(utc|local|localtime|lokal|dk)?"
_UNIT = "([km]?wh){1,2}"
_PRICES = {kind.value: kind for kind in (Kind.DAY_AHEAD, Kind.IMBALANCE, Kind.UP, Kind.DOWN)}
SPELLINGS = {
    "start": f"(utc)?(start(time)?|(start)?tid(spunkt)?|time(stamp)?|datetime|from|fra){_ZONE}",
    "end": f"(utc)?(end(time)?|slut(tid(spunkt)?)?|to|til){_ZONE}",
    "metering_point": "meteringpointid|meter(id)?|gsrn|målepunkt(s?id)?",
    "consumer_id": "consumer",
    "price_area": "area|prisområde",
    "quality": "kvalitet",
    "unit": "enhed",
    "kwh": f"{_UNIT}|(value|quantity|energy|reading|consumption|production|forbrug)({_UNIT})?",
    "forecast_kwh": f"forecast({_UNIT})?",
    "bid_kwh": f"bid({_UNIT})?",
} | {name: f"{vocabulary.key(name)}(price)?(eur((per)?mwh)?)?" for name in _PRICES}

_INTERVAL = "(hour|interval|period|periode|quarter|kvarter|time)"
SECOND_CHOICES = {
    "start": (
        f"({_INTERVAL}(start(ing)?|beginning)|fra(kl|tid)|dateandtime|dato(og)?tid){_ZONE}",
        f"((hour|time|quarter|kvarter)(number|no|nr|nummer)?|kl|klokken|klokkeslæt){_ZONE}",
        f"(interval|periode?|tidsrum|tidsinterval){_ZONE}",
    ),
    "end": (
        f"(time(stamp)?|tid(spunkt)?|datetime)?({_INTERVAL}?(end(ing|ed)?|slut)|endof{_INTERVAL}"
        f"|he|til(kl|tid)?){_ZONE}",
    ),
    "date": ("date|dato", "day|dag|døgn", f"(til|to|end|slut)(date(time)?|dato){_ZONE}"),
}
INSTEAD_OF_START = {"start": ("end", "date")}


def unlikely_energy(unit: str) -> float:
    """Few meters see 10 MWh in an interval."""
    return 10 * WH_PER_MWH / vocabulary.WH_PER.get(unit, 1)


def unit_in(name: str) -> str:
    """The key of the unit of energy that a column's name ends with, if any."""
    units = set(re.findall("[km]?wh", vocabulary.key(name)))
    if len(units) > 1:
        raise InputError(f"the column {quoted(name)} has two units. Keep the right one.")
    return units.pop() if units else ""


def check_kind(table: Table, kind: Kind, name: str = "") -> None:
    titles.TitleCheck(
        titles.KINDS,
        f"as {kind}s",
        "give a row for each value, under kwh for a reading, forecast_kwh for a forecast or "
        "bid_kwh for a bid",
    ).apply(table, kind.value, warn=kind.value in name.lower())


def _read_energy(
    layout: Layout, kind: Kind, read_id: Callable[[str], str], table: Table, zone: ZoneInfo
) -> Batch:
    found = layout.locate(table)
    id_column, value = found[layout.required[0]], found[layout.required[2]]
    unit = unit_in(table.names[value])
    if not unit and "unit" not in found:
        raise InputError(
            f"the column {quoted(table.names[value])} has no unit. Name it {layout.required[2]}, "
            "or add a column 'unit'."
        )
    check_kind(table, kind, table.names[value])
    if unit:
        titles.check_energy_unit(table, unit, stated=True)
    columns = LongColumns(
        id=id_column,
        start=found.get("start"),
        date=found.get("date"),
        values={kind: value},
        end=found.get("end"),
        quality=found.get("quality"),
        unit_column=found.get("unit"),
        unit=unit,
        unlikely=unlikely_energy(unit),
    )
    return _batch("readings" if kind is Kind.READING else f"{kind}s", table, columns, zone, read_id)


def _read_prices(table: Table, zone: ZoneInfo) -> Batch:
    found = _PRICE_LAYOUT.locate(table)
    columns = LongColumns(
        id=found["price_area"],
        start=found.get("start"),
        date=found.get("date"),
        end=found.get("end"),
        values={kind: found[name] for name, kind in _PRICES.items() if name in found},
        unit="eurmwh",
        unlikely=UNLIKELY_PRICE,
    )
    _check_price_labels(table, list(columns.values.values()))
    return _batch("prices", table, columns, zone, vocabulary.price_area)


def _check_price_labels(table: Table, columns: Sequence[int]) -> None:
    names = [vocabulary.key(table.names[column]) for column in columns]
    in_euros, per_mwh = (all(word in name for name in names) for word in ("eur", "mwh"))
    currencies = titles.CURRENCIES | titles.HUNDREDTHS
    titles.TitleCheck(currencies, "in EUR/MWh", titles.CONVERT).apply(table, "eur", warn=in_euros)
    titles.check_price_unit(table, "MWh", stated=per_mwh)
    titles.TitleCheck(
        {"forecast": titles.KINDS["forecast"]} | titles.WITH_VAT,
        "as the market's published prices, without VAT",
        "import those instead",
    ).apply(table)
    for column in columns if table.kinds else ():
        for currency, word in titles.mentions(table.kinds[column].formats, currencies):
            doubt = (
                f"the cells of {quoted(table.names[column])} are formatted as {quoted(word)}, but "
                "are read in EUR/MWh. Convert them if need be, and format them as plain numbers."
            )
            if currency != "eur":
                if not in_euros:
                    raise InputError(doubt)
                table.warnings.append(doubt)


def _batch(
    name: str, table: Table, columns: LongColumns, zone: ZoneInfo, read_id: Callable[[str], str]
) -> Batch:
    return Batch(format=name, series=tuple(long_runs(table, columns, zone, read_id)))


def _energy_format(
    kind: Kind, id_name: str, value_name: str, read_id: Callable[[str], str], *optional: str
) -> TableFormat:
    layout = Layout(
        title=f"a file of {kind}s",
        required=(id_name, "start", value_name),
        optional=("end", "unit", *optional),
        spellings=SPELLINGS,
        second_choices=SECOND_CHOICES,
        instead=INSTEAD_OF_START,
    )
    return TableFormat(layout.fit, partial(_read_energy, layout, kind, read_id))


_PRICE_LAYOUT = Layout(
    title="a file of prices",
    required=("price_area", "start"),
    any_of=tuple(_PRICES),
    optional=("end",),
    spellings=SPELLINGS,
    second_choices=SECOND_CHOICES,
    instead=INSTEAD_OF_START,
)

READINGS = _energy_format(Kind.READING, "metering_point", "kwh", vocabulary.meter_id, "quality")
FORECASTS = _energy_format(Kind.FORECAST, "metering_point", "forecast_kwh", vocabulary.meter_id)
BIDS = _energy_format(Kind.BID, "consumer_id", "bid_kwh", vocabulary.plain_id)
PRICES = TableFormat(_PRICE_LAYOUT.fit, _read_prices)
