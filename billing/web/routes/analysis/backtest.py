"""What each bidding strategy would have cost over a period."""

from dataclasses import dataclass
from functools import partial

from fastapi import Response

from billing.documents.study.backtest_chart import backtest_chart
from billing.settlement.bidding.newsvendor import fallbacks_in_words
from billing.settlement.pooling.backtest import BASELINE
from billing.settlement.timeseries.calendar import Month
from billing.store.paging import page_of
from billing.web.access import ANY_USER, allow, guarded_router
from billing.web.background import Standing
from billing.web.routes.analysis.compare import period_of
from billing.web.templating import templates_in
from billing.web.visit import Search, Visiting
from billing.workflow.analysis.backtest_strategies import Backtest, backtest_strategies
from billing.workflow.queries.listings import consumer_names, settled_months
from billing.workflow.queries.month_summary import workspace_summary
from billing.workflow.workspace import Workspace

router = guarded_router("/analysis")


@dataclass(frozen=True, slots=True)
class _Tested:
    """`names` are by consumer, in the order in which they are listed."""

    found: Backtest
    names: dict[str, str]


@router.get("/backtest")
@allow(ANY_USER)
def backtest(
    visit: Visiting,
    first: Search = "",
    last: Search = "",
    consumer: Search = "",
    q: Search = "",
    page: int = 1,
) -> Response:
    """Nothing is worked out until a period is chosen, since a large pool takes minutes."""
    period = period_of(first, last) if first else None
    tested: Standing[_Tested] | None = None
    if period:
        version = workspace_summary(visit.workspace).version
        work = partial(_test, first=period[0], last=period[1])
        tested = visit.figures(("backtest", period), version, work, lane="optional")
    result, search = tested and tested.result, q.casefold()
    names = result.names if result else {}
    ids = [key for key in names if search in f"{key} {names[key]}".casefold()] if q else list(names)
    words = templates_in(visit.language).filters
    return visit.page(
        "analysis/backtest.html",
        months=settled_months(visit.workspace),
        period=period,
        tested=tested,
        baseline=BASELINE,
        chart=partial(backtest_chart, tick=partial(words["number"], up_to=2), label=words["label"]),
        fallbacks_in_words=fallbacks_in_words,
        consumer=consumer if consumer in names else "",
        page=page_of(ids, page),
        q=q,
    )


def _test(workspace: Workspace, *, first: Month, last: Month) -> _Tested:
    found, names = backtest_strategies(workspace, first=first, last=last), consumer_names(workspace)
    return _Tested(found, {key: names.get(key, key) for key in found.consumer_ids})
