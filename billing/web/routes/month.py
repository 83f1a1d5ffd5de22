"""A month's pages, and what moves it on."""

from decimal import Decimal, InvalidOperation
from functools import partial
from typing import Annotated, Any

from fastapi import Form, Response

from billing.errors import BillingError, InputError
from billing.game import MECHANISMS
from billing.settlement.timeseries.calendar import Month
from billing.store.paging import page_of
from billing.web.access import ANY_USER, allow, guarded_router
from billing.web.background import Notice, Standing
from billing.web.visit import PathMonth, Search, Visit, Visiting, see
from billing.workflow.analysis.what_if import WhatIf, what_if
from billing.workflow.invoices.render_documents import render_month
from billing.workflow.months.approve_month import approve_month
from billing.workflow.months.estimate_meter import estimate_meter
from billing.workflow.months.reopen_month import reopen_month
from billing.workflow.months.report_month import reconcile_month
from billing.workflow.months.run_month import run_month
from billing.workflow.queries import listings
from billing.workflow.queries.month_summary import MonthSummary, month_summary
from billing.workflow.queries.status import status_of
from billing.workflow.workspace import Workspace

router = guarded_router("/months/{month}")


def month_page(visit: Visit, tab: str, at_hand: MonthSummary, /, **context: Any) -> Response:
    return visit.page(
        f"month/{tab}.html",
        summary=at_hand,
        version=at_hand.version,
        month=at_hand.month,
        revision=at_hand.latest,
        **context,
    )


@router.get("")
@allow(ANY_USER)
def summary(visit: Visiting, month: PathMonth) -> Response:
    at_hand = month_summary(visit.workspace, month=month)
    # A small pool is reconciled so soon that a progress bar would only flicker.
    patience = 2 if at_hand.latest and at_hand.latest.outcome.consumers <= 100 else 0
    figures = partial(visit.figures, version=at_hand.version, patience=patience)
    state = figures(("status", month), work=partial(status_of, month=month, brief=True))
    report = at_hand.latest and figures(("report", month), work=partial(_reconciled, month=month))
    made = report.result if report else None
    if made and at_hand.latest and made["report"].revision.digest != at_hand.latest.digest:
        # It was drafted again in between, and parts of two drafts must not share a page.
        return see(f"/months/{month}")
    return month_page(visit, "summary", at_hand, state=state, reconciled=report)


def _reconciled(workspace: Workspace, month: Month) -> dict[str, Any]:
    from billing.documents.reconciliation.report_charts import report_charts
    from billing.documents.reconciliation.report_figures import tables

    report = reconcile_month(workspace, month=month)
    return {"report": report, "charts": report_charts(report), "figures": tables(report)}


@router.get("/consumers")
@allow(ANY_USER)
def statements(
    visit: Visiting, month: PathMonth, q: Search = "", order: str = "consumer", page: int = 1
) -> Response:
    at_hand = month_summary(visit.workspace, month=month)
    found = at_hand.latest and listings.list_statements(
        visit.workspace, revision=at_hand.latest, search=q, order=order, page=page
    )
    return month_page(visit, "consumers", at_hand, page=found, q=q, order=order)


@router.get("/changes")
@allow(ANY_USER)
def changes(visit: Visiting, month: PathMonth, revision: int = 0, page: int = 1) -> Response:
    at_hand, workspace = month_summary(visit.workspace, month=month), visit.workspace
    numbered = {one.number: one for one in at_hand.revisions}
    later = numbered.get(revision, at_hand.latest)
    if not later or later.number == 1:
        return month_page(visit, "changes", at_hand, later=None)
    earlier = numbered[later.number - 1]
    return month_page(
        visit,
        "changes",
        at_hand,
        later=later,
        earlier=earlier,
        page=listings.list_effects(workspace, revision=later, page=page),
        sources=listings.sources_between(workspace, earlier=earlier, later=later),
    )


@router.get("/documents")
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


@router.get("/what-if")
@allow(ANY_USER)
def suppose(
    visit: Visiting,
    month: PathMonth,
    mechanism: str = "",
    grade: Search = "",
    q: Search = "",
    page: int = 1,
) -> Response:
    at_hand = month_summary(visit.workspace, month=month)
    tried: Standing[WhatIf] | None = None
    if (revision := at_hand.latest) and mechanism:
        work = partial(what_if, revision=revision, mechanism=mechanism, grade=_grade(grade))
        key = ("what if", month, mechanism, grade)
        tried = visit.figures(key, revision.digest, work, lane="optional")
    shifts = tried.result.shifts if tried and tried.result else ()
    found = [one for one in shifts if q.casefold() in f"{one.consumer_id} {one.name}".casefold()]
    return month_page(
        visit,
        "what_if",
        at_hand,
        mechanisms=MECHANISMS,
        mechanism=mechanism,
        grade=grade,
        tried=tried,
        page=page_of(found, page),
        q=q,
    )


def _grade(text: str) -> Decimal:
    try:
        return Decimal(text.replace(",", "."))
    except InvalidOperation:
        raise InputError(f"{text!r} is not a grade from 0 to 1. Write it like 0.8.") from None


@router.post("/run")
@allow("operations")
def run(
    visit: Visiting, month: PathMonth, provisional: Annotated[bool, Form()] = False
) -> Response:
    page = f"/months/{month}"

    def work(workspace: Workspace) -> Notice:
        done = run_month(workspace, month=month, provisional=provisional)
        if done.waiting:
            return Notice(f"{month} is still waiting for data.", page, tone="caution")
        return Notice("The draft is made." if done.changed else "No new draft is needed.", page)

    return visit.command(f"Drafting {month}", work, back=page, subject=str(provisional))


@router.post("/approve")
@allow("finance")
def approve(
    visit: Visiting,
    month: PathMonth,
    digest: Annotated[str, Form(min_length=1)],
    reason: Annotated[str, Form()] = "",
) -> Response:
    page = f"/months/{month}"

    def work(workspace: Workspace) -> Notice:
        approved = approve_month(workspace, month=month, reason=reason, digest=digest)
        if approved.already and (approval := approved.revision.approval):
            raise BillingError(f"{approval.by} has approved this draft already.")
        return Notice(f"{month}: {approved.in_words}.", f"{page}/documents")

    return visit.command(f"Approving {month}", work, back=page, subject=digest)


@router.post("/estimate")
@allow("operations")
def estimate(
    visit: Visiting,
    month: PathMonth,
    meter: Annotated[str, Form()],
    reason: Annotated[str, Form()] = "",
) -> Response:
    page = f"/months/{month}"

    def work(workspace: Workspace) -> Notice:
        done = estimate_meter(workspace, month=month, meter_id=meter, reason=reason)
        words = "will be" if done else "are already"
        return Notice(f"The gaps of {meter} in {month} {words} estimated.", page)

    return visit.command(f"Estimating a meter in {month}", work, back=page, subject=meter)


# Not finance: reopening leads to a draft, and whoever approves a change should not also start it.
@router.post("/reopen")
@allow("operations")
def reopen(visit: Visiting, month: PathMonth, reason: Annotated[str, Form()] = "") -> Response:
    page = f"/months/{month}"

    def work(workspace: Workspace) -> Notice:
        done = reopen_month(workspace, month=month, reason=reason)
        return Notice(f"{month} is {'' if done else 'already '}reopened.", page)

    return visit.command(f"Reopening {month}", work, back=page)


@router.post("/render")
@allow("operations")
def render(visit: Visiting, month: PathMonth) -> Response:
    page = f"/months/{month}/documents"

    def work(workspace: Workspace) -> Notice:
        rendering = render_month(workspace, month=month)
        rendering.check(month)
        words = f"Every document has its files. PDFs made now: {rendering.pdfs:,}."
        return Notice(words, page, tuple(rendering.notes))

    return visit.command(f"Making the files of {month}", work, back=page)
