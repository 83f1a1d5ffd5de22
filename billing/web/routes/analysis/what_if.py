"""What a month would come to under another mechanism or grade: as its tab, and under Analysis."""

from collections.abc import Sequence
from decimal import Decimal, InvalidOperation
from functools import partial
from typing import Any

from fastapi import Response
from markupsafe import Markup

from billing.documents.output.svg_charts import AMBER, PETROL, ChartSeries, bar_chart
from billing.documents.theming.wording import Wording
from billing.errors import InputError
from billing.game import MECHANISMS
from billing.settlement.timeseries.calendar import Month
from billing.store.paging import page_of
from billing.web.access import ANY_USER, allow, guarded_router
from billing.web.background import Standing
from billing.web.messages import plain_message
from billing.web.routes.month import month_page
from billing.web.visit import PathMonth, Search, Visit, Visiting
from billing.workflow.analysis.what_if import Shift, WhatIf, what_if
from billing.workflow.queries.listings import settled_months
from billing.workflow.queries.month_summary import MonthSummary, month_summary

router = guarded_router()

_CHARTED = 12


@router.get("/months/{month}/what-if")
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
    return month_page(
        visit, "what_if", at_hand, **_tried(visit, at_hand, mechanism, grade, q, page)
    )


@router.get("/analysis/what-if")
@allow(ANY_USER)
def suppose_any_month(
    visit: Visiting,
    month: Search = "",
    mechanism: Search = "",
    grade: Search = "",
    q: Search = "",
    page: int = 1,
) -> Response:
    if not (months := settled_months(visit.workspace)):
        return visit.page("analysis/what_if.html", months=months)
    at_hand = month_summary(visit.workspace, month=Month.parse(month) if month else months[-1])
    return visit.page(
        "analysis/what_if.html",
        months=months,
        month=at_hand.month,
        revision=at_hand.latest,
        **_tried(visit, at_hand, mechanism, grade, q, page),
    )


def _tried(
    visit: Visit, at_hand: MonthSummary, mechanism: str, grade: str, q: str, page: int
) -> dict[str, Any]:
    tried: Standing[WhatIf] | None = None
    if (revision := at_hand.latest) and mechanism:
        work = partial(what_if, revision=revision, mechanism=mechanism, grade=_grade(grade))
        key = ("what if", at_hand.month, mechanism, grade)
        tried = visit.figures(key, revision.digest, work, lane="optional")
    shifts, search = tried.result.shifts if tried and tried.result else (), q.casefold()
    found = [x for x in shifts if search in f"{x.consumer_id} {x.name}".casefold()] if q else shifts
    return {
        "mechanisms": MECHANISMS,
        "mechanism": mechanism,
        "grade": grade,
        "tried": tried,
        "chart": _chart(visit, [one for one in shifts[:_CHARTED] if one.change]),
        "page": page_of(found, page),
        "q": q,
    }


def _chart(visit: Visit, shifts: Sequence[Shift]) -> Markup | None:
    if not shifts:
        return None
    language, changes = visit.language, [float(one.change) for one in shifts]
    series = [
        ChartSeries(plain_message(name, language), [keep(one, 0) for one in changes], colour)
        for name, keep, colour in (("Would pay more", max, AMBER), ("Would pay less", min, PETROL))
    ]
    return bar_chart(
        [one.name for one in shifts],
        series,
        stacked=True,
        tick=lambda value: Wording(language, {}).number(Decimal(str(value)), 0, 4),
        unit=visit.workspace.settings.market.currency,
        row_height=12,
    )


def _grade(text: str) -> Decimal:
    try:
        return Decimal(text.replace(",", "."))
    except InvalidOperation:
        raise InputError(f"{text!r} is not a grade from 0 to 1. Write it like 0.8.") from None
