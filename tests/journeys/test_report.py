"""Finance signs off a month from its report, and books it from the journal."""

import csv
from datetime import date, timedelta
from decimal import Decimal as D
from xml.etree import ElementTree

import pytest

from billing.documents.reconciliation.report_charts import report_charts
from billing.game import MECHANISMS
from billing.settlement.timeseries.calendar import Month
from billing.workflow.invoices.reissue_document import reissue_document
from billing.workflow.months.report_month import reconcile_month, write_report
from tests.documents.pdf_text import pages_of
from tests.portfolio import meter
from tests.small_pool import (
    FEBRUARY,
    HOURS,
    MARCH,
    consumers,
    correct_a_reading,
    failed,
    journal_of,
    prices,
    records,
    settle,
    small_pool,
    table,
    tamper,
    workbook_of,
)

BY_HAND = {
    "plants": "604.80",  # 13.44 MWh × 45
    "day_ahead": "4166.40",  # 83.328 MWh × 50
    "imbalance_energy": "201.60",  # 4.032 MWh × 50
    "imbalance_cost": "60.48",  # 2.016 MWh × 30
    "service_fees": "235.20",  # 67.2 MWh × 2 + 33.6 MWh × 3
    "subscriptions": "10.00",
    "socialized": "36.29",  # 0.4 × (100.8 MWh × 1.5 − 60.48)
    "mixed_grades": "0.00",
    "shortfall": "0.00",
    "pass_through": "0.00",
    "rounding": "0.00",
    "owed": "5033.28",
    "billed": "5314.77",
    "unexplained": "0.00",
}


def test_a_draft_is_reconciled_approved_and_booked(billing_on_each_database):
    billing = small_pool(billing_on_each_database).configure("accounts", fees="1234")
    assert "billing run 2025-02" in billing("report", FEBRUARY, status=1).err
    billing("run", FEBRUARY)
    draft = billing.json("report", FEBRUARY)
    assert (draft["state"], draft["passed"], draft["bridge"]) == ("draft", True, BY_HAND)
    assert draft["files"] == [f"out/2025-02/reconciliation.{kind}" for kind in ("pdf", "xlsx")]
    assert draft["energy_mwh"] == {
        **{"bids": 83.328, "ppa": 13.44, "consumption": 100.8, "imbalance": -4.032},
        **{"surplus": 0, "deficit": 4.032, "netted": 5.376},
    }
    first, *others = pages_of((billing.folder / draft["files"][0]).read_bytes())
    assert "Can I approve this? Ready to approve" in first
    assert "5,314.77" in first
    assert "Unexplained 0.00" in others[0]

    settle(billing)
    billing.import_text("month,market_imbalance_cost\n2025-02,48.40\n")
    issued = billing.json("report", FEBRUARY)
    assert (issued["state"], issued["up_to_date"], issued["bridge"]) == ("issued", True, BY_HAND)
    assert issued["market"] == {
        "settled": "60.48",
        "at_one_price": "40.32",  # 2.016 MWh × (30 − 10)
        "with_energy": "241.92",  # 2.016 MWh × (80 + 40)
        "invoiced": "48.40",
        "settled_less_one_price": "20.16",
        "invoiced_less_one_price": "8.08",
        "invoiced_less_settled": "-12.08",
    }
    assert "invoiced 8.08 EUR more" in issued["warnings"][0]
    journal = journal_of(billing)
    assert ",".join(journal[0]) == "date,document,account,text,debit,credit,currency,vat_code"
    assert [(r["account"], r["debit"], r["credit"], r["vat_code"]) for r in journal[:6]] == [
        ("5600", "4422.50", "0.00", ""),
        ("1010", "0.00", "604.80", "U25"),
        ("1020", "0.00", "2688.00", "U25"),
        ("1234", "0.00", "144.40", "U25"),
        ("1040", "0.00", "100.80", "U25"),
        ("6902", "0.00", "884.50", "U25"),
    ]


@pytest.mark.parametrize("rule", ["two_price", "one_price"])
def test_every_check_passes_for_every_mechanism(billing, rule):
    small_pool(billing).configure("market", settlement=rule)
    for mechanism in MECHANISMS:
        report = settle(billing.configure("imbalance", mechanism=mechanism), approve=False)
        assert failed(report) == {}, mechanism
        assert report.bridge.terms["imbalance_cost"] == D(
            "60.48" if rule == "two_price" else "40.32"
        )


def test_a_shortfall_and_differing_grades_have_terms_of_their_own(billing):
    # Under mcc A pays 60.48 − 13.44 and B 60.48 − 100.80, so 53.76 is not allocated.
    small_pool(billing, grade="0.9").configure("imbalance", mechanism="mcc")
    report = settle(billing, approve=False)
    assert report.answer == "Can be approved, with a reason"
    assert [
        str(report.bridge.terms[key]) for key in ("shortfall", "mixed_grades", "socialized")
    ] == [
        "-37.63",  # The mean grade is 0.7.
        "-12.77",  # −0.1 × 47.04 + 0.2 × −40.32
        "27.22",  # (1.5 − 0.6) × (0.4 × 67.2 + 0.1 × 33.6)
    ]
    assert failed(report) == {}


def test_kroner_with_charges_at_two_vat_rates(billing):
    small_pool(billing).configure("market", currency="DKK")
    days = "".join(
        f'<Cube time="{date(2025, 1, 31) + timedelta(n)}">'
        f'<Cube currency="DKK" rate="{7.5 if n > 14 else 7.4}"/></Cube>'
        for n in range(29)
    )
    billing.import_text(
        '<gesmes:Envelope xmlns:gesmes="http://www.gesmes.org/xml/2002-08-01" xmlns="http://www.'
        f'ecb.int/vocabulary/2002-08-01/eurofxref"><Cube>{days}</Cube></gesmes:Envelope>',
        "rates.xml",
    )
    billing.import_text(
        table(
            "charge text per price vat_rate start",
            ("grid", "Grid", "kwh", "0.1", "0.25", "2025-02-01"),
            ("levy", "Levy", "month", "7", "0.1", "2025-02-01"),
        )
    )
    settle(billing)
    report = billing.json("report", FEBRUARY)
    assert [report["bridge"][key] for key in ("day_ahead", "imbalance_cost", "pass_through")] == [
        "31039.68",  # At a mean rate of 7.45.
        "450.58",
        "10094.00",
    ]
    assert (report["bridge"]["unexplained"], report["passed"]) == ("0.00", True)
    assert "VAT rate 0.1 has no code" in report["warnings"][0]
    assert {row["currency"] for row in journal_of(billing)} == {"DKK"}


def test_a_provisional_month_and_the_revision_that_reconciles_it(billing):
    settle(small_pool(billing, priced=False), provisional=True)
    report = billing.json("report", FEBRUARY)
    assert (report["bridge"]["on_account"], report["bridge"]["unexplained"]) == ("151.20", "0.00")
    assert "imbalance_cost" not in report["bridge"]
    assert (report["market"]["settled"], report["market"]["at_one_price"]) == (None, None)
    assert {row["Imbalance cost"] for row in records(workbook_of(billing)["Intervals"])} == {None}

    billing.import_text(prices(HOURS))
    assert billing.json("report", FEBRUARY)["up_to_date"] is False
    draft = settle(billing, approve=False)
    assert (draft.books.in_draft, failed(draft)) == (D("36.29") + D("60.48") - D("151.20"), {})
    settle(billing)
    assert billing.json("report", FEBRUARY)["bridge"] == BY_HAND
    # A's share came to just what was expected, so only B gets a second document.
    assert len({row["document"] for row in journal_of(billing)}) == 3


def test_a_difference_is_followed_onto_the_next_invoice_and_booked_once(billing):
    settle(small_pool(billing).configure("corrections", differences="next_invoice"))
    correct_a_reading(billing)
    waiting = settle(billing)
    assert (waiting.books.waiting, waiting.bridge.billed) == (D("70.60"), D("5385.37"))
    march = settle(billing, MARCH)
    billing.import_text(consumers(name="B Holding ApS"))
    with billing.open() as workspace:
        reissue_document(workspace, number="000002")
    february = settle(billing)
    assert (february.books.waiting, february.books.on_later_documents) == (0, D("70.60"))
    assert march.books.carried_in == D("70.60")
    assert failed(waiting) == failed(february) == failed(march) == {}

    billing("report", FEBRUARY), billing("report", MARCH)
    journal = journal_of(billing) + journal_of(billing, MARCH)
    revenue = sum(D(r["credit"]) - D(r["debit"]) for r in journal if r["account"].startswith("10"))
    assert revenue == D("5385.37") + march.revision.outcome.net
    assert (march.previous.net, march.movements[0].consumer_id) == (D("5385.37"), "A")
    # Fees of 247.20, and 115.37 billed for an imbalance that cost 90.48.
    earlier, _ = march.year
    assert (earlier.month, earlier.result) == (FEBRUARY, D("272.09"))
    assert earlier.result_at_one_price == D("272.09") + D("20.16")


def test_a_tampered_line_in_a_draft_fails_the_report(billing):
    settle(small_pool(billing), approve=False)
    tamper(billing, "statement", lambda record: record["lines"][0].update(amount="604.81"))
    result = billing("report", FEBRUARY, status=1)
    assert "0.01 is unexplained" in result.err
    assert "billing run 2025-02 --anew" in result.err
    assert "The line ppa of A is 604.81 and should be 604.80" in result.err
    first = pages_of((billing.folder / "out/2025-02/reconciliation.pdf").read_bytes())[0]
    assert "Do not approve" in first
    assert "Failed The money bridge closes" in first


def move_a_euro(record):
    record["lines"][0]["amount"], record["lines"][1]["amount"] = "605.80", "2687.00"


@pytest.mark.parametrize(
    ("where", "change", "failing"),
    [
        ("statement", move_a_euro, {"lines", "documents"}),
        ("statement", lambda record: record.update(consumption_mwh="67.3"), {"energy"}),
        (
            "statement",
            lambda record: record.update(allocation="101.80"),
            {"lines", "allocation"},
        ),
        (
            "document",
            lambda record: record["sections"][0]["lines"][0].update(amount="604.81"),
            {"bridge", "documents", "journal"},
        ),
    ],
)
def test_each_check_notices_what_it_is_for(billing, where, change, failing):
    settle(small_pool(billing))
    tamper(billing, where, change)
    with billing.open() as workspace:
        assert failed(reconcile_month(workspace, month=FEBRUARY)).keys() == failing


def test_a_draft_that_is_out_of_date_says_so_and_still_shows_what_was_drafted(billing):
    settle(small_pool(billing), approve=False)
    correct_a_reading(billing)
    report = billing.json("report", FEBRUARY)
    assert (report["answer"], report["bridge"]) == ("Not yet: the draft is out of date", BY_HAND)


def test_writing_again_leaves_the_files_alone_and_restores_a_damaged_one(billing):
    settle(small_pool(billing))
    with billing.open() as workspace:
        paths = write_report(workspace, month=FEBRUARY)
        first = [(path.read_bytes(), path.stat().st_ino) for path in paths]
        paths[2].write_text("damaged")
        assert write_report(workspace, month=FEBRUARY) == paths
    assert [(path.read_bytes(), path.stat().st_ino) for path in paths[:2]] == first[:2]
    assert paths[2].read_bytes() == first[2][0]


def test_the_journal_follows_the_accounts_as_they_are_set_now(billing):
    settle(small_pool(billing))
    for account in ("5600", "5700"):
        billing.configure("accounts", receivables=account)("report", FEBRUARY)
        assert journal_of(billing)[0]["account"] == account


@pytest.mark.parametrize("name", ["=1+1 <b>Łódź</b> & {{7*7}}", "<r><t>@SUM(A1)</r>"])
def test_names_stay_text(billing, name):
    report = settle(small_pool(billing, b="-2+<i>3", name=name))
    billing("report", FEBRUARY)
    book = workbook_of(billing)
    assert not any(cell.data_type == "f" for sheet in book for row in sheet for cell in row)
    assert [row[:2] for row in book["Consumers"].values][1] == ("-2+<i>3", name)
    assert not any(
        cell[:1] in "=+-@" for row in journal_of(billing) for cell in row.values() if cell
    )
    pdf = (billing.folder / "out/2025-02/reconciliation.pdf").read_bytes()
    assert "-2+<i>3" in " ".join(pages_of(pdf))
    for chart in report_charts(report).values():
        for element in ElementTree.fromstring(chart).iter():
            assert element.tag.partition("}")[2] in {"svg", "path", "text"}
            assert "style" not in element.attrib


def test_a_large_pool_has_a_short_pdf_and_a_whole_workbook(billing):
    small_pool(billing).configure("imbalance", stability_effort=0)
    meters = [meter(chr(1000 + n)) for n in range(150)]
    place = ("Vej 1", "8000", "Aarhus", "DK", "2025-02-01")
    billing.import_text(
        table(
            "consumer_id name address postcode city country start metering_points "
            "expected_annual_mwh fee_per_mwh fee_per_month",
            *((f"C{n}", f"C {n}", *place, one, 50, 2, 10) for n, one in enumerate(meters)),
        )
    )
    readings = ((hour, *((n * m) % 11 for m in range(150))) for n, hour in enumerate(HOURS[:672]))
    billing.import_text(table(" ".join(["start", *meters]), *readings))
    settle(billing)
    billing("report", FEBRUARY)
    pages = pages_of((billing.folder / "out/2025-02/reconciliation.pdf").read_bytes())
    assert len(pages) <= 7
    assert "132 more" in " ".join(pages)
    book = workbook_of(billing)
    assert len(records(book["Consumers"])) == len(records(book["Documents"])) == 152

    # A's and B's bids are imported. The others have no history until the 3rd.
    correct_a_reading(billing)
    assert settle(billing, approve=False).fallbacks["expected_annual"] == 150 * 48
    assert billing.json("show", FEBRUARY)["fallbacks"]["expected_annual"] == 150 * 48


def test_the_bridge_closes_in_every_month_of_a_real_year(billing, shared):
    billing.load(shared / "data/dk1-2024")
    for month in Month(2024, 1).through(Month(2024, 12)):
        report = settle(billing, month)
        assert (report.bridge.unexplained, failed(report)) == (0, {}), month
    assert len(report.year) == 12

    billing("report", "2024-03")
    assert len({row["document"] for row in journal_of(billing, "2024-03")}) == 19
    intervals = records(workbook_of(billing, "2024-03")["Intervals"])
    assert len({row["Start, UTC"] for row in intervals}) == 743
    assert intervals[0]["Start, local"].isoformat() == "2024-03-01T00:00:00"
    recomputed = 0
    for row in intervals:
        net = row["Bids, MWh"] + row["PPA, MWh"] - row["Consumption, MWh"]
        recomputed += abs(net) * row[f"{'Surplus' if net > 0 else 'Deficit'} spread, EUR/MWh"]
    with (shared / "expected/months.csv").open() as file:
        [cost] = [
            row["portfolio_cost"] for row in csv.DictReader(file) if row["month"] == "2024-03"
        ]
    assert recomputed == pytest.approx(float(cost), abs=0.01)
