"""Every mechanism on a period, as a page and as a PDF."""

from dataclasses import dataclass
from typing import Any

from fastapi import Response

from billing.documents.study.comparison import Comparison
from billing.errors import BillingError, InputError, ServiceError
from billing.settlement.timeseries.calendar import Month
from billing.store.paging import page_of
from billing.web.access import ANY_USER, allow, guarded_router
from billing.web.background import Standing
from billing.web.routes.downloads import attachment
from billing.web.templating import templates_in
from billing.web.visit import Search, Visit, Visiting
from billing.workflow.analysis.compare_mechanisms import compare_months, comparison_file
from billing.workflow.queries.listings import consumer_names, settled_months
from billing.workflow.queries.month_summary import workspace_summary
from billing.workflow.workspace import Workspace

router = guarded_router("/analysis")

_MOST_MONTHS = 120


@dataclass(frozen=True, slots=True)
class _Compared:
    """`rows` have each consumer's place, id and name, the highest standalone cost first."""

    found: Comparison
    rows: list[tuple[int, str, str]]
    charts: dict[str, dict[str, Any]]


def period_of(first: str, last: str) -> tuple[Month, Month]:
    """Raises InputError."""
    start, end = sorted((Month.parse(first), Month.parse(last or first)))
    if (end.first_day - start.first_day).days > _MOST_MONTHS * 30.4:
        raise InputError(f"A period has at most {_MOST_MONTHS} months. Choose a shorter one.")
    return start, end


@router.get("")
@allow(ANY_USER)
def compare(
    visit: Visiting, first: Search = "", last: Search = "", q: Search = "", page: int = 1
) -> Response:
    """Nothing is worked out until a period is chosen, since a large pool takes minutes."""
    period = period_of(first, last) if first else None
    compared = _compared(visit, *period) if period else None
    rows, search = compared.result.rows if compared and compared.result else [], q.casefold()
    if search:
        rows = [row for row in rows if search in f"{row[1]} {row[2]}".casefold()]
    return visit.page(
        "analysis/compare.html",
        months=settled_months(visit.workspace),
        period=period,
        compared=compared,
        page=page_of(rows, page),
        q=q,
    )


@router.get("/comparison.pdf")
@allow(ANY_USER)
def comparison_pdf(visit: Visiting, first: Search = "", last: Search = "") -> Response:
    compared = _compared(visit, *period_of(first, last), patience=10)
    if not compared.result:
        raise (
            BillingError(compared.error) if compared.error else ServiceError("It is not ready yet.")
        )
    name, pdf = comparison_file(visit.workspace, comparison=compared.result.found)
    return attachment(f"comparison-{name}", pdf)


def _compared(visit: Visit, first: Month, last: Month, patience: float = 0) -> Standing[_Compared]:
    def work(workspace: Workspace) -> _Compared:
        from billing.documents.study.comparison_charts import comparison_charts

        found, names = compare_months(workspace, first=first, last=last), consumer_names(workspace)
        ids = found.consumer_ids
        rows = [(at, ids[at], names.get(ids[at], ids[at])) for at in found.largest(len(ids))]
        charts = {
            language: comparison_charts(found, templates_in(language).filters["label"], language)
            for language in ("en", "da")
        }
        return _Compared(found, rows, charts)

    version = workspace_summary(visit.workspace).version
    return visit.figures(
        ("compare", first, last), version, work, lane="optional", patience=patience
    )
