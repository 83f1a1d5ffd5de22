"""The settings under [output]: CSV for a Danish spreadsheet, and the report in Danish."""

import csv
import re
from decimal import Decimal

from openpyxl import load_workbook

from billing.documents.reconciliation import report_pdf
from billing.documents.reconciliation.translation import Translation
from billing.documents.theming.theme import Theme
from billing.settlement.audit.reconciliation import Reconciliation
from tests.journeys.tariffs.price_lists import bring
from tests.journeys.tariffs.test_billing_by_meter import LINKS, RECORDS
from tests.portfolio import issue
from tests.small_pool import settle, small_pool, tamper


def test_a_lost_interval_file_comes_back_in_the_format_that_it_had(pool, given):
    issue(pool, "2024-05")
    pool("render", "2024-05")
    pool.configure("output", csv_format="danish")
    issue(pool, "2024-06")
    pool("render", "2024-06")
    files = {path: path.read_bytes() for path in sorted(pool.folder.glob("out/*/0*-A.csv"))}
    may, june = files.values()
    assert may.startswith(b"start,minutes,")
    assert june.startswith(b"\xef\xbb\xbfstart;minutes;")
    assert b"." not in june
    rows = csv.DictReader(june.decode("utf-8-sig").splitlines(), delimiter=";")
    used = (kwh for name in "AB" for kwh in given.kwh(name, "2024-06-01", "2024-06-30").values())
    assert sum(Decimal(row["consumption_kwh"].replace(",", ".")) for row in rows) == sum(
        Decimal(str(kwh)) for kwh in used
    )
    for setting in ("danish", "standard"):
        pool.configure("output", csv_format=setting)
        for path, content in files.items():
            path.unlink()
            pool("render", path.parent.name)
            assert path.read_bytes() == content


def test_the_report_and_its_workbook_come_in_danish(pool, monkeypatch):
    monkeypatch.setattr(report_pdf, "html_pdf", lambda html, _: html.encode())
    bring(pool.configure("output", report_language="da"), RECORDS, LINKS)
    net = sum(one.totals.net for one in issue(pool, "2024-05"))
    pool("report", "2024-05")
    body = (pool.folder / "out/2024-05/reconciliation.pdf").read_text().partition("<body")[2]
    text = re.sub(r"<[^>]+>", " ", body)
    assert f"3 bilag: {f'{net:,}'.translate(str.maketrans(',.', '.,'))} netto" in text
    assert not re.findall(r".{0,40}\b(?:the|of|and|by|is|with|billed|cost)\b.{0,40}", text, re.I)
    book = load_workbook(pool.folder / "out/2024-05/reconciliation.xlsx")
    assert dict(book["Oversigt"].values)["Svar"] == "Udstedt, og alle kontroller er i orden"


def test_a_name_is_never_translated_and_stays_text():
    page = '<td translate="no">Fees</td><td>Fees</td><p>Approved by &lt;b&gt; on 1.5 UTC.</p>'
    assert Translation(Theme(), "da").html(page) == (
        '<td translate="no">Fees</td><td>Tillæg og abonnement</td>'
        "<p>Godkendt af &lt;b&gt; 1.5 UTC.</p>"
    )


def test_a_long_warning_and_a_failed_check_come_in_danish(billing, monkeypatch):
    monkeypatch.setattr(report_pdf, "html_pdf", lambda html, _: html.encode())
    small_pool(billing).configure("output", report_language="da")
    settle(billing, approve=False)
    tamper(billing, "statement", lambda record: record["lines"][0].update(amount="1234.00"))
    long = f"No e-invoice can be made for {'x' * 150}. Add a gln, or a vat_id that is a Peppol "
    long += "address, to the consumers file and import it."
    monkeypatch.setattr(Reconciliation, "warnings", (long,))
    billing("report", "2025-02", status=1)
    page = (billing.folder / "out/2025-02/reconciliation.pdf").read_text()
    assert "Linjen ppa hos A er 1.234,00 og burde være 604,80." in page
    assert "xxx. Tilføj et GLN eller et momsnummer" in page
