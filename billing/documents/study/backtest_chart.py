"""The pool's imbalance cost by month, under each bidding strategy."""

from collections.abc import Callable, Mapping

from markupsafe import Markup

from billing.documents.output.svg_charts import ChartSeries, Format, column_chart
from billing.settlement.pooling.backtest import BASELINE, StrategyResult

_MOST_LABELS = 12


def backtest_chart(
    strategies: Mapping[str, StrategyResult],
    *,
    unit: str,
    tick: Format = "{:,.10g}".format,
    label: Callable[[str], str] = str,
) -> Markup:
    months = list(strategies[BASELINE].months)
    every = -(-len(months) // _MOST_LABELS)
    return column_chart(
        ["" if place % every else str(month) for place, month in enumerate(months)],
        [
            ChartSeries(label(name), [float(cost.portfolio_cost) for cost in one.months.values()])
            for name, one in strategies.items()
        ],
        stacked=False,
        tick=tick,
        unit=unit,
        height=160,
    )
