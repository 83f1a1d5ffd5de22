"""Files to download, and a draft invoice to look at. No path is ever taken from a request."""

from functools import partial
from typing import Annotated, Literal

from fastapi import Path, Response
from fastapi.responses import StreamingResponse

from billing.errors import BillingError, NotFoundError, ServiceError
from billing.settlement.timeseries.calendar import Month
from billing.web.access import ANY_USER, allow, guarded_router
from billing.web.background import Standing
from billing.web.routes.month import month_page
from billing.web.visit import PathMonth, Visit, Visiting, see
from billing.workflow.invoices.zip_month import zip_month
from billing.workflow.queries.downloads import (
    Preview,
    batch_file,
    document_file,
    preview_invoice,
    report_files,
)
from billing.workflow.queries.listings import show_statement
from billing.workflow.queries.month_summary import MonthSummary, month_summary

router = guarded_router()

Report = Literal["reconciliation.pdf", "reconciliation.xlsx", "journal.csv"]
_TYPES = {
    "pdf": "application/pdf",
    "xml": "application/xml",
    "csv": "text/csv",
    "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
}


@router.get("/documents/{number}/{kind}")
@allow(ANY_USER)
def document(
    visit: Visiting, number: str, kind: Literal["pdf", "xml", "csv"], month: str = ""
) -> Response:
    """`month` asks for the interval file of a month whose difference the document carries."""
    carried = Month.parse(month) if month else None
    file = document_file(visit.workspace, number=number, suffix=f".{kind}", month=carried)
    return attachment(file.name, file.content)


@router.get("/months/{month}/documents.zip")
@allow(ANY_USER)
def month_zip(
    visit: Visiting, month: PathMonth, only: Literal["", "pdf", "xml", "csv"] = ""
) -> Response:
    pieces = zip_month(visit.workspace, month=month, suffix=only and f".{only}")
    headers = {"Content-Disposition": f'attachment; filename="{month}-{only or "documents"}.zip"'}
    return StreamingResponse(pieces, headers=headers, media_type="application/zip")


@router.get("/journal/batches/{number}")
@allow(ANY_USER)
def batch(visit: Visiting, number: Annotated[int, Path(ge=0, lt=2**31)]) -> Response:
    file = batch_file(visit.workspace, number=number)
    return attachment(file.name, file.content)


@router.get("/months/{month}/reports")
@allow(ANY_USER)
def reports(visit: Visiting, month: PathMonth, wanted: str = "") -> Response:
    at_hand = _settled(visit, month)
    return month_page(visit, "reports", at_hand, files=_reports(visit, at_hand), wanted=wanted)


@router.get("/months/{month}/reports/{name}")
@allow(ANY_USER)
def report(visit: Visiting, month: PathMonth, name: Report) -> Response:
    files = _reports(visit, _settled(visit, month), patience=2).result
    if files is None:
        return see(f"/months/{month}/reports?wanted={name}")
    if name not in files:
        raise NotFoundError(f"{month} has no {name} until it is issued.")
    return attachment(f"{month}-{name}", files[name])


@router.get("/months/{month}/statement")
@allow(ANY_USER)
def statement(visit: Visiting, month: PathMonth, consumer: str) -> Response:
    at_hand = _settled(visit, month)
    latest = at_hand.revisions[-1]
    found = show_statement(visit.workspace, revision=latest, consumer_id=consumer)
    preview = None if latest.approval else _preview(visit, at_hand, consumer)
    return month_page(visit, "statement", at_hand, found=found, preview=preview)


@router.get("/months/{month}/preview")
@allow(ANY_USER)
def preview(visit: Visiting, month: PathMonth, consumer: str, page: int | None = None) -> Response:
    """The PDF, or one page of it as a picture."""
    made = _preview(visit, _settled(visit, month), consumer, patience=10)
    if not made.result:
        raise BillingError(made.error) if made.error else ServiceError("It is not ready yet.")
    if page is None:
        return attachment(f"{month}-draft.pdf", made.result.pdf)
    if not 1 <= page <= len(made.result.pages):
        raise NotFoundError(f"The draft invoice has no page {page}.")
    return Response(made.result.pages[page - 1], media_type="image/png")


def _settled(visit: Visit, month: Month) -> MonthSummary:
    at_hand = month_summary(visit.workspace, month=month)
    if not at_hand.latest:
        raise NotFoundError(f"{month} has no draft yet, and has not been issued.")
    return at_hand


def _reports(
    visit: Visit, at_hand: MonthSummary, patience: float = 0
) -> Standing[dict[str, bytes]]:
    key, work = ("reports", at_hand.month), partial(report_files, month=at_hand.month)
    return visit.figures(key, at_hand.version, work, lane="optional", patience=patience)


def _preview(
    visit: Visit, at_hand: MonthSummary, consumer_id: str, patience: float = 0
) -> Standing[Preview]:
    work = partial(preview_invoice, month=at_hand.month, consumer_id=consumer_id)
    key = ("preview", at_hand.month, consumer_id)
    return visit.figures(key, at_hand.version, work, lane="optional", patience=patience)


def attachment(name: str, content: bytes) -> Response:
    """Each name here is made of plain letters, digits and dashes, so none needs quoting."""
    headers = {"Content-Disposition": f'attachment; filename="{name}"'}
    return Response(content, headers=headers, media_type=_TYPES[name.rpartition(".")[2]])
