"""The issued documents, and what can be done with one."""

from typing import Annotated
from urllib.parse import urlencode

from fastapi import Form, Response

from billing.errors import BillingError
from billing.web.access import ANY_USER, allow, guarded_router
from billing.web.background import Notice
from billing.web.routes.month import month_page
from billing.web.visit import PathMonth, Search, Visiting
from billing.workflow.delivery.send_mail import send_month
from billing.workflow.invoices.render_documents import render_month
from billing.workflow.queries import listings
from billing.workflow.queries.month_summary import month_summary
from billing.workflow.workspace import Workspace

router = guarded_router()


@router.get("/months/{month}/documents")
@allow(ANY_USER)
def documents(
    visit: Visiting, month: PathMonth, q: Search = "", undelivered: bool = False, page: int = 1
) -> Response:
    at_hand = month_summary(visit.workspace, month=month)
    found = listings.list_documents(
        visit.workspace, month=month, search=q, undelivered=undelivered, page=page
    )
    files = listings.files_of(visit.workspace, documents=(one.item for one in found.rows))
    return month_page(
        visit, "documents", at_hand, page=found, files=files, q=q, undelivered=undelivered
    )


@router.post("/months/{month}/render")
@allow("operations")
def render(visit: Visiting, month: PathMonth) -> Response:
    page = f"/months/{month}/documents"

    def work(workspace: Workspace) -> Notice:
        rendering = render_month(workspace, month=month)
        rendering.check(month)
        words = f"Every document has its files. PDFs made now: {rendering.pdfs:,}."
        return Notice(words, page, tuple(rendering.notes))

    return visit.command(f"Making the files of {month}", work, back=page)


@router.post("/months/{month}/send")
@allow("operations")
def send_again(
    visit: Visiting,
    month: PathMonth,
    number: Annotated[str, Form()],
    consumer: Annotated[str, Form()],
) -> Response:
    page = f"/consumer?{urlencode({'id': consumer})}"

    def work(workspace: Workspace) -> Notice:
        sending = send_month(workspace, month=month, again=number)
        if sending.undelivered or sending.unrendered:
            raise BillingError("\n".join(sending.undelivered) or f"{number} has no PDF yet.")
        if sending.states["written"]:
            words = (
                f"No mail server is set, so {number} was written to a file in out/{month}. "
                "It has reached nobody."
            )
            return Notice(words, page, tone="caution")
        return Notice(f"{number} has been mailed.", page)

    return visit.command(f"Mailing {number}", work, back=page)
