"""Energinet's own replies, on real readings."""

import csv
import json
import shutil
from datetime import datetime
from decimal import Decimal

import pytest

from billing.settlement.tariffs.price_list import in_force
from billing.store.inputs.input_reads import Inputs
from tests.command_line import Billing
from tests.journeys.tariffs.price_lists import bring, by_hand, link, shown_meters
from tests.portfolio import DANISH, Portfolio, contract, meter, set_up
from tests.standins import EnergiDataService

ENERGINET, KONSTANT, RADIUS = "5790000432752", "5790000704842", "5790000705689"
FLOW, OTHER_KONSTANT = "5790000392551", "5790000683345"
NATIONAL = [link(code, owner=ENERGINET) for code in ("40000", "41000", "EA-001")]


@pytest.fixture
def lists(shared):
    return shared / "formats/charges"


def records_of(lists):
    names = ("energinet-2025-2027.json", "grid-c-2025-2027.json")
    return [row for name in names for row in json.loads((lists / name).read_bytes())["records"]]


def stored(billing):
    with billing.open() as workspace, workspace.database.read() as session:
        return Inputs(session).listed_prices()


def price_at(prices, gln, code, local_start):
    at = datetime.fromisoformat(local_start)
    row = in_force(prices[f"tariff:{gln}:{code}"], at.date())
    return row and row.prices[at.hour % len(row.prices)]


def test_each_reply_gives_the_expected_prices(lists, tmp_path):
    expected, prices = list(csv.DictReader((lists / "expected.csv").read_text().splitlines())), {}
    for name in {row["file"] for row in expected}:
        billing = set_up(Billing(tmp_path / name))
        assert "Warning" not in billing("import", lists / name).err
        prices[name] = stored(billing)
    assert len(prices) == 4
    for row in expected:
        found = price_at(prices[row["file"]], row["gln"], row["code"], row["local_start"])
        assert found == (Decimal(row["dkk_per_kwh"]) if row["dkk_per_kwh"] else None), row


def test_a_row_that_comes_back_with_another_end_replaces_the_stored_one(lists, billing):
    set_up(billing)
    for name, price in (
        ("radius-earlier-reply.json", None),
        ("grid-c-2025-2027.json", Decimal("0.106175")),
        ("radius-earlier-reply.json", None),
    ):
        said = billing("import", lists / name).err
        assert price_at(stored(billing), RADIUS, "DT_C_01", "2027-03-23T00:00") == price
        assert "two prices" not in said


@pytest.mark.slow
def test_every_meter_and_charge_agrees_with_a_loop_over_the_hours(shared, lists, billing):
    """Across the change of season, the autumn clock change, and a change of code on the 15th."""
    data = shared / "data/dk1-2025"
    shutil.copyfile(data / "billing.toml", billing.folder / "billing.toml")
    billing.configure("market", currency="DKK")
    files = ("consumers", "consumption", "Elspotprices", "later/DayAheadPrices")
    billing("import", *(data / f"{name}.csv" for name in (*files, "later/ImbalancePrice")))
    billing("import", lists / "energinet-2025-2027.json", lists / "grid-c-2025-2027.json")
    with (data / "consumption.csv").open() as file:
        hours = {datetime.fromisoformat(row.pop("start")): row for row in csv.DictReader(file)}
    points = list(next(iter(hours.values())))
    grids = [(KONSTANT, "151-NT01T"), (RADIUS, "DT_C_01"), (FLOW, "FE1 NT-01")]
    links = [
        *NATIONAL,
        *(link(grids[n % 3][1], one, owner=grids[n % 3][0]) for n, one in enumerate(points[1:])),
        link("FE1 NT-01", points[0], end="2025-10-14", owner=FLOW),
        link("245-NT01T", points[0], start="2025-10-15", owner=OTHER_KONSTANT),
    ]
    bring(billing, links=links)
    records = records_of(lists)
    for month, length in (("2025-09", 720), ("2025-10", 745)):
        billing("run", month)
        own = {at: row for at, row in hours.items() if f"{at.astimezone(DANISH):%Y-%m}" == month}
        found = {m["metering_point"]: m for ms in shown_meters(billing, month).values() for m in ms}
        assert (len(own), len(found)) == (length, 18)
        assert found == {
            one: by_hand(one, {at: row[one] for at, row in own.items()}, records, links)
            for one in points
        }
    assert len(found[points[0]]["charges"]) == 5


def flat(billing, first, last):
    """One meter that takes 100 kWh in every hour."""
    portfolio = Portfolio(first, last)
    portfolio.contracts = [contract("A", first, last)]
    portfolio.kwh = {"A": dict.fromkeys(portfolio.starts, 100)}
    portfolio.into(set_up(billing).configure("market", currency="DKK"))
    days = sorted({start.date() for start in portfolio.starts})
    billing.import_text("Date,DKK\n" + "".join(f"{day},7.46\n" for day in days))
    return billing


def test_a_code_that_was_replaced_is_a_gap_and_both_at_once_a_warning(lists, billing):
    flat(billing, "2026-03-01", "2026-04-30")("import", lists / "grid-c-2025-2027.json")
    bring(billing, links=[link("151-NT01T", "A", owner=KONSTANT)])
    billing("run", "2026-04", status=1)
    shown = billing.json("show", "2026-04")
    [gap] = shown["missing"]
    assert (shown["state"], shown["consumers"]) == ("waiting", [])
    for words in (meter("A"), "151-NT01T", "2026-04-01 to 2026-04-30", "successor is C_FBTNTR_B"):
        assert words in gap["message"]

    bring(billing, links=[link("C_FBTNTR_B", "A", "2026-03-01", owner=KONSTANT)])
    assert "billed twice" in str(billing.json("run", "2026-03")["months"][0]["warnings"])
    bring(billing, links=[link("151-NT01T", "A", end="2026-02-28", owner=KONSTANT)])
    assert "billed twice" not in str(billing.json("run", "2026-03", "--through", "2026-04"))
    day = 6 * Decimal("0.0605") + 14 * Decimal("0.0908") + 4 * Decimal("0.2361")
    [[found]] = shown_meters(billing, "2026-04").values()
    assert found["charges"] == {f"tariff:{KONSTANT}:C_FBTNTR_B": f"{3000 * day:.2f}"}


def test_the_new_year_s_rates_apply_from_new_year_and_are_not_held(lists, billing, unprinted):
    flat(billing, "2025-12-01", "2026-01-31")("import", lists / "energinet-2025-2027.json")
    bring(billing, links=NATIONAL)
    billing("run", "2025-12", "--through", "2026-01", "--approve")
    for month, transmission, tax in (
        ("2025-12", "4538.40", "53568.00"),
        ("2026-01", "3199.20", "595.20"),
    ):
        [[found]] = shown_meters(billing, month).values()
        assert found["charges"][f"tariff:{ENERGINET}:40000"] == transmission
        assert (found["tax"]["total"], found["tax"]["minimum"]) == (tax, "297.60")


def test_a_fetch_finds_a_row_that_started_long_before(lists, billing):
    with EnergiDataService() as service:
        service.price_list = records_of(lists)
        settings = set_up(billing).folder / "billing.toml"
        settings.write_text(settings.read_text("utf-8") + service.toml(), "utf-8")
        bring(billing, links=[link("EA-001", owner=ENERGINET)])
        billing("fetch", "2027-06")
    prices = stored(billing)
    assert list(prices) == [f"tariff:{ENERGINET}:EA-001"]
    assert price_at(prices, ENERGINET, "EA-001", "2027-06-15T12:00") == Decimal("0.008")
