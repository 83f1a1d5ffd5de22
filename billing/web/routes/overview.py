"""Each month's state, and what needs this user."""

from collections.abc import Sequence
from itertools import groupby

from fastapi import Response

from billing.store.paging import page_of
from billing.web.access import ANY_USER, allow, guarded_router
from billing.web.visit import Visiting
from billing.workflow.admin.checklist import checklist
from billing.workflow.queries.month_summary import workspace_summary
from billing.workflow.queries.status import MonthStatus, workspace_status

router = guarded_router()


@router.get("/")
@allow(ANY_USER)
def overview(visit: Visiting, page: int = 1) -> Response:
    found = workspace_summary(visit.workspace)
    months = visit.figures(
        "status",
        (found.version, found.unrendered),
        lambda workspace: _grouped(workspace_status(workspace).months),
    )
    return visit.page(
        "overview.html",
        summary=found,
        checklist=checklist(visit.workspace),
        version=found.version,
        months=months,
        page=page_of(months.result or (), page),
    )


def _grouped(months: Sequence[MonthStatus]) -> list[list[MonthStatus]]:
    """The newest first. Months in a row that have no readings at all share a line."""
    alike = groupby(
        months,
        lambda one: (one.step == "import" and not (one.revision or one.missing)) or one.month,
    )
    return [list(group) for _, group in alike][::-1]
