"""Energinet's Energi Data Service: the price list, and five series with their real dates."""

import csv
import json
from collections import defaultdict
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

from tests.standins.server import DANISH, Reply, StandIn

NEW_IMBALANCE = datetime(2025, 3, 4, 12, tzinfo=UTC)
NEW_DAY_AHEAD = datetime(2025, 10, 1, tzinfo=DANISH)
DEFAULT_LIMIT = 100


@dataclass(frozen=True)
class Dataset:
    prefix: str
    minutes: int
    others: str
    start: datetime = datetime(1999, 1, 1, tzinfo=UTC)
    end: datetime = datetime(2100, 1, 1, tzinfo=UTC)

    @property
    def columns(self):
        return [f"{self.prefix}UTC", f"{self.prefix}DK", "PriceArea", *self.others.split()]


DATASETS = {
    "Elspotprices": Dataset("Hour", 60, "SpotPriceDKK SpotPriceEUR", end=NEW_DAY_AHEAD),
    "DayAheadPrices": Dataset("Time", 15, "DayAheadPriceEUR DayAheadPriceDKK", NEW_DAY_AHEAD),
    "RegulatingBalancePowerdata": Dataset(
        "Hour",
        60,
        "mFRRUpActBal mFRRDownActBal mFRRUpActSpec mFRRDownActSpec ImbalanceMWh "
        "ImbalancePriceEUR ImbalancePriceDKK BalancingPowerPriceUpEUR BalancingPowerPriceUpDKK "
        "BalancingPowerPriceDownEUR BalancingPowerPriceDownDKK",
        end=NEW_IMBALANCE,
    ),
    "ImbalancePrice": Dataset(
        "Time",
        15,
        "SatisfiedDemand ImbalancePriceEUR ImbalancePriceDKK SpotPriceEUR DominatingDirection "
        "aFRRUpMW aFRRVWAUpEUR aFRRVWAUpDKK aFRRDownMW aFRRVWADownEUR aFRRVWADownDKK "
        "mFRRMarginalPriceUpEUR mFRRMarginalPriceUpDKK mFRRMarginalPriceDownEUR "
        "mFRRMarginalPriceDownDKK",
        NEW_IMBALANCE,
    ),
    "Forecasts_Hour": Dataset(
        "Hour",
        60,
        "ForecastType ForecastDayAhead ForecastIntraday Forecast5Hour Forecast1Hour "
        "ForecastCurrent TimestampUTC TimestampDK",
        datetime(2019, 11, 1, tzinfo=DANISH),
    ),
}
# For each kind of price: the datasets that hold it, and its columns less their currency.
PRICE_COLUMNS = {
    "day_ahead": {"Elspotprices": "SpotPrice", "DayAheadPrices": "DayAheadPrice"},
    "imbalance": dict.fromkeys(("RegulatingBalancePowerdata", "ImbalancePrice"), "ImbalancePrice"),
    "up": {"RegulatingBalancePowerdata": "BalancingPowerPriceUp"},
    "down": {"RegulatingBalancePowerdata": "BalancingPowerPriceDown"},
}


class EnergiDataService(StandIn):
    table_name = "energi_data_service"
    no_waits = ("seconds_between_requests",)

    def __init__(self, **options):
        super().__init__(**options)
        self.knows_timezone = True
        self.price_list = []  # its records
        self._rows = defaultdict(dict)

    def put(self, name, start, area="DK1", **columns):
        """Sets columns of one row, unless the dataset does not cover that time."""
        dataset, start = DATASETS[name], start.astimezone(UTC)
        if dataset.start <= start < dataset.end:
            row = self._rows[name].setdefault((start, area, columns.get("ForecastType")), {})
            row[f"{dataset.prefix}UTC"] = f"{start:%Y-%m-%dT%H:%M:%S}"
            row[f"{dataset.prefix}DK"] = f"{start.astimezone(DANISH):%Y-%m-%dT%H:%M:%S}"
            row.update(columns, PriceArea=area)

    def put_prices(self, kind, start, prices, *, minutes=60, area="DK1", dkk_per_eur=7.46):
        """EUR/MWh or None, each into the dataset of its time; an hour fills its four quarters."""
        for index, eur in enumerate(prices):
            time = start.astimezone(UTC) + timedelta(minutes=index * minutes)
            dkk = None if eur is None or not dkk_per_eur else round(eur * dkk_per_eur, 6)
            for name, column in PRICE_COLUMNS[kind].items():
                for offset in range(0, minutes, 15):
                    if (time.minute + offset) % DATASETS[name].minutes == 0:
                        values = {f"{column}EUR": eur, f"{column}DKK": dkk}
                        self.put(name, time + timedelta(minutes=offset), area, **values)

    def put_forecast(self, start, mwh, *, forecast_type="Solar", area="DK1"):
        for index, value in enumerate(mwh):
            time = start.astimezone(UTC) + timedelta(hours=index)
            self.put(
                "Forecasts_Hour", time, area, ForecastType=forecast_type, ForecastDayAhead=value
            )

    def load_prices(self, path, *, minutes=60):
        """From a prices file in the project's own format, with UTC times."""
        with path.open(encoding="utf-8", newline="") as file:
            for row in csv.DictReader(file):
                start, area = datetime.fromisoformat(row["start"]), row["price_area"]
                for kind in PRICE_COLUMNS.keys() & row.keys():
                    self.put_prices(kind, start, [_number(row[kind])], minutes=minutes, area=area)

    def load_download(self, path):
        """From a CSV file as Energinet's portal gives it, named for its dataset."""
        utc, _, _, *others = DATASETS[path.stem].columns
        with path.open(encoding="utf-8-sig", newline="") as file:
            for row in csv.DictReader(file, delimiter=";"):
                start = datetime.fromisoformat(row[utc]).replace(tzinfo=UTC)
                values = {key: _number(row[key]) for key in others if key in row}
                self.put(path.stem, start, row["PriceArea"], **values)

    def answer(self, request):
        name = request.path.removeprefix("/dataset/")
        if name not in (*DATASETS, "DatahubPricelist"):
            return Reply(404, b"Dataset not found")
        if wait := self.seconds_over_limit(name, 1):
            return Reply(429, b"Rate limit is exceeded", {"Retry-After": wait})
        try:
            records = self._select(name, request.query)
        except ValueError as error:
            return Reply(400, str(error).encode())
        filters = request.query.get("filter", "")
        return Reply(
            200, {"total": len(records), "filters": filters, "dataset": name, "records": records}
        )

    def _listed(self, query):
        """`start` and `end` go by ValidFrom alone, so they miss a row that is still in force."""
        filters = json.loads(query.get("filter", "{}"))
        rows = [
            row
            for row in self.price_list
            if query.get("start", "") <= row["ValidFrom"] < query.get("end", "9")
            and all(row[column] in values for column, values in filters.items())
        ]
        order = [part.split()[0] for part in query.get("sort", "ValidFrom").split(",")]
        rows.sort(key=lambda row: [row[column] or "" for column in order])
        return rows[int(query.get("offset", 0)) :][: int(query.get("limit", DEFAULT_LIMIT)) or None]

    def _select(self, name, query):
        if name == "DatahubPricelist":
            return self._listed(query)
        known = DATASETS[name].columns
        columns = query["columns"].split(",") if "columns" in query else known
        filters = json.loads(query.get("filter", "{}"))
        order = [part.split() for part in query.get("sort", f"{known[0]} desc").split(",")]
        if unknown := {*columns, *filters, *(part[0] for part in order)} - set(known):
            raise ValueError(f"Invalid column {min(unknown)}")
        zone = UTC if self.knows_timezone and query.get("timezone") == "UTC" else DANISH
        start, end = (
            _bound(query.get("start", "1999"), zone),
            _bound(query.get("end", "2100"), zone),
        )
        rows = [
            row
            for (time, _, _), row in self._rows[name].items()
            if start <= time < end
            and self.is_published(name, time)
            and all(row.get(column) in values for column, values in filters.items())
        ]
        for column, *direction in reversed(order):
            rows.sort(key=lambda row, column=column: row[column], reverse=direction == ["desc"])
        rows = rows[int(query.get("offset", 0)) :][: int(query.get("limit", DEFAULT_LIMIT)) or None]
        return [{column: row.get(column) for column in columns} for row in rows]


def _bound(text, zone):
    if len(text) not in (4, 7, 10, 16):
        raise ValueError(f"Invalid time {text}")
    whole = text + "0000-01-01T00:00"[len(text) :]
    return datetime.fromisoformat(whole).replace(tzinfo=zone).astimezone(UTC)


def _number(text):
    try:
        return float(text.replace(",", "."))
    except ValueError:
        return text or None
