"""The pages that try other rules on stored data. They change nothing."""

from billing.web.access import guarded_router
from billing.web.routes.analysis import backtest, compare, what_if

router = guarded_router()
for _tab in (compare, what_if, backtest):
    router.include_router(_tab.router)
