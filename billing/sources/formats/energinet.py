"""Energi Data Service's price datasets and its forecasts, as tables or as JSON."""

import json
from collections import defaultdict
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date
from functools import partial
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from billing.errors import InputError
from billing.settlement.money import money
from billing.settlement.timeseries.calendar import DAY, midnight
from billing.settlement.timeseries.series import Kind, Series, area_forecast_id
from billing.sources import vocabulary
from billing.sources.batch import Batch
from billing.sources.formats import price_list
from billing.sources.json_xml import DocumentFormat, as_table, field_names
from billing.sources.messages import listed, quoted, under_name
from billing.sources.tables.layout import Layout, TableFormat
from billing.sources.tables.table import Table
from billing.sources.timeseries.long_table import LongColumns, read_long
from billing.sources.timeseries.plausibility import placeholder_in_words, zero_days
from billing.sources.timeseries.points import Points, to_runs
from billing.sources.timeseries.steps import HOUR, QUARTER
from billing.sources.timeseries.twin_columns import currencies_disagree, times_disagree
from billing.sources.timeseries.wide_table import UNLIKELY_PRICE
from billing.sources.vocabulary import DANISH_TIME

_FILTERED = {"pricearea", "forecasttype", "glnnumber", "chargetype", "chargetypecode"}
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

    @property
    def in_kroner(self) -> dict[str, str]:
        """For each column of euros, its twin."""
        return {name: f"{name[:-3]}DKK" for name in self.values if name.endswith("EUR")}

    def layout(self, time: str) -> Layout:
        return Layout(
            title=f"Energinet's {self.name}",
            required=(time, "PriceArea", *self.group),
            any_of=[name for name in self.values if not name.endswith("DKK")],
            optional=[*self.in_kroner.values(), *self.times[self.times.index(time) + 1 :]],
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
    """The records of a reply, without any placeholder days. Raises InputError."""
    return under_name(name, lambda: _as_fetched(_read_records(records)))


def _as_fetched(batch: Batch) -> Batch:
    """Nobody is there to override an objection, and one bad day must not hold up the others."""
    warnings = [*batch.warnings, *batch.objections]
    placeholders: dict[tuple[Kind, str], list[date]] = defaultdict(list)
    for run in batch.series:
        if days := zero_days(run):
            placeholders[run.kind, run.id] += days
            warnings.append(
                f"{placeholder_in_words(run, days)} It was left out. If the prices are right, "
                "download them and import the file with --as-is."
            )
    series = []
    for run in batch.series:
        kind = Kind.DAY_AHEAD if run.kind is Kind.DAY_AHEAD_DKK else run.kind
        start = run.start
        for day in sorted(placeholders[kind, run.id]):
            series.append(run.within(start, midnight(day, DANISH_TIME)))
            start = midnight(day + DAY, DANISH_TIME)
        series.append(run.within(start, run.end))
    kept = tuple(run for run in series if run.stated.any())
    return replace(batch, series=kept, warnings=tuple(warnings), objections=())


def _read_records(records: object) -> Batch:
    names = field_names(records)
    if not records:
        return Batch(format="Energinet")
    best = max(TABLES, key=lambda one: one.fit(names))
    if best.fit(names).known_columns < 2:
        raise InputError(
            f"its records have the fields {listed(names)}, and so are from none of the datasets "
            f"{', '.join(dataset.name for dataset in _DATASETS)} and {price_list.DATASET}."
        )
    table = as_table(records, lambda name: best.fit([name]).known_columns > 0)
    batch = best.read(table, DANISH_TIME)
    return replace(batch, warnings=tuple(table.warnings), objections=tuple(table.objections))


def _read_table(dataset: _Dataset, time: str, table: Table, _: ZoneInfo) -> Batch:
    found = dataset.layout(time).locate(table)
    columns = LongColumns(
        id=found["PriceArea"],
        start=found[time],
        values={kind: found[name] for name, kind in dataset.values.items() if name in found},
        group=found.get("ForecastType"),
        read_group=vocabulary.key,
        unit="mwh" if dataset.group else "eurmwh",
        unlikely=UNLIKELY_PRICE,
    )
    series: list[Series] = []
    for group, points in read_long(table, columns, DANISH_TIME, vocabulary.price_area):
        points = replace(points, steps=np.full(len(points.starts), dataset.step))
        if not dataset.group:
            series += map(_to_the_cent, to_runs(points, DANISH_TIME))
        elif technology := _TECHNOLOGIES.get(group):
            series += to_runs(_for_technology(points, technology), DANISH_TIME)
        else:
            table.warnings.append(
                f"forecasts of the unknown type {quoted(group)} were passed over."
            )
    if all(name in found for name in dataset.times):
        utc, danish = (found[name] for name in dataset.times)
        table.objections.extend(times_disagree(table, utc, danish, DANISH_TIME))
    for eur, dkk in dataset.in_kroner.items():
        if eur in found and dkk in found:
            table.objections.extend(currencies_disagree(table, found[eur], found[dkk], columns.id))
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


def _read_reply(document: Any) -> Batch:
    """A column that the request left out is known if its filter had a single value."""
    records: Any = _records_in(document)
    filters = document.get("filters") if isinstance(document, dict) else None
    if isinstance(filters, str):
        with suppress(ValueError, RecursionError):
            filters = json.loads(filters)
    lacking = _FILTERED - set(map(vocabulary.key, field_names(records)))
    known = {
        name: value[0] if isinstance(value, list) else value
        for name, value in (filters.items() if isinstance(filters, dict) else ())
        if vocabulary.key(name) in lacking and not (isinstance(value, list) and len(value) != 1)
    }
    return _read_records([known | record for record in records] if known else records)


def _is_reply(document: Any) -> bool:
    records = _records_in(document)
    if records is not document:
        return isinstance(records, list)
    return isinstance(records, list) and any(
        isinstance(record, dict) and record.keys() & {"PriceArea", "ChargeTypeCode"}
        for record in records[:1]
    )


TABLES = (
    *(
        TableFormat(dataset.layout(time).fit, partial(_read_table, dataset, time))
        for dataset in _DATASETS
        for time in dataset.times
    ),
    price_list.TABLE,
)
JSON = DocumentFormat(_is_reply, _read_reply)
