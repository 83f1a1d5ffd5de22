import io

from PIL import Image
from pypdf import PdfReader

from tests.portfolio import instants, readings
from tests.web.visiting import MAY, words


def text_of(response):
    return " ".join(page.extract_text() for page in PdfReader(io.BytesIO(response.content)).pages)


def test_a_document_is_served_only_as_the_ledger_recorded_it(site):
    operations = site.visitor("operations")
    for kind in ("pdf", "xml", "csv"):
        response = operations.get(f"/documents/000001/{kind}")
        assert response.content == (site.workspace.out / f"2024-04/000001-A.{kind}").read_bytes()
        assert response.headers["content-disposition"] == f'attachment; filename="000001-A.{kind}"'
    path = site.workspace.out / "2024-04/000001-A.pdf"
    original = path.read_bytes()
    path.write_bytes(original + b" ")
    assert "has been altered" in words(operations.get("/documents/000001/pdf"))
    assert "PDFs made now: 1" in words(operations.submit("/months/2024-04/render"))
    assert operations.get("/documents/000001/pdf").content == original


def test_no_other_file_is_served(site):
    viewer = site.visitor("viewer")
    (site.workspace.out / "2024-04/notes.csv").write_text("private")
    for address in (
        "/documents/000099/pdf",
        "/documents/000001/eml",
        "/documents/%25/pdf",
        "/months/2024-04/reports/notes.csv",
        "/months/2024-04/reports/..%2F..%2Fbilling.toml",
        "/out/2024-04/000001-A.pdf",
    ):
        assert viewer.get(address).status_code in (400, 404), address


def test_a_draft_invoice_is_shown_as_pictures_of_its_pdf(site):
    viewer = site.visitor("viewer")
    total = float(site.billing.json("show", "2024-05")["consumers"][1]["total"])
    page = viewer.page(f"{MAY}/statement?consumer=B")
    assert f"Total {total:,.2f}" in words(page) and "Page 1 of the draft invoice" in page.text
    pdf = text_of(viewer.get(f"{MAY}/preview?consumer=B"))
    assert "Draft invoice" in pdf and f"{total:,.2f}" in pdf
    picture = Image.open(io.BytesIO(viewer.get(f"{MAY}/preview?consumer=B&page=1").content))
    assert picture.convert("L").getextrema()[0] < 80
    assert viewer.get(f"{MAY}/preview?consumer=B&page=0").status_code == 404


def test_a_report_is_never_that_of_an_earlier_draft(site):
    (site.workspace.out / "2024-05").mkdir()
    (site.workspace.out / "2024-05/reconciliation.pdf").write_bytes(b"of an earlier draft")
    viewer = site.visitor("viewer")
    for kwh in (0, 9000):
        site.billing.import_text(
            readings("C", dict.fromkeys(instants("2024-05-02", "2024-05-02"), kwh))
        )
        [month] = site.billing.json("run", "2024-05")["months"]
        assert "reconciliation.xlsx" in words(viewer.page(f"{MAY}/reports"))
        report = text_of(viewer.get(f"{MAY}/reports/reconciliation.pdf"))
        assert f"{float(month['portfolio_cost']):,.2f}" in report
    assert "until it is issued" in words(viewer.get(f"{MAY}/reports/journal.csv"))
