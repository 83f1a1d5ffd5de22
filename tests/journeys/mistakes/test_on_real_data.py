"""Ordinary slips in June 2024 of the reference portfolio."""

import csv
import shutil
from datetime import date, datetime
from decimal import Decimal as D

import pytest

from billing.settlement.timeseries.calendar import Month
from billing.workflow.bids.place_bids import place_bids
from billing.workflow.months.run_month import run_month
from tests.command_line import Billing
from tests.portfolio import DANISH, as_csv, instants, issue

JUNE = "2024-06"
HOURS = instants("2024-06-01", "2024-06-30")
B_METER = "579999900000001051"
pytestmark = pytest.mark.usefixtures("unprinted")


def rows(path):
    with path.open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


@pytest.fixture(scope="module")
def loaded(shared, tmp_path_factory):
    return Billing(tmp_path_factory.mktemp("loaded")).load(shared / "data/dk1-2024").folder


@pytest.fixture
def billing(loaded, tmp_path):
    return Billing(shutil.copytree(loaded, tmp_path / "workspace"))


@pytest.fixture(scope="module")
def clean(loaded, tmp_path_factory):
    billing = Billing(shutil.copytree(loaded, tmp_path_factory.mktemp("clean") / "workspace"))
    return billing.json("run", JUNE)["months"][0]


@pytest.fixture(scope="module")
def bids(loaded, tmp_path_factory):
    """Not those that would be computed, so that computing them again would show."""
    billing = Billing(shutil.copytree(loaded, tmp_path_factory.mktemp("bids") / "workspace"))
    with billing.open() as workspace:
        files = [place_bids(workspace, day=date(2024, 6, day)).by_consumer for day in range(1, 31)]
    return [
        row | {"bid_kwh": round(D(row["bid_kwh"]) * D("1.1"), 3)}
        for file in files
        for row in rows(file)
    ]


@pytest.fixture(scope="module")
def contracts(shared):
    return {row["consumer_id"]: row for row in rows(shared / "data/dk1-2024/consumers.csv")}


@pytest.fixture(scope="module")
def used(shared):
    table = rows(shared / "data/dk1-2024/consumption.csv")
    kwh = {datetime.fromisoformat(row["start"]): D(row[B_METER]) for row in table}
    return {hour: kwh[hour] for hour in HOURS}


def readings(kwh, **columns):
    return as_csv(
        {"metering_point": B_METER, "start": hour.isoformat(), "kwh": value} | columns
        for hour, value in kwh.items()
    )


def draft(billing, month=JUNE, *options):
    return billing.json("run", month, *options)["months"][0]


def last_import(billing):
    return billing.json("imports")["imports"][0]["id"]


def amounts(shown):
    return {one["consumer_id"]: (one["lines"], one["vat"]) for one in shown["consumers"]}


def assert_held(billing, *words):
    said = " ".join(
        billing("run", JUNE, "--approve", status=1).err.split("needs a reason")[-1].split()
    )
    assert all(word in said for word in words), said
    assert billing.json("show", JUNE)["needs_reason"]


def test_bids_in_wh_are_held(billing, bids, clean):
    own = [row | {"bid_kwh": row["bid_kwh"] * 1000} for row in bids if row["consumer_id"] == "B"]
    billing.import_text(as_csv(own), "june-bids.csv")
    assert_held(
        billing, "consumer B", f"import {last_import(billing)}, june-bids.csv", "Wh given as kWh"
    )

    billing.configure("checks", hold=False)
    warned = draft(billing)
    assert not warned["needs_reason"] and "june-bids.csv" in " ".join(warned["warnings"])
    billing("undo-import", last_import(billing), "--reason", "Wh")
    assert amounts(draft(billing)) == amounts(clean)


@pytest.mark.parametrize(
    ("factor", "cause"),
    [(1000, "Wh given"), (10, "decimal"), (D("0.1"), "decimal"), (D("0.001"), "MWh given")],
)
def test_a_meters_month_in_a_wrong_unit_is_held(billing, used, factor, cause):
    billing.import_text(readings({hour: kwh * factor for hour, kwh in used.items()}), "meter.csv")
    assert_held(billing, B_METER, "consumer B", "is usual", "meter.csv", cause)


def test_a_meter_tripled_for_nine_days_only_warns(billing, used):
    billing.import_text(readings({hour: used[hour] * 3 for hour in HOURS[240:456]}))
    shown = draft(billing)
    assert not shown["needs_reason"]
    assert any(B_METER in one and "2024-06-11" in one for one in shown["warnings"])


def test_another_consumers_bids_are_held(billing, bids):
    billing.import_text(
        as_csv(row | {"consumer_id": "S"} for row in bids if row["consumer_id"] == "A")
    )
    assert_held(billing, "consumer S", "file.csv")


def test_kroner_as_euros_are_held(billing):
    prices = ({"price_area": "DK1", "start": hour.isoformat(), "day_ahead": 746} for hour in HOURS)
    billing.import_text(as_csv(prices), "kroner.csv")
    assert_held(billing, "about 746.00 EUR/MWh", "kroner.csv", "another currency")


def test_a_fee_a_hundred_times_last_months_is_held(billing, contracts):
    issue(billing, "2024-05")
    old, new = {"end": "2024-05-31"}, {"start": "2024-06-01", "fee_per_mwh": 200}
    billing.import_text(as_csv([contracts["B"] | old, contracts["B"] | new]), "fee.csv")
    assert_held(billing, "B's fee_per_mwh is 200 EUR a MWh, where 2 was last billed", "fee.csv")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "first", "last"),
    [("dk1-2024", Month(2024, 1), Month(2024, 12)), ("dk1-2025", Month(2025, 3), Month(2025, 10))],
)
def test_no_month_of_either_portfolio_is_held_or_doubted(tmp_path, shared, name, first, last):
    billing = Billing(tmp_path).load(shared / "data" / name)
    if later := list((shared / "data" / name).glob("later/*.csv")):
        billing("import", *later)
    for month in first.through(last):
        with billing.open() as workspace:
            outcome = run_month(workspace, month=month).revision.outcome
        assert [one for one in outcome.warnings if "by leaving" not in one] == []
        issue(billing, str(month))


def test_a_takeover_leaves_the_cost_of_submitted_bids_as_it_was(billing, bids, contracts):
    billing.import_text(as_csv(bids))
    issue(billing, JUNE)
    before = billing.json("report", JUNE)
    successor = {"consumer_id": "New", "vat_id": "DK99100028", "start": "2024-06-11"}
    billing.import_text(
        as_csv([contracts["A"] | {"end": "2024-06-10"}, contracts["A"] | successor])
    )
    assert not draft(billing)["needs_reason"]
    issue(billing, JUNE)
    after = billing.json("report", JUNE)
    assert after["revision"] == 2 and after["energy_mwh"] == before["energy_mwh"]
    assert after["bridge"]["imbalance_cost"] == before["bridge"]["imbalance_cost"]
    billing("render", JUNE)
    billing("verify")


def test_a_corrected_share_gives_what_the_right_one_would_have(billing, contracts, clean):
    billing.import_text(as_csv([contracts["A"] | {"ppa_share": "0.0491"}]))
    issue(billing, JUNE)
    billing.import_text(as_csv([contracts["A"]]))
    shown = draft(billing)
    assert abs(D(shown["portfolio_cost"]) - 4427) < 1
    assert amounts(shown) == amounts(clean)


def test_a_new_address_with_a_later_start_is_held_and_the_row_shown_mends_it(billing, contracts):
    issue(billing, JUNE)
    said = billing.import_text(
        as_csv([contracts["B"] | {"address": "Nyvej 1", "start": "2024-09-01"}]), "moved.csv"
    ).err
    assert_held(billing, "Consumer B", "2024-06-01 to 2024-06-30", "moved.csv")

    [hold] = [one for one in billing.json("show", JUNE)["warnings"] if "this row" in one]
    _, row = hold.split("\n", 1)
    assert row in said and ",2024-01-01,2024-08-31," in row
    billing.import_text(row + "\n")
    shown = draft(billing)
    assert (shown["state"], shown["revision"]) == ("issued", 1)


def test_a_site_that_idled_gets_the_socialized_rate(billing, used):
    billing.import_text(readings(dict.fromkeys(HOURS, "0.001")))
    issue(billing, JUNE, reason="The site was closed")
    shown = draft(billing, "2024-07")
    rates = {one["consumer_id"]: one["own_rate"] for one in shown["consumers"]}
    assert rates.pop("B") == shown["socialized_rate"]
    assert shown["socialized_rate"] not in rates.values()
    assert billing.json("report", "2024-07")["passed"]


def test_a_charge_for_an_unknown_consumer_or_outside_the_contract_is_named(billing, contracts):
    fee = {"charge": "rent", "text": "Meter rent", "per": "month", "price": 30, "vat_rate": 0.25}
    billing.import_text(as_csv([contracts["D"] | {"end": "2024-06-10"}]))
    charges = [
        fee | {"start": "2024-06-01", "end": "", "consumer_id": "c"},
        fee | {"start": "2024-06-05", "end": "2024-06-20", "consumer_id": "D"},
    ]
    for said in (billing.import_text(as_csv(charges)).err, " ".join(draft(billing)["warnings"])):
        assert "Did you mean C?" in said
        assert "rent for D is not billed from 2024-06-11 to 2024-06-20" in said


def test_hours_that_an_own_price_leaves_free_are_named(billing, used):
    tariff = {
        "charge": "grid",
        "text": "Grid",
        "per": "kwh",
        "vat_rate": 0.25,
        "start": "2024-06-01",
    }
    own = tariff | {"price": "0.02", "consumer_id": "B", "hours": "17-21"}
    said = billing.import_text(
        as_csv([own, tariff | {"price": "0.01", "consumer_id": "", "hours": ""}])
    ).err
    shown = draft(billing)
    for words in (said, " ".join(shown["warnings"])):
        assert "grid for B leaves the hours 0-17 21-24 free" in words
    evenings = sum(kwh for hour, kwh in used.items() if 17 <= hour.astimezone(DANISH).hour < 21)
    assert D(shown["consumers"][1]["lines"]["charge:grid"]) == round(evenings * D("0.02"), 2)
    assert billing.json("report", JUNE)["passed"]


def test_a_wrong_vat_rate_and_mechanism_are_put_right_by_reopening(billing, clean):
    billing.configure("invoice", vat_rate=0.2).configure("imbalance", mechanism="flat_rate")
    issue(billing, JUNE)
    billing.configure("invoice", vat_rate=0.25).configure("imbalance", mechanism="gately")
    assert draft(billing)["state"] == "issued"
    billing("reopen", JUNE, "--reason", "Wrong settings")
    assert "already reopened" in billing("reopen", JUNE, "--reason", "Twice").err
    shown = billing.json("run", JUNE, "--approve")["months"][0]
    assert amounts(shown) == amounts(clean)
    assert {cause for one in shown["changes"] for cause in one["causes"]} == {"reopened"}
    for one in clean["consumers"]:
        own = [d for d in shown["documents"] if d["consumer_id"] == one["consumer_id"]]
        assert sum(D(d["total"]) for d in own) == D(one["total"])
    assert draft(billing)["state"] == "issued"
    billing("verify")


def test_last_weeks_file_again_says_that_it_undoes_a_correction(billing, used):
    week = readings({hour: used[hour] + 1 for hour in HOURS[:168]})
    assert "restores" not in billing.import_text(week, "week.csv").err
    assert (
        "restores" not in billing.import_text(readings({HOURS[5]: 1, HOURS[6]: 2}), "fix.csv").err
    )
    assert (
        "restores 2 values that had since been corrected"
        in billing.import_text(week, "week.csv").err
    )
    assert any("week.csv: It restores 2" in one for one in draft(billing)["warnings"])
    billing("undo-import", last_import(billing), "--reason", "An old file")
    assert not any("restores" in one for one in draft(billing)["warnings"])


def test_a_dead_meter_is_estimated_and_trued_up(billing, used, clean):
    dead = HOURS[216:720]
    billing.import_text(readings(dict.fromkeys(dead, ""), quality="missing"))
    assert "billing estimate" in billing("run", JUNE, status=1).err
    billing("estimate", JUNE, "--meter", B_METER, "--reason", "Dead since the 10th")
    own = next(one for one in issue(billing, JUNE) if one.consumer_id == "B").sections[0].statement
    assert own.estimated_hours == 504
    assert (
        own.consumption_mwh - own.estimated_mwh == sum(used[h] for h in used.keys() - dead) / 1000
    )
    assert 0.8 < own.estimated_mwh / (sum(used[hour] for hour in dead) / 1000) < 1.2

    billing.import_text(readings(used))
    issue(billing, JUNE)
    shown = billing.json("show", JUNE)["consumers"][1]
    assert (shown["estimated_mwh"], shown["consumption_mwh"]) == (
        0,
        float(sum(used.values()) / 1000),
    )
    assert shown["lines"]["day_ahead_bought"] == clean["consumers"][1]["lines"]["day_ahead_bought"]


def test_bids_that_rest_on_corrected_readings_are_named_with_their_cost(billing, used, clean):
    billing.import_text(readings({hour: kwh * 3 for hour, kwh in used.items()}))
    wrong = last_import(billing)
    issue(billing, JUNE, "2024-07", reason="Seen")
    billing("undo-import", wrong, "--reason", "Tripled")
    shown = draft(billing)
    june, july = (one for one in shown["warnings"] if "billing reopen" in one)
    assert (
        f"would be {D(clean['portfolio_cost']):,} EUR, not {D(shown['portfolio_cost']):,}" in june
    )
    assert "reopen 2024-07" in july
    billing("reopen", JUNE, "--reason", "Bids")
    assert amounts(draft(billing)) == amounts(clean)


def test_a_wrong_file_that_also_covers_the_month_before_is_held(billing, shared):
    issue(billing, "2024-05")
    table = rows(shared / "data/dk1-2024/consumption.csv")
    kwh = {datetime.fromisoformat(row["start"]): D(row[B_METER]) for row in table}
    both = instants("2024-04-25", "2024-06-30")
    billing.import_text(readings({hour: kwh[hour] * 1000 for hour in both}), "both.csv")
    assert_held(billing, "consumption of consumer B", "both.csv", "Wh given as kWh")


@pytest.mark.parametrize(("column", "price"), [("imbalance", 600), ("day_ahead", "0.08")])
def test_prices_in_kroner_or_per_kwh_are_held(billing, column, price):
    billing.import_text(
        as_csv({"price_area": "DK1", "start": h.isoformat(), column: price} for h in HOURS)
    )
    assert_held(billing, f"{column.replace('_', '-')} price in DK1", "file.csv")


@pytest.mark.parametrize(("factor", "held"), [(-1, True), (0, False)])
def test_bids_with_the_wrong_sign_are_held_and_zeros_are_warned_of(billing, bids, factor, held):
    own = (row for row in bids if row["consumer_id"] == "A")
    billing.import_text(as_csv(row | {"bid_kwh": row["bid_kwh"] * factor} for row in own))
    shown = draft(billing)
    assert shown["needs_reason"] == held
    assert any("consumer A" in one and "file.csv" in one for one in shown["warnings"])


@pytest.mark.parametrize("change", [{"ppa_price": 0}, {"fee_per_month": 25000}])
def test_a_price_of_nothing_or_of_thousands_is_held_and_taking_it_back_is_not(
    billing, contracts, change
):
    billing.import_text(as_csv([contracts["B"] | {"fee_per_month": 0}]))
    issue(billing, "2024-05", JUNE)
    billing.import_text(as_csv([contracts["B"] | {"fee_per_month": 0} | change]))
    assert_held(billing, f"B's {next(iter(change))} is")
    issue(billing, JUNE, reason="Not looked at")
    billing("undo-import", last_import(billing), "--reason", "A typing error")
    assert not draft(billing)["needs_reason"]


def test_a_new_charge_in_cents_is_held(billing):
    charge = {"charge": "tax", "text": "Tax", "per": "kwh", "price": "9.65", "vat_rate": 0.25}
    billing.import_text(as_csv([charge | {"start": "2024-06-01"}]), "tax.csv")
    assert_held(billing, "charge tax is 9.65 EUR a kWh", "tax.csv")
