"""The issued documents: finding one, its history, mailing it again and reissuing it."""

from dataclasses import replace
from typing import Annotated, Any
from urllib.parse import urlencode

from fastapi import Form, Response

from billing.errors import BillingError, InputError
from billing.settlement.timeseries.calendar import Month
from billing.store.ledger.ledger_reads import UNDELIVERED
from billing.store.ledger.searches import KINDS, DocumentFilter
from billing.web.access import ANY_USER, allow, guarded_router
from billing.web.accounts import accounts_for
from billing.web.background import Notice
from billing.web.routes.month import month_page
from billing.web.visit import PathMonth, Search, Visit, Visiting
from billing.workflow.delivery.send_mail import send_month
from billing.workflow.invoices.reissue_document import (
    issue_waiting_differences,
    preview_reissue,
    reissue_document,
)
from billing.workflow.invoices.render_documents import render_month
from billing.workflow.queries import listings
from billing.workflow.queries.month_summary import month_summary
from billing.workflow.queries.show_document import show_document
from billing.workflow.workspace import Workspace

router = guarded_router()

# Each choice of a filter, and the states that it stands for.
_DELIVERIES = {"undelivered": UNDELIVERED} | {
    one: (one,) for one in ("sent", "pending", "written", "withheld")
}
_PAYMENTS = {"unpaid": ("open", "overdue", "part_paid")} | {
    one: (one,)
    for one in [
        "open",
        "overdue",
        "part_paid",
        "paid",
        "credit",
        "set_off",
        "cancelled",
        "written_off",
        "settled",
    ]
}


@router.get("/documents")
@allow(ANY_USER)
def all_documents(
    visit: Visiting,
    q: Search = "",
    consumer: Search = "",
    month: Search = "",
    kind: Search = "",
    delivery: Search = "",
    payment: Search = "",
    page: int = 1,
) -> Response:
    for value, choices in ((kind, KINDS), (delivery, _DELIVERIES), (payment, _PAYMENTS)):
        if value and value not in choices:
            raise InputError(f"{value!r} is not one of {', '.join(choices)}.")
    only = DocumentFilter(consumer_id=consumer, kind=kind, delivery=_DELIVERIES.get(delivery, ()))
    shown = Month.parse(month) if month else None
    chosen = {"consumer": consumer, "month": str(shown or ""), "kind": kind}
    return visit.page(
        "documents/list.html",
        chosen=chosen | {"delivery": delivery, "payment": payment},
        months=listings.months_with_documents(visit.workspace),
        written=listings.only_written(visit.workspace) if delivery == "written" else {},
        **_listed(visit, shown, q, only, page, payment),
    )


@router.get("/months/{month}/documents")
@allow(ANY_USER)
def documents(
    visit: Visiting, month: PathMonth, q: Search = "", undelivered: bool = False, page: int = 1
) -> Response:
    only = DocumentFilter(delivery=UNDELIVERED if undelivered else ())
    at_hand, listed = (
        month_summary(visit.workspace, month=month),
        _listed(visit, month, q, only, page),
    )
    return month_page(visit, "documents", at_hand, undelivered=undelivered, **listed)


def _listed(
    visit: Visit, month: Month | None, q: str, only: DocumentFilter, page: int, payment: str = ""
) -> dict[str, Any]:
    workspace, accounts, today = visit.workspace, accounts_for(visit), visit.workspace.today()
    if payment:
        states = accounts.result.by_state(today) if accounts.result else {}
        only = replace(only, sequences=[n for x in _PAYMENTS[payment] for n in states.get(x, ())])
    found = listings.list_documents(workspace, month=month, search=q, page=page, only=only)
    files = listings.files_of(workspace, documents=(one.item for one in found.rows))
    return {"page": found, "files": files, "q": q, "accounts": accounts, "today": today}


@router.get("/documents/{number}")
@allow(ANY_USER)
def one_document(visit: Visiting, number: str) -> Response:
    found = show_document(visit.workspace, number=number)
    return visit.page(
        "documents/document.html",
        found=found,
        files=listings.files_of(visit.workspace, documents=[found.entry]),
        accounts=accounts_for(visit),
        today=visit.workspace.today(),
    )


@router.get("/documents/{number}/reissue")
@allow("operations")
def reissue_form(visit: Visiting, number: str) -> Response:
    plan = preview_reissue(visit.workspace, number=number)
    return visit.page("documents/reissue.html", plan=plan)


@router.post("/documents/{number}/reissue")
@allow("operations")
def reissue(
    visit: Visiting,
    number: str,
    digest: Annotated[str, Form(min_length=1)],
    reason: Annotated[str, Form()] = "",
) -> Response:
    def work(workspace: Workspace) -> Notice:
        void, new = reissue_document(workspace, number=number, reason=reason, digest=digest)
        words = f"{void.number} cancels {number}, and {new.number} replaces it."
        return Notice(words, f"/documents/{new.number}")

    number = show_document(visit.workspace, number=number).entry.number
    return visit.command(f"Reissuing {number}", work, back=f"/documents/{number}/reissue")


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
    consumer: Annotated[str, Form()] = "",
) -> Response:
    """It leads back to the page of the `consumer`, or else to the document's."""
    number = show_document(visit.workspace, number=number).entry.number
    page = f"/consumer?{urlencode({'id': consumer})}" if consumer else f"/documents/{number}"

    def work(workspace: Workspace) -> Notice:
        sending = send_month(workspace, month=month, again=number)
        if sending.undelivered or sending.unrendered:
            raise BillingError("\n".join(sending.undelivered) or f"{number} has no PDF yet.")
        if sending.states["written"]:
            words = f"No mail server is set, so {number} was written to a file."
            return Notice(f"{words} It has reached nobody.", page, tone="caution")
        return Notice(f"{number} has been mailed.", page)

    return visit.command(f"Mailing {number}", work, back=page)


@router.post("/months/{month}/mail")
@allow("operations")
def mail(visit: Visiting, month: PathMonth, written: Annotated[bool, Form()] = False) -> Response:
    """All that has not been delivered; with `written`, also what was only written to files."""
    page = f"/months/{month}/documents"

    def work(workspace: Workspace) -> Notice:
        sending = send_month(workspace, month=month, written=written)
        counts = {
            "Only written to files": sending.states["written"],
            "Could not be delivered": len(sending.undelivered),
            "Without a PDF yet": sending.unrendered,
        }
        amiss = "".join(f" {what}: {count:,}." for what, count in counts.items() if count)
        words = f"Mailed: {sending.states['sent']:,}.{amiss}"
        return Notice(words, page, tuple(sending.undelivered), "caution" if amiss else "good")

    return visit.command(f"Mailing {month}", work, back=page, subject=str(written))


@router.post("/months/{month}/differences")
@allow("finance")
def issue_differences(visit: Visiting, month: PathMonth) -> Response:
    page = f"/months/{month}/documents"

    def work(workspace: Workspace) -> Notice:
        issued = issue_waiting_differences(workspace, month=month)
        return Notice(f"Documents issued now: {len(issued):,}.", page)

    return visit.command(f"Issuing the differences of {month}", work, back=page)
