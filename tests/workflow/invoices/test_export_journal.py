import csv
from decimal import Decimal as D

import pytest

from tests.portfolio import Portfolio, as_csv, instants, issue, readings

MAY, JUNE = "2024-05", "2024-06"
HOUR = instants("2024-05-30", "2024-05-30")[9]
pytestmark = pytest.mark.usefixtures("unprinted")


@pytest.fixture
def portfolio():
    return Portfolio("2024-05-30", "2024-06-02")


def booked(billing, file):
    """By document, its receivable."""
    with (billing.folder / file).open(encoding="utf-8") as text:
        rows = [row for row in csv.DictReader(text) if row["text"].startswith("Receivable")]
    return {row["document"]: D(row["debit"]) - D(row["credit"]) for row in rows}


def test_a_batch_has_what_is_new_and_never_changes(billing_on_each_database, portfolio):
    billing = portfolio.into(billing_on_each_database)
    nothing = {"batch": None, "file": None, "documents": []}
    assert billing.json("journal") == nothing
    may = issue(billing, MAY)
    assert billing.json("journal", "--dry-run")["batch"] == 1
    first = billing.json("journal")
    assert booked(billing, first["file"]) == {one.number: one.totals.total for one in may}
    assert billing.json("journal") == nothing

    path = billing.folder / first["file"]
    content = path.read_bytes()
    issue(billing.configure("accounts", receivables="9999"), JUNE)
    second = billing.json("journal")
    assert (second["batch"], second["documents"]) == (2, ["000004", "000005", "000006"])
    assert b",9999," in (billing.folder / second["file"]).read_bytes()
    path.write_bytes(content[:-40])
    assert "journal --batch 1" in billing("verify", status=1).err
    assert billing.json("journal", "--batch", 1) == first and path.read_bytes() == content


def test_the_first_batch_warns_of_monthly_journals_and_can_start_after_them(billing, portfolio):
    issue(portfolio.into(billing), MAY)
    billing("report", MAY)
    issue(billing, JUNE)
    assert "overlaps the journal.csv of 2024-05." in billing("journal", "--dry-run").err
    assert "no document '77'" in billing("journal", "--start", "77", status=1).err
    assert billing.json("journal", "--start", "000004")["documents"] == [
        "000004",
        "000005",
        "000006",
    ]
    assert "Only the first batch" in billing("journal", "--start", "000001", status=1).err


def test_a_leavers_document_is_booked_and_the_earlier_report_is_made_again(billing, portfolio):
    portfolio.into(billing).configure("corrections", differences="next_invoice")
    issue(billing, MAY)
    billing.import_text(readings("C", {HOUR: 900}) + readings("A", {HOUR: 5}).split("\n", 1)[1])
    issue(billing, MAY)
    billing("report", MAY)
    billing("journal")
    before = (billing.folder / "out/2024-05/reconciliation.pdf").read_bytes()
    billing.import_text(as_csv([portfolio.contracts[2] | {"end": "2024-05-31"}]))

    billing("run", JUNE, "--approve")
    assert billing.json("journal")["documents"] == ["000004", "000005", "000006"]
    assert "000006" in booked(billing, "out/2024-05/journal.csv")
    assert (billing.folder / "out/2024-05/reconciliation.pdf").read_bytes() != before
    assert "DifferencesCarried" in [
        one["name"] for one in billing.json("events", "--month", MAY)["events"]
    ]
