"""Issued documents and their files."""

from typing import Annotated, Literal

from fastapi import Path, Query, Response

from billing.errors import NotFoundError
from billing.json_models.api import PageJson, WholeDocumentJson
from billing.json_models.months import DocumentJson
from billing.settlement.timeseries.calendar import Month
from billing.web.api.access import ANY_ROLE, Calling, allow, api_router
from billing.web.api.parameters import MONTH, PAGE, Limit, NumberCursor, answer, page
from billing.web.api.problems import ApiProblem, invalid
from billing.workflow.api_access.paged_lists import document_with_files, documents_after
from billing.workflow.queries.downloads import document_file

router = api_router("Documents")

_TYPES = {"pdf": "application/pdf", "xml": "application/xml", "csv": "text/csv"}
_CARRIED = "For `csv`: the month of another of its `sections`, instead of the document's own."
_Number = Annotated[str, Path(examples=["000001"])]


@router.get("/documents", **allow(*ANY_ROLE, answer=PageJson[DocumentJson]))
def list_documents(
    caller: Calling,
    month: Annotated[str | None, Query(pattern=MONTH, description="Only this month's.")] = None,
    consumer_id: Annotated[str | None, Query(description="Only this consumer's.")] = None,
    cursor: NumberCursor = "0",
    limit: Limit = PAGE,
) -> Response:
    """Invoices and credit notes, in the order that they were issued."""
    found = documents_after(
        caller.workspace, after=int(cursor), limit=limit + 1, month=month, consumer_id=consumer_id
    )
    return page(found, cursor, limit, key=lambda one: one.sequence, shown=DocumentJson.read)


@router.get("/documents/{number}", **allow(*ANY_ROLE, answer=WholeDocumentJson))
def get_document(caller: Calling, number: _Number) -> Response:
    """One document, with its buyer and lines as they were issued."""
    return answer(WholeDocumentJson.of(*document_with_files(caller.workspace, number=number)))


@router.get(
    "/documents/{number}/{kind}",
    response_class=Response,
    responses={200: {"content": {name: {} for name in _TYPES.values()}}},
    **allow(*ANY_ROLE),
)
def download_file(
    caller: Calling,
    number: _Number,
    kind: Literal["pdf", "xml", "csv"],
    month: Annotated[str | None, Query(pattern=MONTH, description=_CARRIED)] = None,
) -> Response:
    """The PDF, the Peppol e-invoice, or the intervals that were billed.

    Until the scheduler has made the files, the answer is the problem `not-ready`.
    """
    if month and kind != "csv":
        raise invalid([("month", "Only the intervals have a file for each month.")])
    entry, *_ = document_with_files(caller.workspace, number=number)
    carried = Month.parse(month) if month else None
    try:
        file = document_file(caller.workspace, number=number, suffix=f".{kind}", month=carried)
    except NotFoundError:
        if entry.pdf:  # which is made last
            raise
        words = f"The files of {number} are still to be made."
        raise ApiProblem("not-ready", words, headers={"Retry-After": "5"}) from None
    headers = {"Content-Disposition": f'attachment; filename="{file.name}"'}
    return Response(file.content, headers=headers, media_type=_TYPES[kind])
