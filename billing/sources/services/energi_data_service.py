"""Prices, area forecasts and the price list of charges, from Energinet's Energi Data Service."""

import json
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from math import prod

from billing.errors import InputError
from billing.settings.schema import EnergiDataService, Market, Technology
from billing.settlement.timeseries.calendar import instant
from billing.settlement.timeseries.series import area_forecast_id
from billing.sources.formats import price_list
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
_CHARGE_KEY = ("GLN_Number", "ChargeType", "ChargeTypeCode", "ValidFrom", "ValidTo")
_MOST_LISTED_PRICES = 200_000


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

    def charges(self, keys: Collection[str]) -> Iterator[Fetched | Failure]:
        """Every row of those charges. A filter on dates would miss a row that started earlier."""
        if parts := [key.split(":", 2) for key in keys]:
            owners, codes = (sorted({part[index] for part in parts}) for index in (1, 2))
            found = self._price_list({"GLN_Number": owners, "ChargeTypeCode": codes})
            if isinstance(found, Fetched):
                # The filter also lets through one owner's code under another owner.
                rows = tuple(one for one in found.batch.listed_prices if one.key in keys)
                found = replace(found, batch=replace(found.batch, listed_prices=rows))
            yield found

    def charges_of(self, owner_gln: str) -> Fetched | Failure:
        return self._price_list({"GLN_Number": [owner_gln]})

    def _price_list(self, filters: dict[str, list[str]]) -> Fetched | Failure:
        name = f"{SERVICE} {price_list.DATASET}"
        try:
            records = self._pages(price_list.DATASET, {}, filters, _CHARGE_KEY, _MOST_LISTED_PRICES)
            return Fetched(name, read_records(records, name=name))
        except CallError as error:
            return Failure(SERVICE, f"{name}: {error}", error.retryable)
        except InputError as error:
            return Failure(SERVICE, str(error), retryable=False)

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
        query: dict[str, str | int] = {
            "start": f"{instant(start):%Y-%m-%dT%H:%M}",
            "end": f"{instant(end):%Y-%m-%dT%H:%M}",
            "timezone": "UTC",
            "columns": ",".join((*key, *dataset.value_columns)),
        }
        most = (end - start) // 900 * prod(len(values) for values in filters.values())
        return self._pages(dataset.name, query, filters, key, most)

    def _pages(
        self,
        dataset: str,
        query: dict[str, str | int],
        filters: dict[str, list[str]],
        key: tuple[str, ...],
        most: int,
    ) -> list[dict[str, object]]:
        limit, seconds = self.settings.rows_per_request, self.settings.seconds_between_requests
        query = query | {
            "filter": json.dumps(filters, separators=(",", ":")),
            "sort": ",".join(f"{column} asc" for column in key),
            "limit": limit,
        }
        pace = Pace(f"energi_data_service:{dataset}", seconds, seconds)
        records: list[dict[str, object]] = []
        while len(records) <= most:
            reply = self.connection.call(
                f"dataset/{dataset}", pace, query={**query, "offset": len(records)}
            )
            page = json_objects(reply, "records")
            records += page
            if len(page) < limit:
                return records
        raise CallError(
            "the service sends more rows than the period has room for, so none was used. "
            "Download the data and import the file.",
            retryable=False,
        )
