"""The bidding strategies side by side, as `backtest` prints them."""

from decimal import Decimal
from typing import Self

from billing.json_models.base import JsonModel, MonthText
from billing.workflow.analysis.backtest_strategies import Backtest


class ConsumerCostJson(JsonModel):
    allocation: Decimal
    standalone_cost: Decimal


class CostJson(JsonModel):
    portfolio_cost: Decimal
    standalone_cost: Decimal
    perfect_demand: Decimal
    perfect_production: Decimal
    fallbacks: dict[str, int]
    consumers: dict[str, ConsumerCostJson]


class StrategyJson(CostJson):
    ratio: float | None
    interval: tuple[float, float] | None
    paying_more: dict[str, Decimal]
    months: dict[MonthText, CostJson]


class BacktestJson(JsonModel):
    first: MonthText
    last: MonthText
    currency: str
    in_use: str
    strategies: dict[str, StrategyJson]

    @classmethod
    def of(cls, found: Backtest) -> Self:
        results = found.strategies.items()
        return cls.read(
            found, strategies={name: StrategyJson.read(one, one.whole) for name, one in results}
        )
