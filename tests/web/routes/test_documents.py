import io
import re
import zipfile
from decimal import Decimal

import pytest

from billing.settlement.timeseries.calendar import Month
from billing.store.ledger.searches import DocumentFilter
from billing.workflow.invoices import zip_month
from billing.workflow.queries.listings import list_documents
from tests.bank_files import Line, camt
from tests.portfolio import Portfolio, as_csv, contract, instants, issue, readings
from tests.standins.smtp import MailServer
from tests.web.visiting import field, until, words

APRIL = "/months/2024-04"
pytestmark = pytest.mark.usefixtures("unprinted")


@pytest.fixture
def smtp():
    with MailServer() as server:
        yield server


def listed(visitor, **query):
    visitor.page("/documents")
    page = visitor.get("/documents", params=query)
    return [int(one) for one in re.findall(r'<td[^>]*><a href="/documents/(\d+)"', page.text)]


def move(site, address):
    site.billing.import_text(
        as_csv([contract("B", "2024-04-01", "2024-05-31") | {"address": address}])
    )


def test_a_document_is_found_reissued_and_shows_its_history(site):
    issue(site.billing, "2024-05")
    site.billing("send", "2024-04")
    first, today = site.billing.json("show", "2024-04")["documents"][0], str(site.workspace.today())
    site.billing.import_text(
        camt([Line(today, first["total"], "000001"), Line(today, 10, "000002")])
    )
    operations, form = site.visitor("operations"), "/documents/000002/reissue"
    assert "already has the present details" in words(operations.page(form))

    move(site, "Fejlvej 1")
    seen = operations.page(form)
    move(site, "<b>Nyvej</b> 2")
    stale = operations.submit(form, digest=field(seen, "digest"), reason="Moved")
    assert stale.status_code == 409 and "changed since the preview" in words(stale)
    seen = operations.page(form)
    assert "<b>Nyvej</b> 2" in words(seen) and "<b>Nyvej" not in seen.text
    assert "Delivery place" in words(seen) and "Postcode" not in words(seen)
    new = operations.submit(form, digest=field(seen, "digest"), reason="Moved")
    assert new.url.path == "/documents/000008"
    assert "Partly paid" in words(operations.page(new.url.path)) and "Payment : 10.00" in words(
        operations.page(new.url.path)
    )
    assert "already replaced by 000008" in words(operations.get(form))

    site.billing("journal")
    old = words(operations.page("/documents/000002")).partition("History")[2]
    told = (
        "Issued",
        "Mail: Written to a file b@example.com",
        "Moved operations",
        "journal batch 1",
    )
    places = [old.index(one) for one in told]
    assert places == sorted(places) and old.count("Issued") == 1 and "a@example.com" not in old

    for query, expected in [
        ({}, [8, 7, 6, 5, 4, 3, 2, 1]),
        ({"month": "2024-05"}, [4, 5, 6]),
        ({"consumer": "B"}, [8, 7, 5, 2]),
        ({"q": "consumer c"}, [6, 3]),
        ({"kind": "credit_note"}, [7]),
        ({"kind": "replacement"}, [8]),
        ({"kind": "correction"}, []),
        ({"delivery": "written"}, [3, 2, 1]),
        ({"payment": "paid"}, [1]),
        ({"payment": "cancelled"}, [7, 2]),
        ({"payment": "unpaid", "month": "2024-04", "delivery": "pending", "q": "B"}, [8]),
    ]:
        assert listed(operations, **query) == expected, query
    statuses = [operations.get(f"/documents{x}").status_code for x in ("?kind=x", "?month=x", "/9")]
    assert statuses == [400, 400, 404]


def test_filters_and_search_are_alike_on_each_database(billing_on_each_database):
    billing = Portfolio("2024-05-31", "2024-05-31").into(billing_on_each_database)
    issue(billing, "2024-05")
    with billing.open() as workspace:
        for search, sequences, expected in [
            ("", [1, 3, 99], [3, 1]),
            ("", [], []),
            ("CONSUMER b", [1, 2], [2]),
            ("0003", None, [3]),
            *((text, None, []) for text in ("*", "?", "[a-z]", "]", "^")),
        ]:
            only = DocumentFilter(sequences=sequences, kind="invoice", delivery=["pending"])
            for page in (1, 7):
                found = list_documents(workspace, search=search, only=only, page=page)
                assert [one.item.sequence for one in found.rows] == expected
                assert found.total == len(expected)


def test_a_carried_month_has_its_own_interval_file(site):
    site.billing.configure("corrections", differences="next_invoice")
    site.billing.import_text(readings("A", dict.fromkeys(instants("2024-04-10", "2024-04-10"), 0)))
    issue(site.billing, "2024-04")
    assert "Issue them now" in words(site.visitor("finance").get(f"{APRIL}/documents"))
    issue(site.billing, "2024-05")
    site.billing("render", "2024-05")
    viewer = site.visitor("viewer")
    links = re.findall(r'href="([^"]*/csv[^"]*)"', viewer.page("/documents/000004").text)
    days = [viewer.get(link).text.splitlines()[100][:7] for link in links]
    assert days == ["2024-05", "2024-04"]
    assert viewer.get("/documents/000004/csv?month=2024-03").status_code == 404


def test_waiting_differences_can_be_issued_at_once(site):
    site.billing.configure("corrections", differences="next_invoice")
    site.billing.import_text(readings("A", dict.fromkeys(instants("2024-04-10", "2024-04-10"), 0)))
    issue(site.billing, "2024-04")
    finance = site.visitor("finance")
    finance.get(finance.post_form(f"{APRIL}/differences").headers["location"])
    until(lambda: not site.console.background.running())
    shown = site.billing.json("show", "2024-04")
    billed, due = (sum(Decimal(x["net"]) for x in shown[key]) for key in ("documents", "consumers"))
    assert billed == due and listed(finance, kind="correction") == [6, 5, 4]


def test_a_months_zip_has_each_sound_file_and_names_the_others(site, monkeypatch):
    viewer, folder = site.visitor("viewer"), site.workspace.out / "2024-04"

    def zipped(query=""):
        archive = zipfile.ZipFile(io.BytesIO(viewer.get(f"{APRIL}/documents.zip{query}").content))
        return {name: archive.read(name) for name in archive.namelist()}

    files = {path.name: path.read_bytes() for path in folder.iterdir()}
    assert zipped() == files and len(files) == 9
    assert viewer.get("/months/2024-05/documents.zip").status_code == 404

    # The first file has been handed on before the last is read.
    monkeypatch.setattr(zip_month, "_PIECE_BYTES", 1)
    pieces = zip_month.zip_month(site.workspace, month=Month(2024, 4))
    first = next(pieces)
    (folder / "000003-C.pdf").write_bytes(b"altered")
    (folder / "000002-B.pdf").unlink()
    assert "MISSING.txt" in zipfile.ZipFile(io.BytesIO(first + b"".join(pieces))).namelist()
    left = zipped("?only=pdf")
    assert left.pop("MISSING.txt").split()[-2:] == [b"000002-B.pdf", b"000003-C.pdf"]
    assert list(left) == ["000001-A.pdf"]


def test_mail_that_was_only_written_is_sent_once_there_is_a_server(site, smtp):
    operations = site.visitor("operations")
    page = operations.submit(f"{APRIL}/mail")
    assert "Mailed: 0. Only written to files: 3." in words(page) and "Mail those" not in words(page)
    site.billing.configure("mail", **smtp.settings)
    assert "Mail those of April 2024 now" in words(operations.page("/documents?delivery=written"))
    assert "Mailed: 0." in words(operations.submit(f"{APRIL}/mail"))
    page = operations.submit(f"{APRIL}/mail", written="1")
    assert "Mailed: 3." in words(page) and "reached nobody" not in words(page)
    again = operations.submit(f"{APRIL}/send", number="000002")
    assert again.url.path == "/documents/000002" and words(again).count("Mail: Sent") == 2
    assert [one["To"].addresses[0].username for one in smtp.messages] == ["a", "b", "c", "b"]
