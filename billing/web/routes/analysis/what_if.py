"""What a month would come to under another mechanism or grade."""

from decimal import Decimal, InvalidOperation
from functools import partial

from fastapi import Response

from billing.errors import InputError
from billing.game import MECHANISMS
from billing.store.paging import page_of
from billing.web.access import ANY_USER, allow, guarded_router
from billing.web.background import Standing
from billing.web.routes.month import month_page
from billing.web.visit import PathMonth, Search, Visiting
from billing.workflow.analysis.what_if import WhatIf, what_if
from billing.workflow.queries.month_summary import month_summary

router = guarded_router()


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
