"""Linked charges from the files to the bill, the journal and the e-invoice."""

import csv
import json
from dataclasses import replace
from decimal import Decimal

import pytest

from billing.documents.einvoice.ubl import ubl_xml
from billing.settlement.pricing import meter_lines
from billing.settlement.pricing.statement import Tax
from billing.settlement.timeseries.calendar import Month
from billing.workflow.invoices.reissue_document import reissue_document
from billing.workflow.months.report_month import reconcile_month
from billing.workflow.queries.data_coverage import month_coverage
from tests.command_line import Billing
from tests.documents.e_invoices import broken_rules, parsed
from tests.journeys.tariffs.price_lists import (
    BY_HOUR,
    GRID,
    NET,
    STATE,
    TAX,
    bring,
    by_hand,
    link,
    listed,
    shown_meters,
    tax,
)
from tests.portfolio import instants, issue, meter, readings, set_up

MAY = "2024-05"
RECORDS = [
    listed("NT", BY_HOUR, until="2024-05-20"),
    listed("NT", BY_HOUR[::-1], "2024-05-20"),
    listed("NT R", -0.020201),
    listed("NT", 45.5833, until="2024-05-16", kind="D01"),
    listed("NT", 51, "2024-05-16", kind="D01"),
    listed("GEN", 350, kind="D02", VATClass="D01"),
    listed("UNUSED", 1),
    tax(),
]
LINKS = [
    link("NT"),
    link("EA", owner=STATE),
    link("EA", "B", "2024-05-25", owner=STATE, quantity=0),
    link("NT R", "A", "2024-05-05", "2024-05-27"),
    link("NT", kind="subscription"),
    link("NT", "B", "2024-05-12", kind="subscription", quantity=2),
    link("GEN", "C", "2024-05-10", kind="fee"),
]
PLACE = "metering_point,address,postcode,city,label\n{},{},9000,Aalborg,Lager\n"


def expected(given, records=RECORDS, links=LINKS, **options):
    held = {
        "A": [("A",), ("B",)],
        "C": [("C", "2024-05-01", "2024-05-09")],
        "D": [("C", "2024-05-10")],
    }
    return {
        key: [by_hand(meter(one[0]), given.kwh(*one), records, links, **options) for one in own]
        for key, own in held.items()
    }


def report(billing):
    with billing.open() as workspace:
        return reconcile_month(workspace, month=Month(2024, 5))


@pytest.mark.parametrize("currency", ["DKK", "EUR"])
def test_each_meter_agrees_with_a_loop_over_its_hours(pool, given, currency):
    bring(pool.configure("market", currency=currency), RECORDS, LINKS)
    issue(pool, MAY)
    rate = {"rate": lambda day: Decimal(given.rates[day])} if currency == "EUR" else {}
    wanted = expected(given, **rate)
    assert shown_meters(pool, MAY) == wanted

    found, meters = report(pool), [one for own in wanted.values() for one in own]
    levied = sum(Decimal(one["tax"]["total"]) for one in meters)
    grid = sum(Decimal(amount) for one in meters for amount in one["charges"].values()) - levied
    assert found.passed and "meters" in [one.key for one in found.checks]
    terms = found.bridge.terms
    assert (terms["grid_tariffs"], terms["electricity_tax"]) == (grid, levied)
    assert found.bridge.unexplained == 0
    booked = {one.account: one.credit - one.debit for one in found.books.accounts}
    assert (booked["1060"], booked["1070"]) == (grid, levied)

    last = pool.json("show", MAY)["consumers"][-1]
    with_vat = Decimal(last["net"]) - Decimal(last["lines"][f"fee:{GRID}:GEN"])
    assert abs(Decimal(last["vat"]) - with_vat / 4) <= Decimal("0.005")


def test_the_tax_authority_s_example_and_a_rate_below_the_minimum(pool):
    hours = instants("2024-05-01", "2024-05-09")
    pool.import_text(readings("C", dict.fromkeys(hours, 0) | dict.fromkeys(hours[:25], 100)))
    for price, split in (
        (0.885, ["2212.50", "10.00", "2202.50"]),
        (0.003, ["7.50", "7.50", "0.00"]),
    ):
        bring(pool, [tax(price)], [link("EA", owner=STATE)])
        pool("run", MAY)
        assert list(shown_meters(pool, MAY)["C"][0]["tax"].values()) == split


def test_prices_bill_nobody_until_linked_and_change_no_draft(pool, given):
    before = pool.json("run", MAY)["months"][0]["digest"]
    bring(pool, RECORDS)
    assert pool.json("run", MAY)["months"][0]["digest"] == before
    assert shown_meters(pool, MAY) == expected(given, links=[])


def test_a_linked_day_without_a_price_waits_but_a_price_of_zero_does_not(pool):
    links = [link("NT", "B"), link("NT", "C", end="2024-05-20")]
    assert "No price is stored yet" in bring(pool, links=links)
    bring(pool, [listed("NT", 0, until="2024-05-30")])
    said = " ".join(pool("run", MAY, status=1).err.split())
    assert f"from 2024-05-30 to 2024-05-31, and is linked to metering point {meter('B')}." in said
    with pool.open() as workspace:
        first = month_coverage(workspace, month=Month(2024, 5)).series[0]
    assert (first.id, first.missing_hours, first.days[-3:]) == (
        NET,
        48,
        ("whole", *["missing"] * 2),
    )

    bring(pool, [listed("NT", 0)])
    pool("run", MAY)
    assert shown_meters(pool, MAY)["A"][1]["charges"] == {NET: "0.00"}


def test_a_bill_in_euros_waits_for_the_rate_and_is_revised_by_it(given, tmp_path):
    billing = set_up(Billing(tmp_path / "euros"))
    for name in given.files.keys() - {"rates.csv"}:
        billing.import_text(given.files[name])
    bring(billing, [tax()], [link("EA", owner=STATE)])
    assert "DKK exchange rate is missing" in billing("run", MAY, status=1).err
    billing.import_text(given.files["rates.csv"])
    issue(billing, MAY)
    billing.import_text("Date,DKK\n2024-05-15,7.5\n")
    assert {one["consumer_id"] for one in billing.json("run", MAY)["months"][0]["changes"]} == {
        "A",
        "D",
    }


def test_a_changed_price_is_previewed_revised_booked_and_undone(
    billing_on_each_database, given, unprinted
):
    billing = set_up(billing_on_each_database).configure("market", currency="DKK")
    billing.configure("corrections", threshold=0)
    for text in given.files.values():
        billing.import_text(text)
    bring(billing, RECORDS, LINKS)
    billing("run", MAY, "--approve")
    bring(billing, [tax(0.9, start="2024-06-01"), listed("UNUSED", 2)])
    assert billing.json("run", MAY)["months"][0]["state"] == "issued"

    path = billing.folder / "new.json"
    path.write_text(json.dumps([tax(0.8, until="2024-06-01")]))
    preview = billing.json("import", "--dry-run", path)
    assert "0.761 DKK a kWh" in billing("import", "--dry-run", path).out
    billing("import", path)
    revised = billing.json("run", MAY, "--approve")["months"][0]
    old, new = expected(given), expected(given, [*RECORDS[:-1], tax(0.8)])
    assert shown_meters(billing, MAY) == new
    moved = {
        key: sum(
            Decimal(b["charges"][TAX]) - Decimal(a["charges"][TAX])
            for a, b in zip(old[key], new[key], strict=True)
        )
        for key in old
    }
    effect = {
        o["consumer_id"]: Decimal(o["after"]) - Decimal(o["before"]) for o in preview["effect"]
    }
    assert effect == moved
    assert {tuple(one["causes"]) for one in revised["changes"]} == {("charges",)}
    with (billing.folder / billing.json("journal")["file"]).open(encoding="utf-8-sig") as file:
        rows = [row for row in csv.DictReader(file) if row["account"] == "1070"]
    assert [Decimal(row["credit"]) for row in rows[3:]] == list(moved.values())

    billing("undo-import", billing.json("imports")["imports"][0]["id"], "--reason", "Wrong")
    billing("run", MAY, "--approve")
    assert shown_meters(billing, MAY) == old
    billing("verify")


def test_links_and_places_are_amended_and_undone_out_of_order(pool, given):
    bring(pool, RECORDS, [link("NT"), link("NT R", "A")])
    pool.import_text(PLACE.format(meter("B"), "Havnen 1"))
    bring(pool, links=[link("NT R", "A", "2024-05-10", "2024-05-19", cancelled="yes")])
    bring(pool, links=[link("NT", end="2024-05-30")])
    assert "quantity of 0" in bring(pool, links=[link("NT", "B", cancelled="yes")])
    first = pool.json("run", MAY)["months"][0]["consumers"][0]["meters"]
    assert [one["place"]["address"] for one in first] == ["A-vej 1", "Havnen 1"]
    parts = [link("NT R", "A", end="2024-05-09"), link("NT R", "A", "2024-05-20")]
    assert shown_meters(pool, MAY) == expected(given, links=[link("NT", end="2024-05-30"), *parts])

    for one in pool.json("imports")["imports"][2:4]:
        pool("undo-import", one["id"], "--reason", "Wrong")
    first = pool.json("run", MAY)["months"][0]["consumers"][0]["meters"]
    assert [one["place"]["address"] for one in first] == ["A-vej 1", "A-vej 1"]
    links = [link("NT", end="2024-05-30"), link("NT R", "A")]
    assert shown_meters(pool, MAY) == expected(given, links=links)


def test_readings_swapped_between_one_consumer_s_meters_are_a_revision(pool, given):
    bring(pool, RECORDS, [link("NT", "A")])
    issue(pool, MAY)
    pool.import_text(readings("A", given.kwh("B", last="2024-05-01")))
    pool.import_text(readings("B", given.kwh("A", last="2024-05-01")))
    [change] = pool.json("run", MAY)["months"][0]["changes"]
    assert (change["consumer_id"], change["causes"]) == ("A", ["readings"])


@pytest.mark.parametrize(
    ("issued", "records", "links", "words"),
    [
        (False, [tax(76.1)], [], "76.1 DKK a kWh"),
        (True, [tax(7.61)], [], "7.6100 DKK a kWh, where 0.7610"),
        (True, [tax(0.0761)], [], "0.0761 DKK a kWh, where 0.7610"),
        (True, [], [link("NT", "A", kind="subscription", quantity=100)], "100 times"),
    ],
)
def test_a_gross_mistake_is_held_and_names_its_import(pool, issued, records, links, words):
    bring(pool, RECORDS, LINKS)
    if issued:
        issue(pool, MAY)
    bring(pool, records, links)
    pool("run", MAY, "--approve", status=1)
    shown, last = pool.json("show", MAY), pool.json("imports")["imports"][0]["id"]
    assert shown["needs_reason"] and words in shown["warnings"][0]
    assert f"import {last}," in shown["warnings"][0]


@pytest.mark.parametrize("fault", ["line", "tax"])
def test_the_audit_and_verify_find_a_meter_that_was_priced_wrongly(pool, monkeypatch, fault):
    bring(pool, RECORDS, LINKS)
    right = meter_lines.MeterPricing.meters

    def wrong(self, *row):
        one, *others = right(self, *row)
        if fault == "tax":
            return replace(one, tax=Tax(one.tax.total, one.tax.total, Decimal(0))), *others
        line, *rest = one.lines
        return replace(one, lines=(replace(line, amount=line.amount + 1), *rest)), *others

    with monkeypatch.context() as patch:
        patch.setattr(meter_lines.MeterPricing, "meters", wrong)
        pool("run", MAY)
    failed = {one.key for one in report(pool).checks if not one.passed}
    assert failed == ({"meters"} if fault == "tax" else {"meters", "lines", "bridge"})
    pool("approve", MAY, "--reason", "Anyway", status=1)
    pool("run", MAY, "--anew", "--approve")
    pool("verify")
    monkeypatch.setattr(meter_lines.MeterPricing, "meters", wrong)
    found = pool("verify", status=1)
    assert "amounts for A that do not follow" in found.out + found.err


def test_the_e_invoices_carry_each_metering_point_and_break_no_rule(pool, given):
    bring(pool.configure("corrections", threshold=0), RECORDS, LINKS)
    two, one, _ = issue(pool, MAY)
    bring(pool, [tax(0.7)])
    credit = issue(pool, MAY)[0]
    pool.import_text(PLACE.format(meter("B"), "Havnen <1> & 2"))
    with pool.open() as workspace:
        cancellation, again = reissue_document(workspace, number=two.number)
    for document in (two, one, credit, cancellation, again):
        assert broken_rules(ubl_xml(document)) == set()

    root = parsed(ubl_xml(one))
    assert root.findtext("AdditionalDocumentReference/ID") == meter("C")
    assert root.findtext("Delivery/DeliveryLocation/Address/StreetName") == "C-vej 1"
    for document, place in ((two, "A-vej 1"), (cancellation, "A-vej 1"), (again, "Havnen <1> & 2")):
        lines = parsed(ubl_xml(document)).xpath("*[DocumentReference]")
        for wanted in expected(given)["A"]:
            own = {
                line.findtext("Item/SellersItemIdentification/ID"): line
                for line in lines
                if line.findtext("DocumentReference/ID") == wanted["metering_point"]
            }
            assert {k: v.findtext("LineExtensionAmount") for k, v in own.items()} == wanted[
                "charges"
            ]
            _, where, *split = own[TAX].xpath("Item/AdditionalItemProperty/Value/text()")
            assert split == list(wanted["tax"].values())
        assert place in where
    assert credit.kind == "credit_note" and meter("B").encode() in ubl_xml(credit)


def test_an_estimate_is_charged_and_shown_on_its_own_meter(pool, given):
    bring(pool, [tax(1)], [link("EA", owner=STATE)])
    pool.import_text(f"metering_point,start,kwh,quality\n{meter('B')},2024-05-07T10:00Z,,missing\n")
    pool.configure("readings", estimate_gaps_up_to_hours=2)
    whole, gapped = pool.json("run", MAY)["months"][0]["consumers"][0]["meters"]
    read = sum(kwh for at, kwh in given.kwh("B").items() if (at.day, at.hour) != (7, 10))
    assert whole["estimated_kwh"] == 0 and 150 <= gapped["estimated_kwh"] <= 450
    assert gapped["kwh"] == pytest.approx(read + gapped["estimated_kwh"], abs=1e-6)
    assert float(gapped["tax"]["total"]) == pytest.approx(gapped["kwh"], abs=0.0051)
