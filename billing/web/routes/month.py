"""A month's pages, and what moves it on."""

from functools import partial
from typing import Annotated, Any

from fastapi import Form, Response

from billing.deprecated import moved_names
from billing.errors import BillingError
from billing.settlement.timeseries.calendar import Month
from billing.web.access import ANY_USER, allow, guarded_router
from billing.web.background import Notice
from billing.web.visit import PathMonth, Search, Visit, Visiting, see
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


__getattr__ = moved_names(__name__)
