"""Prices and area forecasts from Energinet's Energi Data Service."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime
from math import prod

from billing.errors import InputError
from billing.settings.schema import EnergiDataService, Market, Technology
from billing.settlement.timeseries.calendar import instant
from billing.settlement.timeseries.series import area_forecast_id
from billing.sources.formats.energinet import read_records
from billing.sources.services.days import Days, check_answers_request
from billing.sources.services.outcomes import Failure, Fetched
from billing.sources.services.transport import CallError, Connection, Pace, json_objects

SERVICE = "Energi Data Service"

_QUARTERLY_IMBALANCE = int(datetime(2025, 3, 4, 12, tzinfo=UTC).timestamp())
_QUARTERLY_DAY_AHEAD = int(datetime(2025, 9, 30, 22, tzinfo=UTC).timestamp())
_FORECAST_TYPES: dict[Technology, str] = {
    "solar": "Solar",
    "onshore_wind": "Onshore Wind",
    "offshore_wind": "Offshore Wind",
}


@dataclass(frozen=True, slots=True)
class _Dataset:
    name: str
    time_column: str
    value_columns: tuple[str, ...]
    start: int = 0
    end: int = 2**62


_PRICES = (
    _Dataset("Elspotprices", "HourUTC", ("SpotPriceEUR", "SpotPriceDKK"), end=_QUARTERLY_DAY_AHEAD),
    _Dataset(
        "DayAheadPrices",
        "TimeUTC",
        ("DayAheadPriceEUR", "DayAheadPriceDKK"),
        start=_QUARTERLY_DAY_AHEAD,
    ),
    _Dataset(
        "RegulatingBalancePowerdata",
        "HourUTC",
        ("ImbalancePriceEUR", "BalancingPowerPriceUpEUR", "BalancingPowerPriceDownEUR"),
        end=_QUARTERLY_IMBALANCE,
    ),
    _Dataset("ImbalancePrice", "TimeUTC", ("ImbalancePriceEUR",), start=_QUARTERLY_IMBALANCE),
)
_FORECASTS = _Dataset("Forecasts_Hour", "HourUTC", ("ForecastDayAhead",))


@dataclass(frozen=True, slots=True)
class EnergiDataServiceClient:
    connection: Connection
    settings: EnergiDataService
    market: Market

    def prices(self, days: Days) -> Iterator[Fetched | Failure]:
        area = self.market.price_area
        for dataset in _PRICES:
            yield from self._fetch(dataset, days, {"PriceArea": [area]}, {area})

    def forecasts(self, days: Days, technologies: set[Technology]) -> Iterator[Fetched | Failure]:
        area = self.market.price_area
        types = sorted(_FORECAST_TYPES[technology] for technology in technologies)
        ids = {area_forecast_id(area, technology) for technology in technologies}
        if types:
            yield from self._fetch(
                _FORECASTS, days, {"PriceArea": [area], "ForecastType": types}, ids
            )

    def _fetch(
        self, dataset: _Dataset, days: Days, filters: dict[str, list[str]], ids: set[str]
    ) -> Iterator[Fetched | Failure]:
        start, end = days.bounds(self.market.zone)
        start, end = max(start, dataset.start), min(end, dataset.end)
        if start >= end:
            return
        name = f"{SERVICE} {dataset.name} {Days.covering(start, end, self.market.zone)}"
        try:
            records = self._records(dataset, start, end, filters)
            # Prices that are not yet published are missing, which the month itself reports.
            if all(row.get(key, 0) is None for row in records for key in dataset.value_columns):
                return
            batch = read_records(records, name=name)
            check_answers_request(batch, ids, start, end)
        except CallError as error:
            yield Failure(SERVICE, f"{name}: {error}", error.retryable)
        except InputError as error:
            yield Failure(SERVICE, str(error), retryable=False)
        else:
            yield Fetched(name, batch)

    def _records(
        self, dataset: _Dataset, start: int, end: int, filters: dict[str, list[str]]
    ) -> list[dict[str, object]]:
        key = (dataset.time_column, *filters)
        limit, seconds = self.settings.rows_per_request, self.settings.seconds_between_requests
        query: dict[str, str | int] = {
            "start": f"{instant(start):%Y-%m-%dT%H:%M}",
            "end": f"{instant(end):%Y-%m-%dT%H:%M}",
            "timezone": "UTC",
            "filter": json.dumps(filters, separators=(",", ":")),
            "columns": ",".join((*key, *dataset.value_columns)),
            "sort": ",".join(f"{column} asc" for column in key),
            "limit": limit,
        }
        pace = Pace(f"energi_data_service:{dataset.name}", seconds, seconds)
        most = (end - start) // 900 * prod(len(values) for values in filters.values())
        records: list[dict[str, object]] = []
        while len(records) <= most:
            reply = self.connection.call(
                f"dataset/{dataset.name}", pace, query={**query, "offset": len(records)}
            )
            page = json_objects(reply, "records")
            records += page
            if len(page) < limit:
                return records
        raise CallError(
            "the service sends more rows than the period has intervals, so none was used. "
            "Download the data and import the file.",
            retryable=False,
        )
