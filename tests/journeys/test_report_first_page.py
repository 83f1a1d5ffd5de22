"""The report says what will be billed and booked, where that is not the month's own amounts.

In February A is billed 3,538.00 and B 1,776.77 net, with 884.50 and 444.19 VAT.
"""

from decimal import Decimal as D

from tests.documents.pdf_text import pages_of
from tests.small_pool import (
    FEBRUARY,
    MARCH,
    consumers,
    correct_a_reading,
    journal_of,
    records,
    settle,
    small_pool,
    workbook_of,
)


def reported(billing, month=FEBRUARY):
    """The JSON, the PDF's pages and the workbook's summary."""
    figures = billing.json("report", month)
    pages = pages_of((billing.folder / figures["files"][0]).read_bytes())
    return figures, pages, dict(workbook_of(billing, month)["Summary"].values)


def with_a_waiting_difference(billing, **options):
    settle(small_pool(billing, **options).configure("corrections", differences="next_invoice"))
    correct_a_reading(billing)
    settle(billing)
    return billing


def test_a_draft_shows_the_earlier_differences_that_its_approval_bills(billing):
    _, pages, _ = reported(with_a_waiting_difference(billing))
    assert "leaves out 70.60 net that goes on later invoices" in pages[0]

    net = settle(billing, MARCH, approve=False).revision.outcome.net
    draft, pages, summary = reported(billing, MARCH)
    assert (draft["billed"]["carried_in"], draft["in_journal"]) == ("70.60", None)
    assert D(draft["on_approval"]["net"]) == net + D("70.60")
    assert "includes 70.60 net of earlier months' differences" in pages[0]
    assert summary["Earlier months' differences, net"] == 70.6
    first = records(workbook_of(billing, MARCH)["Documents"])[0]
    assert (first["Number"], round(first["Net"] - first["Net for this month"], 2)) == (
        "draft",
        70.6,
    )

    settle(billing, MARCH)
    issued, pages, _ = reported(billing, MARCH)
    assert (issued["in_journal"], issued["on_approval"]) == (draft["on_approval"], None)
    assert "includes 70.60 net of earlier months' differences" in pages[0]
    owed = sum(D(row["debit"]) for row in journal_of(billing, MARCH) if row["account"] == "5600")
    assert owed == D(draft["on_approval"]["total"])


def test_a_draft_shows_the_difference_of_a_consumer_who_has_left(billing):
    with_a_waiting_difference(billing).import_text(consumers(end="2025-02-28"))
    settle(billing, MARCH, approve=False)
    draft, pages, _ = reported(billing, MARCH)
    assert (draft["billed"]["carried_in"], draft["billed"]["carried_apart"]) == ("0.00", "70.60")
    assert "makes 2 documents" in pages[0] and "includes 70.60 net" in pages[0]


def test_the_vat_that_is_booked_is_that_of_the_latest_revision(billing):
    settle(small_pool(billing))
    # Each cent more for A bears no VAT alone; on A's whole 3,538.02 the VAT is 884.51.
    for fee in ("10.01", "10.02"):
        billing.import_text(consumers().replace(",2,10,", f",2,{fee},"))
        settle(billing)
    figures, pages, summary = reported(billing)
    booked = {"documents": 4, "net": "5314.79", "vat": "1328.70", "total": "6643.49"}
    assert figures["in_journal"] == booked
    vat = sum(D(row["credit"]) for row in journal_of(billing) if row["account"] == "6902")
    assert vat == D("1328.70")
    assert "1,328.70 VAT, 6,643.49 EUR in total" in pages[0]
    assert (summary["VAT"], summary["VAT in the journal"]) == (1328.70, 1328.70)
    assert "rounded on each document" not in pages[0]


def test_a_repair_that_is_impossible_is_not_called_one(billing):
    # Alone, A costs 100.80 and B 13.44. At grade 1 A pays its marginal 100.80, and at grade 0 B
    # pays a third of the pool's 60.48: 120.96 in all, more than both would pay alone.
    small_pool(billing, grade="0").configure(
        "imbalance", mechanism="marginal_price", individualization_grade=1, on_unstable="repair"
    )
    settle(billing, approve=False)
    figures, pages, summary = reported(billing)
    assert {one["lines"]["stability_adjustment"] for one in figures["consumers"]} == {"0.00"}
    assert "unstable. No adjustment can help" in pages[0]
    assert "more than the pool's cost" in summary["Adjustments"]
    assert "after repair" not in pages[0] and "Before the adjustments" not in " ".join(pages)


def test_a_draft_warns_of_a_consumer_who_can_get_no_e_invoice(billing):
    draft = settle(small_pool(billing, vat_id=""), approve=False)
    [warning] = draft.warnings
    assert warning.startswith("No e-invoice can be made for B. ")
    assert draft.revision.outcome.warnings == ()  # Only these stop automatic approval.
    assert settle(billing).warnings == []
