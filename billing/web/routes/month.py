"""A month's pages, and what moves it on."""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

from fastapi import Response

from billing.deprecated import moved_names
from billing.errors import BillingError
from billing.settlement.timeseries.calendar import Month
from billing.store.paging import page_of
from billing.web.access import ANY_USER, allow, guarded_router
from billing.web.background import Standing
from billing.web.visit import PathMonth, Search, Visit, Visiting, see
from billing.workflow.approval.against_last_month import AgainstLastMonth, against_last_month
from billing.workflow.approval.review_month import MonthReview, review_month
from billing.workflow.months.report_month import reconcile_month
from billing.workflow.queries import listings
from billing.workflow.queries.month_summary import MonthSummary, month_summary
from billing.workflow.workspace import Workspace

router = guarded_router("/months/{month}")

T = TypeVar("T")
_OF_EVERYONE = ("answer", "documents_in_words", "on_approval", "paying_more", "saving")


def month_page(visit: Visit, tab: str, at_hand: MonthSummary, /, **context: Any) -> Response:
    return visit.page(f"month/{tab}.html", **_frame(at_hand), **context)


def _frame(at_hand: MonthSummary) -> dict[str, Any]:
    month, latest = at_hand.month, at_hand.latest
    return {"summary": at_hand, "version": at_hand.version, "month": month, "revision": latest}


@router.get("")
@allow(ANY_USER)
def summary(visit: Visiting, month: PathMonth) -> Response:
    return summary_page(visit, month)


def summary_page(visit: Visit, month: Month, *errors: BillingError) -> Response:
    """With `errors`, it has the form that was posted, marked."""
    at_hand = month_summary(visit.workspace, month=month)
    review, report = review_of(visit, at_hand), None
    if at_hand.latest:
        work = partial(_reconciled, month=month)
        report = _figures(visit, at_hand, "report", work)
        if report.result and report.result["report"].revision.digest != at_hand.latest.digest:
            # It was drafted again in between, and parts of two drafts must not share a page.
            return see(f"/months/{month}")
    context = {"state": review, "reconciled": report, "compared": _compared(visit, at_hand)}
    if errors:
        return visit.refused("month/summary.html", *errors, **_frame(at_hand), **context)
    return month_page(visit, "summary", at_hand, **context)


def review_of(visit: Visit, at_hand: MonthSummary) -> Standing[MonthReview]:
    return _figures(visit, at_hand, "review", partial(review_month, month=at_hand.month))


def _compared(visit: Visit, at_hand: MonthSummary) -> Standing[AgainstLastMonth | None] | None:
    if not at_hand.latest:
        return None
    work = partial(against_last_month, revision=at_hand.latest)
    return _figures(visit, at_hand, "last month", work)


def _figures(
    visit: Visit, at_hand: MonthSummary, name: str, work: Callable[[Workspace], T]
) -> Standing[T]:
    # A small pool is reconciled so soon that a progress bar would only flicker.
    patience = 2 if at_hand.latest and at_hand.latest.outcome.consumers <= 100 else 0
    return visit.figures((name, at_hand.month), at_hand.version, work, patience=patience)


def _reconciled(workspace: Workspace, month: Month) -> dict[str, Any]:
    """With all that goes through every consumer worked out, so that no request has to."""
    from billing.documents.reconciliation.report_charts import report_charts
    from billing.documents.reconciliation.report_figures import tables
    from billing.documents.reconciliation.translation import Translation
    from billing.documents.theming.theme import Theme
    from billing.documents.theming.wording import LANGUAGES

    report = reconcile_month(workspace, month=month)
    drafted_with = set(report.revision.outcome.warnings)
    return {
        "report": report,
        "charts": {one: report_charts(report, Translation(Theme(), one)) for one in LANGUAGES},
        "figures": tables(report),
        "warnings": [one for one in report.warnings if one not in drafted_with],
        **{name: getattr(report, name) for name in _OF_EVERYONE},
    }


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


@router.get("/last-month")
@allow(ANY_USER)
def last_month(
    visit: Visiting,
    month: PathMonth,
    q: Search = "",
    line: Search = "",
    consumer: Search = "",
    page: int = 1,
) -> Response:
    at_hand = month_summary(visit.workspace, month=month)
    found = _compared(visit, at_hand)
    ranked = found.result.ranked(line=line, search=q) if found and found.result else []
    context = {"q": q, "line": line, "consumer": consumer, "page": page_of(ranked, page)}
    return month_page(visit, "last_month", at_hand, compared=found, **context)


__getattr__ = moved_names(__name__)
