"""A pool for the report's tests.

It is the same in each of February's 672 hours, so that it can be worked out by hand.
A uses 100 kWh, gets 20 from its PPA at 45 and bids 70; B uses 50 and bids 54. The pool is 6 short.
The day-ahead price is 50, and the imbalance price 80 and 40 in turn. The grade is 0.6.
"""

import csv
import io
import json
import sqlite3
from collections import defaultdict
from contextlib import closing
from decimal import Decimal as D

import openpyxl

from billing.settlement.timeseries.calendar import Month
from billing.workflow.months.approve_month import approve_month
from billing.workflow.months.report_month import reconcile_month
from billing.workflow.months.run_month import run_month
from tests.portfolio import instants, meter, set_up

FEBRUARY, MARCH = Month(2025, 2), Month(2025, 3)
A, B, PLANT = map(meter, "ABP")
HOURS = [start.isoformat() for start in instants("2025-02-01", "2025-03-31")]


def table(header, *rows):
    text = io.StringIO()
    csv.writer(text).writerows([header.split(), *rows])
    return text.getvalue()


def consumers(*, b="B", name="B ApS", grade="", vat_id="DK99100028", end=""):
    place = ("Vej 1", "8000", "Aarhus", "DK", "2025-02-01")
    return table(
        "consumer_id name address postcode city country start metering_points plant ppa_share "
        "ppa_price fee_per_mwh fee_per_month individualization_grade vat_id end",
        ("A", "A ApS", *place, A, PLANT, 0.5, 45, 2, 10, "", "DK99100001", end),
        (b, name, *place, B, "", "", "", 3, 0, grade, vat_id, ""),
    )


def prices(hours):
    rows = (("DK1", hour, 50, (80, 40)[n % 2]) for n, hour in enumerate(hours))
    return table("price_area start day_ahead imbalance", *rows)


def small_pool(billing, *, b="B", priced=True, **second):
    set_up(billing).configure("imbalance", individualization_grade=0.6)
    day_ahead = table("price_area start day_ahead", *(("DK1", hour, 50) for hour in HOURS))
    bids = ((key, hour, kwh) for key, kwh in (("A", 70), (b, 54)) for hour in HOURS)
    files = {
        "consumers.csv": consumers(b=b, **second),
        "readings.csv": table(f"start {A} {B} {PLANT}", *((hour, 100, 50, 40) for hour in HOURS)),
        "bids.csv": table("consumer_id start bid_kwh", *bids),
        "prices.csv": prices(HOURS) if priced else day_ahead,
    }
    for name, text in files.items():
        (billing.folder / name).write_text(text, encoding="utf-8")
    billing("import", *(billing.folder / name for name in files))
    return billing


def settle(billing, month=FEBRUARY, *, approve=True, **options):
    """Without rendering the bills, which takes longer than all the rest."""
    with billing.open() as workspace:
        run_month(workspace, month=month, **options)
        if approve:
            approve_month(workspace, month=month, reason="Agreed")
        return reconcile_month(workspace, month=month)


def failed(report):
    return {check.key: check.finding for check in report.checks if not check.passed}


def correct_a_reading(billing):
    """A used 1 MWh more in an hour at 80: 50 for the energy, 2 in fees, 0.60 + 18 for imbalance."""
    billing.import_text(table("metering_point start kwh", (A, HOURS[0], 1100)), "corrected.csv")


def journal_of(billing, month=FEBRUARY):
    with (billing.folder / f"out/{month}/journal.csv").open(encoding="utf-8", newline="") as file:
        rows = list(csv.DictReader(file))
    rest = defaultdict(D)
    for row in rows:
        rest[row["document"]] += D(row["debit"]) - D(row["credit"])
    assert set(rest.values()) == {0}
    return rows


def workbook_of(billing, month=FEBRUARY):
    return openpyxl.load_workbook(billing.folder / f"out/{month}/reconciliation.xlsx")


def records(sheet):
    header, *rows = sheet.values
    return [dict(zip(header, row, strict=True)) for row in rows]


def tamper(billing, table, change):
    """Edits the stored record of consumer A, as no command can."""
    with closing(sqlite3.connect(billing.folder / "billing.db")) as db, db:
        for (name,) in db.execute("select name from sqlite_master where type='trigger'").fetchall():
            db.execute(f"drop trigger {name}")
        [(text,)] = db.execute(f"select record from {table} where consumer_id = 'A'")
        change(record := json.loads(text))
        db.execute(f"update {table} set record = ? where consumer_id = 'A'", [json.dumps(record)])
