"""Eloverblik's token, time series and master data calls, on the third-party or the customer API."""

import base64
import csv
import json
from collections import defaultdict
from datetime import UTC, date, datetime, time, timedelta

from tests.standins.server import DANISH, Reply, StandIn

ERRORS = {
    10004: "MaximumNumberOfMeteringPointsExceeded",
    20003: "WrongMeteringPointIdLength",
    20008: "MeteringPointNotFound",
    20010: "RelationNotFound",
    30000: "FromDateIsGreaterThanToday",
    30001: "FromDateIsGreaterThanToDate",
    30002: "ToDateCanNotBeEqualToFromDate",
    30003: "ToDateIsGreaterThanToday",
    30004: "InvalidDateFormat",
    30006: "AccessToMeteringPointDenied",
    30007: "NoMeteringPointDataAvailable",
    30008: "RequestedAggregationUnavailable",
    30010: "DateNotCoveredByAuthorization",
    30014: "NumberOfDaysExceeded",
    30015: "NoDataAvailable",
    30016: "RelationHasExpired",
    30018: "MeteringPointDataNotAvailableForTheRequestedPeriod",
    50000: "WrongTokenType",
    50001: "TokenNotValid",
}


def jwt(expiry, serial=0):
    parts = ({"alg": "HS256"}, {"exp": int(expiry.timestamp()), "jti": serial}, "signature")
    encoded = (base64.urlsafe_b64encode(json.dumps(part).encode()) for part in parts)
    return ".".join(part.decode().rstrip("=") for part in encoded)


def refusal(code, status=400):
    return Reply(status, f"[{code}] {ERRORS[code]}")


class Eloverblik(StandIn):
    """It gives readings at their own step only: the aggregation `Actual`."""

    table_name = "eloverblik"
    no_waits = (
        "seconds_between_requests",
        "seconds_between_token_requests",
        "seconds_before_retry",
    )

    def __init__(self, *, api="third_party", **options):
        super().__init__(**options)
        self.api = api
        self.meters_a_call = 10
        self.fails_whole_calls = False  # one failed meter then gets the whole call refused
        self.error_form = "[{code}] {text}"  # or "#{code}: {text}"
        self.registered = {}  # metering point: its first day
        self.failing = {}  # metering point: error code
        self.master_data = {"getdetails": {}, "getcharges": {}}  # by metering point
        self.access_tokens = {}  # token: expiry
        self.issue_refresh_token(datetime(2099, 1, 1, tzinfo=UTC))
        self._root = {"third_party": "/thirdpartyapi/api", "customer": "/customerapi/api"}[api]
        self._authorised = {}
        self._days = defaultdict(dict)  # meter: {day: (minutes, {start: (kWh, quality)})}

    def table(self):
        return {**super().table(), "api": self.api}

    def issue_refresh_token(self, expiry):
        self.refresh_token, self._refresh_expiry = jwt(expiry), expiry

    def authorise(self, meter, first=date.min, last=date.max):
        self._authorised[meter] = (first, last)

    def put_readings(self, meter, start, kwh, *, minutes=60, quality="A04"):
        """None is a reading that the service marks as missing."""
        for index, value in enumerate(kwh):
            at = start.astimezone(UTC) + timedelta(minutes=index * minutes)
            day = at.astimezone(DANISH).date()
            if self._days[meter].get(day, (None,))[0] != minutes:
                self._days[meter][day] = (minutes, {})
            self._days[meter][day][1][at] = (value, "A02" if value is None else quality)

    def load_readings(self, path, *, minutes=60):
        """From a readings file in either of the project's own formats, with UTC times."""
        with path.open(encoding="utf-8", newline="") as file:
            for row in csv.DictReader(file):
                start = datetime.fromisoformat(row.pop("start"))
                values = {row["metering_point"]: row["kwh"]} if "kwh" in row else row
                for meter, kwh in values.items():
                    self.put_readings(meter, start, [float(kwh) if kwh else None], minutes=minutes)

    @property
    def token_requests(self):
        return [request for request in self.requests if request.path.endswith("/token")]

    @property
    def calls(self):
        """Each time series request as (dateFrom, dateTo, metering points)."""
        return [
            (*request.path.split("/")[-3:-1], request.body["meteringPoints"]["meteringPoint"])
            for request in self.requests
            if request.method == "POST"
        ]

    def answer(self, request):
        token = request.headers.get("Authorization", "").removeprefix("Bearer ")
        if self.seconds_over_limit("all", 120):
            return Reply(429, b"Too many requests")
        match request.method, request.path.removeprefix(self._root + "/").split("/"):
            case "GET", ["isalive"]:
                return Reply(200, True)
            case "GET", ["token"]:
                return self._token(token)
            case "POST", ["meterdata", "gettimeseries", first, end, aggregation]:
                if token not in self.access_tokens or self.access_tokens[token] <= self.now():
                    return refusal(50000 if token == self.refresh_token else 50001, 401)
                if aggregation != "Actual":
                    return refusal(30008)
                return self._series(request.body["meteringPoints"]["meteringPoint"], first, end)
            case "POST", [*parents, call] if call in self.master_data:
                if token not in self.access_tokens:
                    return refusal(50001, 401)
                if parents == ["meteringpoints"] * (self.api == "customer") + ["meteringpoint"]:
                    return self._master_data(call, request.body["meteringPoints"]["meteringPoint"])
        return Reply(404)

    def _master_data(self, call, meters):
        if len(meters) > self.meters_a_call:
            return refusal(10004, 429)
        results = [
            {
                "result": (known := self.master_data[call].get(meter)),
                "success": known is not None,
                "errorCode": 20010 if known is None else 10000,
                "errorText": ERRORS[20010] if known is None else "NoError",
                "id": meter,
            }
            for meter in meters
        ]
        return Reply(200, {"result": results})

    def _token(self, token):
        if self.seconds_over_limit("token", 2):
            return Reply(429, b"Too many requests")
        if token != self.refresh_token or self._refresh_expiry <= self.now():
            return refusal(50000 if token in self.access_tokens else 50001, 401)
        expiry = self.now() + timedelta(hours=24)
        access = jwt(expiry, serial=len(self.requests))
        self.access_tokens[access] = expiry
        return Reply(200, {"result": access})

    def _series(self, meters, first, end):
        if len(meters) > self.meters_a_call:
            return refusal(10004, 429)
        try:
            first, end = date.fromisoformat(first), date.fromisoformat(end)
        except ValueError:
            return refusal(30004)
        today, count = self.now().astimezone(DANISH).date(), (end - first).days
        faults = {
            30000: first > today,
            30003: end > today,
            30001: count < 0,
            30002: count == 0,
            30014: count > 730,
        }
        if codes := [code for code, found in faults.items() if found]:
            return refusal(codes[0])
        days = [first + timedelta(days=n) for n in range(count)]
        results = [self._result(meter, days, today) for meter in meters]
        failed = [result["errorCode"] for result in results if not result["success"]]
        if failed and self.fails_whole_calls:
            code = failed[0]
            if code == 30007:
                return Reply(204)
            status = 401 if code in (30006, 30010) else 400
            return Reply(status, self.error_form.format(code=code, text=ERRORS[code]))
        return Reply(200, {"result": results})

    def _result(self, meter, days, today):
        first, last = self._authorised.get(meter, (date.min, date.max))
        kept = [day for day in days if day.year >= today.year - 5]
        periods = [period for day in kept if (period := self._period(meter, day))]
        faults = {
            20003: len(meter) != 18,
            20008: meter not in self._days,
            30010: days[0] < first or days[-1] > last,
            30018: days[0] < self.registered.get(meter, date.min),
            30007: not periods,
        }
        code = self.failing.get(meter) or next((c for c, found in faults.items() if found), None)
        series = {
            "mRID": meter,
            "businessType": "A04",
            "curveType": "A01",
            "measurement_Unit.name": "KWH",
            "MarketEvaluationPoint": {"mRID": {"codingScheme": "A10", "name": meter}},
            "Period": periods,
        }
        document = {
            "mRID": str(len(self.requests)),
            "createdDateTime": f"{self.now().astimezone(UTC):%Y-%m-%dT%H:%M:%SZ}",
            "sender_MarketParticipant.name": "",
            "sender_MarketParticipant.mRID": {"codingScheme": None, "name": None},
            "period.timeInterval": _interval(days[0], days[-1]),
            "TimeSeries": [series],
        }
        return {
            "MyEnergyData_MarketDocument": None if code else document,
            "success": not code,
            "errorCode": code or 10000,
            "errorText": ERRORS[code] if code else "NoError",
            "id": meter,
            "stackTrace": None,
        }

    def _period(self, meter, day):
        minutes, readings = self._days.get(meter, {}).get(day, (60, {}))
        points = [
            {
                "position": str((at - _midnight(day)) // timedelta(minutes=minutes) + 1),
                **({} if kwh is None else {"out_Quantity.quantity": f"{kwh:.3f}"}),
                "out_Quantity.quality": quality,
            }
            for at, (kwh, quality) in sorted(readings.items())
            if self.is_published(meter, at)
        ]
        resolution = {15: "PT15M", 60: "PT1H"}[minutes]
        period = {"resolution": resolution, "timeInterval": _interval(day, day), "Point": points}
        return period if points else None


def _midnight(day):
    return datetime.combine(day, time(), DANISH).astimezone(UTC)


def _interval(first, last):
    edges = {"start": _midnight(first), "end": _midnight(last + timedelta(days=1))}
    return {key: f"{edge:%Y-%m-%dT%H:%M:%SZ}" for key, edge in edges.items()}
