"""Energi Data Service's price datasets and its forecasts, as tables or as JSON."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from billing.errors import InputError
from billing.settlement.money import money
from billing.settlement.timeseries.series import Kind, Series, area_forecast_id
from billing.sources import vocabulary
from billing.sources.batch import Batch
from billing.sources.json_xml import DocumentFormat
from billing.sources.messages import listed, quoted, under_name
from billing.sources.tables.layout import Layout, TableFormat
from billing.sources.tables.table import Heading, Table, as_columns, typed
from billing.sources.timeseries.long_table import LongColumns, read_long
from billing.sources.timeseries.points import Points, to_runs
from billing.sources.timeseries.steps import HOUR, QUARTER

_DANISH_TIME = ZoneInfo("Europe/Copenhagen")
_TECHNOLOGIES = {"solar": "solar", "onshorewind": "onshore_wind", "offshorewind": "offshore_wind"}


@dataclass(frozen=True, slots=True)
class _Dataset:
    name: str
    step: int
    values: Mapping[str, Kind]
    group: tuple[str, ...] = ()

    @property
    def times(self) -> tuple[str, str]:
        return ("HourUTC", "HourDK") if self.step == HOUR else ("TimeUTC", "TimeDK")

    def layout(self, time: str) -> Layout:
        return Layout(
            title=f"Energinet's {self.name}",
            required=(time, "PriceArea", *self.group),
            any_of=[name for name in self.values if not name.endswith("DKK")],
            optional=[name for name in self.values if name.endswith("DKK")],
            others_expected=True,
        )


_DATASETS = (
    _Dataset(
        "Elspotprices", HOUR, {"SpotPriceEUR": Kind.DAY_AHEAD, "SpotPriceDKK": Kind.DAY_AHEAD_DKK}
    ),
    _Dataset(
        "DayAheadPrices",
        QUARTER,
        {"DayAheadPriceEUR": Kind.DAY_AHEAD, "DayAheadPriceDKK": Kind.DAY_AHEAD_DKK},
    ),
    _Dataset(
        "RegulatingBalancePowerdata",
        HOUR,
        {
            "ImbalancePriceEUR": Kind.IMBALANCE,
            "BalancingPowerPriceUpEUR": Kind.UP,
            "BalancingPowerPriceDownEUR": Kind.DOWN,
        },
    ),
    # Its SpotPriceEUR is only a copy, and its mFRR and aFRR prices are not what is settled.
    _Dataset("ImbalancePrice", QUARTER, {"ImbalancePriceEUR": Kind.IMBALANCE}),
    _Dataset("Forecasts_Hour", HOUR, {"ForecastDayAhead": Kind.AREA_FORECAST}, ("ForecastType",)),
)


def read_records(records: list[dict[str, Any]], *, name: str) -> Batch:
    """The records of a reply. Raises InputError."""
    return under_name(name, partial(_read_records, records))


def _read_records(records: object) -> Batch:
    if not isinstance(records, list) or not all(isinstance(one, dict) for one in records):
        raise InputError("its records are not a list of objects. Download it again.")
    if not records:
        return Batch(format="Energinet")
    names = tuple(dict.fromkeys(name for record in records for name in record))
    best = max(TABLES, key=lambda one: one.fit(names))
    if best.fit(names).known_columns < 2:
        raise InputError(
            f"its records have the fields {listed(names)}, and so are from none of the datasets "
            f"{', '.join(dataset.name for dataset in _DATASETS)}."
        )
    names = tuple(name for name in names if best.fit([name]).known_columns)
    rows = [[_text(record.get(name)) for name in names] for record in records]
    columns = as_columns(rows, len(names))
    table = Table(Heading(names, 0), lambda: iter([columns]), ",", row_word="record")
    batch = best.read(table, _DANISH_TIME)
    return replace(batch, warnings=tuple(table.warnings))


def _text(value: object) -> str:
    if isinstance(value, float):
        return typed(value)
    return "" if value is None else str(value).encode(errors="replace").decode()


def _read_table(dataset: _Dataset, time: str, table: Table, _: ZoneInfo) -> Batch:
    found = dataset.layout(time).locate(table)
    columns = LongColumns(
        id=found["PriceArea"],
        start=found[time],
        values={kind: found[name] for name, kind in dataset.values.items() if name in found},
        group=found.get("ForecastType"),
        read_group=vocabulary.key,
        unit="mwh" if dataset.group else "eurmwh",
        unlikely=10_000,
    )
    series: list[Series] = []
    for group, points in read_long(table, columns, _DANISH_TIME, vocabulary.price_area):
        points = replace(points, steps=np.full(len(points.starts), dataset.step))
        if not dataset.group:
            series += map(_to_the_cent, to_runs(points, _DANISH_TIME))
        elif technology := _TECHNOLOGIES.get(group):
            series += to_runs(_for_technology(points, technology), _DANISH_TIME)
        else:
            table.warnings.append(
                f"forecasts of the unknown type {quoted(group)} were passed over."
            )
    return Batch(format=f"Energinet {dataset.name}", series=tuple(series))


def _for_technology(points: Points, technology: str) -> Points:
    return replace(points, id=area_forecast_id(points.id, technology))


def _to_the_cent(run: Series) -> Series:
    """Euro prices are published with float noise, like 107.129997."""
    if run.kind is Kind.DAY_AHEAD_DKK:
        return run
    cents = [value if value != value else float(money(value)) for value in run.values.tolist()]
    return replace(run, values=np.array(cents))


def _records_in(document: Any) -> object:
    return document.get("records") if isinstance(document, dict) else document


def _is_reply(document: Any) -> bool:
    records = _records_in(document)
    if records is not document:
        return isinstance(records, list)
    return isinstance(records, list) and any(
        isinstance(record, dict) and "PriceArea" in record for record in records[:1]
    )


# Of two that fit equally the first is taken, so UTC goes before Danish time.
TABLES = tuple(
    TableFormat(dataset.layout(time).fit, partial(_read_table, dataset, time))
    for dataset in _DATASETS
    for time in dataset.times
)
JSON = DocumentFormat(_is_reply, lambda document: _read_records(_records_in(document)))
