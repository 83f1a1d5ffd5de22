"""Tries every bidding strategy on some months."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from billing.documents.study.backtest_chart import backtest_chart
from billing.errors import BillingError, InputError, NotFoundError
from billing.settlement.bidding.strategies import STRATEGIES
from billing.settlement.pooling.backtest import (
    BASELINE,
    ConsumerCost,
    StrategyCost,
    StrategyResult,
    cost_of_strategy,
)
from billing.settlement.terms import VERSION
from billing.settlement.timeseries.calendar import Month
from billing.settlement.timeseries.gaps import Waiting
from billing.store.inputs.input_reads import Inputs
from billing.workflow.files import write_file
from billing.workflow.months.month_state import MonthState
from billing.workflow.workspace import Workspace


@dataclass(frozen=True, slots=True, kw_only=True)
class Backtest:
    """`months` are those in which a contract runs; `in_use` is the strategy of the settings."""

    first: Month
    last: Month
    months: tuple[Month, ...]
    currency: str
    in_use: str
    strategies: Mapping[str, StrategyResult]

    @property
    def baseline(self) -> StrategyCost:
        return self.strategies[BASELINE].whole

    @property
    def rivals(self) -> dict[str, StrategyResult]:
        return {name: one for name, one in self.strategies.items() if name != BASELINE}

    @property
    def consumer_ids(self) -> list[str]:
        """Those who would have paid more come first, then the largest allocations."""
        more = (key for one in self.rivals.values() for key in one.paying_more)
        costs = self.baseline.consumers
        return list(dict.fromkeys((*more, *sorted(costs, key=lambda k: -costs[k].allocation))))

    def costs_of(self, consumer_id: str) -> list[ConsumerCost]:
        """Over the whole period, for each strategy."""
        return [one.whole.consumers[consumer_id] for one in self.strategies.values()]

    def months_of(self, consumer_id: str) -> dict[Month, list[ConsumerCost]]:
        """A cost for each strategy. Raises NotFoundError if the period does not supply it."""
        if consumer_id not in self.baseline.consumers:
            raise NotFoundError(
                f"Consumer {consumer_id!r} has no contract from {self.first} to {self.last}. "
                "Check the id."
            )
        return {
            month: [one.months[month].consumers[consumer_id] for one in self.strategies.values()]
            for month, cost in self.strategies[BASELINE].months.items()
            if consumer_id in cost.consumers
        }


def backtest_strategies(workspace: Workspace, *, first: Month, last: Month) -> Backtest:
    """On today's readings and prices, and each month's terms. Stores nothing.

    Raises:
        BillingError: A month waits for data, or no contract runs in the period.
    """
    costs: dict[str, dict[Month, StrategyCost]] = {name: {} for name in STRATEGIES}
    with workspace.database.read() as session:
        inputs = Inputs(session)
        for month in first.through(last):
            state = MonthState(workspace, session, month, inputs=inputs, version=VERSION)
            for name in STRATEGIES if state.members else ():
                found = cost_of_strategy(
                    inputs,
                    month=month,
                    terms=replace(state.terms, strategy=name),
                    contracts=[period for one in state.members for period in one.periods],
                    progress=partial(workspace.progress, f"Bidding {month}"),
                )
                if isinstance(found, Waiting):
                    raise BillingError(
                        f"{month} is waiting for data, so it cannot be backtested.\n{found}"
                    )
                costs[name][month] = found
    if not costs[BASELINE]:
        raise InputError(f"No contract runs from {first} to {last}. Import a consumers file.")
    baseline, terms = StrategyCost.sum_of(costs[BASELINE].values()), workspace.settings.terms
    return Backtest(
        first=first,
        last=last,
        months=tuple(costs[BASELINE]),
        currency=terms.currency,
        in_use=terms.strategy,
        strategies={name: StrategyResult.of(one, baseline) for name, one in costs.items()},
    )


def write_chart(workspace: Workspace, *, backtest: Backtest) -> Path:
    """Returns the SVG's path. Raises BillingError if it cannot be written."""
    name = "_".join(map(str, sorted({backtest.first, backtest.last})))
    path = workspace.out / "backtest" / f"{name}.svg"
    write_file(path, backtest_chart(backtest.strategies, unit=backtest.currency).encode())
    return path
