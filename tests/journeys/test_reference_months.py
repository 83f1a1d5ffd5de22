"""Real months against figures from an independent implementation."""

import csv
import io
from collections import defaultdict
from datetime import date, datetime
from decimal import Decimal
from zoneinfo import ZoneInfo

import pytest

from billing.settlement.timeseries.calendar import Month
from billing.workflow.bids.place_bids import place_bids
from billing.workflow.months.approve_month import approve_month
from billing.workflow.months.run_month import run_month
from tests.command_line import Billing

RATE_LINES = ("imbalance_socialized", "imbalance_expected", "reconciliation")
OTHER_LINES = ("ppa", "day_ahead_bought", "day_ahead_sold", "service_fee", "subscription")


def rows(path):
    with path.open() as file:
        return list(csv.DictReader(file))


def assert_agrees(shown, shared, portfolio):
    def near(found, wanted, slack=0.0):
        return abs(float(found) - float(wanted)) <= 0.02 + slack + 1e-9

    month = shown["month"]
    [totals] = [
        row
        for row in rows(shared / "expected/months.csv")
        if (row["portfolio"], row["month"]) == (portfolio, month)
    ]
    assert shown["intervals"] == int(totals["intervals"])
    assert near(shown["portfolio_cost"], totals["portfolio_cost"])
    assert near(shown["standalone_cost"], totals["standalone_cost"])
    assert near(shown["stability"]["min_excess"], totals["min_excess"])

    expected = [r for r in rows(shared / f"expected/{portfolio}-lines.csv") if r["month"] == month]
    assert [one["consumer_id"] for one in shown["consumers"]] == [
        r["consumer_id"] for r in expected
    ]
    for found, row in zip(shown["consumers"], expected, strict=True):
        for key in ("consumption_mwh", "standalone_cost", "allocation"):
            assert near(found[key], row[key]), (row["consumer_id"], key)
        for key in (*OTHER_LINES, *RATE_LINES):
            slack = 0.0001 * found["consumption_mwh"] * (key in RATE_LINES)
            assert near(found["lines"][key], row[key], slack), (row["consumer_id"], key)
    allocated = sum(Decimal(one["allocation"]) for one in shown["consumers"])
    assert allocated == Decimal(shown["portfolio_cost"])


def assert_documents_sum_to_the_full_amounts(shown):
    billed = defaultdict(Decimal)
    for document in shown["documents"]:
        billed[document["consumer_id"]] += Decimal(document["net"])
    assert billed == {one["consumer_id"]: Decimal(one["net"]) for one in shown["consumers"]}


@pytest.mark.slow
def test_a_year_gives_228_invoices_and_running_it_again_changes_nothing(
    billing_on_each_database, shared, request
):
    billing = billing_on_each_database.load(shared / "data/dk1-2024")
    # Workers would be started anew for each month. July's test, below, renders through them.
    billing.configure("rendering", workers=1)
    if billing.environ:  # The same 228 invoices are laid out when this runs on SQLite.
        request.getfixturevalue("unprinted")
    year = ("run", "2024-01", "--through", "2024-12", "--approve")
    months = billing.json(*year)["months"]

    documents = [document for month in months for document in month["documents"]]
    assert [one["number"] for one in documents] == [f"{n:06}" for n in range(1, 229)]
    assert {one["kind"] for one in documents} == {"invoice"}
    assert all((billing.folder / one["pdf"]).read_bytes()[:5] == b"%PDF-" for one in documents)
    for month in months[:4]:
        assert_agrees(month, shared, "dk1-2024")
    assert sum(month["stability"]["verdict"] == "unstable" for month in months) >= 10

    def files():
        return {path: path.stat().st_mtime_ns for path in (billing.folder / "out").rglob("*.*")}

    before = files()
    assert (
        billing("import", *(shared / "data/dk1-2024").glob("*.csv")).err.count("nothing new") == 6
    )
    assert billing.json(*year)["months"] == months
    assert files() == before
    assert billing.json("verify") == {"revisions": 12, "documents": 228, "problems": []}


def test_bids_agree(billing, shared):
    billing.load(shared / "data/dk1-2024")
    by_day = defaultdict(list)
    for row in rows(shared / "expected/dk1-2024-bids-kwh.csv"):
        start = datetime.fromisoformat(row["start"])
        by_day[start.astimezone(ZoneInfo("Europe/Copenhagen")).date()].append(row)
    assert len(by_day) == 4
    for day, expected in by_day.items():
        printed = csv.DictReader(io.StringIO(billing("bid", day).out))
        bids = {(row["consumer_id"], row["start"]): float(row["bid_kwh"]) for row in printed}
        assert len(bids) == 19 * len(expected)
        for row in expected:
            for consumer in "AGS":
                assert bids[consumer, row["start"]] == pytest.approx(
                    float(row[consumer]), abs=0.002
                )


@pytest.mark.parametrize("month", ["2025-03", "2025-07"])
def test_quarter_hourly_months_agree(billing, shared, month):
    billing.load(shared / "data/dk1-2025")
    billing("import", *(shared / "data/dk1-2025/later").glob("*.csv"))
    assert_agrees(billing.json("run", month)["months"][0], shared, "dk1-2025")


@pytest.fixture(scope="module")
def july_bids(shared, tmp_path_factory):
    """As made with the final prices, which the reference has. Issuing on earlier prices would
    freeze other bids, since a day's fractile rests on the prices before it."""
    billing = Billing(tmp_path_factory.mktemp("bids")).load(shared / "data/dk1-2025")
    billing("import", *(shared / "data/dk1-2025/later").glob("*.csv"))
    with billing.open() as workspace:
        days = [date(2025, 7, day) for day in range(1, 32)]
        return [place_bids(workspace, day=day).by_consumer for day in days]


@pytest.mark.slow
def test_july_waits_is_billed_provisionally_and_is_reconciled(
    billing_on_each_database, shared, july_bids
):
    billing = billing_on_each_database.load(shared / "data/dk1-2025")
    billing("import", *july_bids)
    refusal = billing("run", "2025-07", status=1).err
    assert "Imbalance prices for DK1 are missing" in refusal
    assert "to 2025-07-31T22:00:00Z" in refusal
    assert billing.json("show", "2025-07")["state"] == "waiting"

    [first] = billing.json("run", "2025-07", "--provisional", "--approve")["months"]
    assert {one["lines"]["reconciliation"] for one in first["consumers"]} == {"0.00"}
    assert first["portfolio_cost"] is None

    billing("import", *(shared / "data/dk1-2025/later").glob("*.csv"))
    [second] = billing.json("run", "2025-07", "--approve")["months"]
    assert (second["revision"], len(second["documents"])) == (2, 36)
    assert_documents_sum_to_the_full_amounts(second)
    assert_agrees(second, shared, "dk1-2025")
    billing("verify")


def test_one_revised_price_gives_the_right_differences(billing, shared, july_bids):
    billing.load(shared / "data/dk1-2025")
    billing("import", *july_bids, *(shared / "data/dk1-2025/later").glob("*.csv"))
    price = "price_area,start,imbalance\nDK1,2025-07-25T07:45:00Z,{}\n"
    assert "1 changed value" in billing.import_text(price.format("519.19")).err

    july = Month(2025, 7)
    with billing.open() as workspace:
        run_month(workspace, month=july)
        approve_month(workspace, month=july)
        before = billing.json("show", july)
        billing.import_text(price.format("669.86"))
        run_month(workspace, month=july)
        approve_month(workspace, month=july)
    after = billing.json("show", july)

    assert after["portfolio_cost"] != before["portfolio_cost"]
    assert_agrees(after, shared, "dk1-2025")
    assert_documents_sum_to_the_full_amounts(after)
    assert {cause for change in after["changes"] for cause in change["causes"]} == {"prices"}


def test_correcting_october_leaves_issued_november_alone(billing, shared):
    billing.load(shared / "data/dk1-2024")
    october, november = Month(2024, 10), Month(2024, 11)
    with billing.open() as workspace:
        for month in (october, november):
            run_month(workspace, month=month)
            approve_month(workspace, month=month)
        before = billing.json("show", november)
        # A day from which November's bids were made.
        day = (f"579999900000001051,2024-10-29T{hour:02}:00Z,9000\n" for hour in range(24))
        billing.import_text("metering_point,start,kwh\n" + "".join(day))
        assert run_month(workspace, month=october).revision.number == 2
        approved = approve_month(workspace, month=october, reason="Thirteen times the usual day")
        assert len(approved.documents) > 1
        assert not run_month(workspace, month=november).changed
    assert billing.json("show", november) == before
