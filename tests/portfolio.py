"""Small portfolios, written as the files that a user would import."""

import csv
import io
import random
from datetime import UTC, date, datetime, time, timedelta
from functools import cache
from zoneinfo import ZoneInfo

from stdnum import ean

from billing.settlement.timeseries.calendar import Month
from billing.workflow.months.approve_month import approve_month
from billing.workflow.months.run_month import run_month

DANISH = ZoneInfo("Europe/Copenhagen")
SETTINGS = """\
[facilitator]
name = "Test Power ApS"
address = "Prøvevej 1"
postcode = "8000"
city = "Aarhus C"
vat_id = "DK99100001"
email = "billing@example.com"
iban = "DK8199990000012345"
[imbalance]
individualization_grade = 0.8
opening_rate = 1.5
[rendering]
engine = "plutoprint"
workers = 1
"""


@cache
def meter(name):
    """A valid GSRN for a one-letter name."""
    digits = f"57999992{ord(name):09}"
    return digits + ean.calc_check_digit(digits)


def contract(name, start, end="", plant="", **columns):
    return {
        "consumer_id": name,
        "name": f"Consumer {name} ApS",
        "address": f"{name}-vej 1",
        "postcode": "8000",
        "city": "Aarhus C",
        "country": "DK",
        "vat_id": "DK99100028",
        "email": f"{name.lower()}@example.com",
        "metering_points": meter(name),
        "plant": plant and meter(plant),
        "ppa_share": "",
        "ppa_price": "",
        "fee_per_mwh": 0,
        "fee_per_month": 0,
        "start": start,
        "end": end,
    } | columns


def as_csv(rows):
    rows, text = list(rows), io.StringIO()
    writer = csv.DictWriter(
        text, dict.fromkeys(k for row in rows for k in row), lineterminator="\n"
    )
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue()


def instants(first, last, minutes=60):
    """The starts of the intervals of the local days from `first` to `last`, in UTC."""
    start, end = (
        datetime.combine(date.fromisoformat(str(day)) + timedelta(days), time(), DANISH).astimezone(
            UTC
        )
        for day, days in ((first, 0), (last, 1))
    )
    step = timedelta(minutes=minutes)
    return [start + index * step for index in range((end - start) // step)]


def readings(name, kwh_by_start, column="kwh"):
    return as_csv(
        {"metering_point": meter(name), "start": start.isoformat(), column: kwh}
        for start, kwh in kwh_by_start.items()
    )


class Portfolio:
    """Consumers A, B and C, of whom A and B share plant P, with seeded hourly data.

    The data starts five weeks before the contracts. Change it before it is imported, or after.
    """

    def __init__(self, first="2024-05-01", last="2024-06-30", seed=1):
        chance = random.Random(seed)
        self.starts = instants(date.fromisoformat(first) - timedelta(days=35), last)
        self.contracts = [
            contract("A", first, last, "P", ppa_share=0.5, ppa_price=40, fee_per_mwh=2),
            contract("B", first, last, "P", ppa_share=0.25, ppa_price=45, fee_per_month=30),
            contract("C", first, last, fee_per_mwh=3, fee_per_month=10),
        ]
        self.kwh = {
            name: {start: round(chance.uniform(0.5, 1.5) * size, 3) for start in self.starts}
            for name, size in {"A": 900, "B": 300, "C": 100, "P": 600}.items()
        }
        self.forecast = dict.fromkeys(self.starts, 600)
        self.day_ahead = {start: round(chance.uniform(-10, 150), 2) for start in self.starts}
        self.imbalance = {
            start: round(price + chance.gauss(0, 30), 2) for start, price in self.day_ahead.items()
        }

    def files(self):
        prices = (
            {
                "price_area": "DK1",
                "start": start.isoformat(),
                "day_ahead": self.day_ahead.get(start, ""),
                "imbalance": self.imbalance.get(start, ""),
            }
            for start in self.starts
        )
        return {
            "consumers.csv": as_csv(self.contracts),
            "prices.csv": as_csv(prices),
            "forecast.csv": readings("P", self.forecast, "forecast_kwh"),
            **{f"readings-{name}.csv": readings(name, kwh) for name, kwh in self.kwh.items()},
        }

    def write(self, folder):
        folder.mkdir(exist_ok=True)
        for name, text in (files := self.files()).items():
            (folder / name).write_text(text, encoding="utf-8")
        return [folder / name for name in files]

    def into(self, billing):
        """Imports it, with default settings unless the workspace has its own."""
        if not (billing.folder / "billing.toml").exists():
            set_up(billing)
        billing("import", *self.write(billing.folder / "given"))
        return billing


def set_up(billing):
    (billing.folder / "billing.toml").write_text(SETTINGS, encoding="utf-8")
    return billing


def issue(billing, *months, reason="", **options):
    """Runs and approves without rendering, which is slow. Returns the documents."""
    documents = []
    with billing.open() as workspace:
        for month in map(Month.parse, months):
            assert not run_month(workspace, month=month, **options).waiting
            documents += approve_month(workspace, month=month, reason=reason).documents
    return documents
