"""Issued months whose computed bids rest on readings that have since been corrected."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from billing.settlement.bidding.strategies import STRATEGIES
from billing.settlement.money import money
from billing.settlement.pooling.pool import Pool
from billing.settlement.timeseries.series import Kind
from billing.workflow.months.month_state import MonthState

# It matters from this much, in the workspace's currency, and this part of the consumers' cost.
_LEAST, _PART = 10, 0.02
# Nothing is frozen under this, so every bid and estimate is made afresh.
_NEVER_REOPENED = -1


def stale_bids(state: MonthState) -> Iterator[str]:
    """For a revision's own month, and for the later ones whose bids looked back into it."""
    since = state.issued.last_source if state.issued else 0
    corrected = state.inputs.has_values(
        [Kind.READING], state.timeline.start, state.timeline.end, after_source=since
    )
    later = (
        MonthState(state.workspace, state.session, state.month + ahead, inputs=state.inputs)
        for ahead in (range(1, _days_of_readings(state) // 28 + 2) if corrected else ())
    )
    for one in (state, *later):
        yield from _of_month(one)


def _days_of_readings(state: MonthState) -> int:
    strategy = STRATEGIES[state.terms.strategy]
    return max(strategy.consumer_days, strategy.plant_days)


def _of_month(state: MonthState) -> Iterator[str]:
    frozen = [
        one
        for one in state.revisions
        if one.approval and one.outcome.terms.reopened == state.reopened
    ]
    if not frozen:
        return
    history = state.timeline.with_history(_days_of_readings(state))
    meters = state.inputs.series_ids(
        Kind.READING, history.start, history.end, after_source=frozen[0].last_source
    )
    concerned = [
        p for one in state.members for p in one.periods if meters & {*p.metering_points, p.plant}
    ]
    fresh = replace(state.terms, reopened=_NEVER_REOPENED)
    # First for those consumers alone, which in a large pool is far quicker.
    for contracts in (concerned, state.inputs.contracts) if concerned else ():
        now, then = (state.pool_on(terms, contracts) for terms in (state.terms, fresh))
        if not (isinstance(now, Pool) and isinstance(then, Pool)):
            return
        costs = now.game.standalone_costs, then.game.standalone_costs
        if not (np.abs(costs[0] - costs[1]) > np.maximum(_LEAST, _PART * np.abs(costs[1]))).any():
            return
        before, after = money(now.game.total_cost), money(then.game.total_cost)
    if concerned:
        yield (
            f"The computed bids of {state.month} rest on readings that have since been corrected. "
            f"On the corrected ones the pool's imbalance cost would be {after:,} "
            f"{state.terms.currency}, not "
            f"{before:,}: {abs(after - before):,} {'more' if after > before else 'less'}. "
            f'`billing reopen {state.month} --reason "…"` computes them again.'
        )
