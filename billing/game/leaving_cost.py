"""The least leaving cost at which charges are proven stable."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain

import numpy as np
from numpy.typing import ArrayLike

from billing.game.arrays import Floats, checked
from billing.game.game import Game
from billing.game.prices.program import lowest_level
from billing.game.prices.proof import plain_prices, proves_stable
from billing.game.search import checked_effort
from billing.game.search.finding import PRECISION, TOLERANCE
from billing.game.table import MAX_ENUMERATED, lowest_excesses, memberships, subset_sums

_STEPS_A_UNIT = 10_000
# Per MWh. The linear program is taken to have no solution beyond this.
_CEILING = 1e9


@dataclass(frozen=True, eq=False)
class LeavingCost:
    """A leaving cost at which given charges are proven stable.

    Attributes:
        per_mwh: Money per MWh of consumption, at least 0, rounded up to four decimals.
        exact: Whether it is the least at which no group gains. Otherwise a lower one may do.
        prices: (T,) per MWh, the proof for `proves_stable`. None where all groups were listed.
    """

    per_mwh: float
    exact: bool
    prices: Floats | None


def stable_at_leaving_cost(
    game: Game,
    charges: ArrayLike,
    *,
    effort: int = 1,
    prices: ArrayLike | None = None,
    near: ArrayLike | None = None,
) -> LeavingCost | None:
    """The least proven ε with excess + ε × consumption ≥ 0 for every group.

    The excess is the paper's equation (6). ε is exact up to 24 consumers and under one price.
    Otherwise it comes from a linear program over prices λ, and is worked out from the λ returned.

    Args:
        game: The pool.
        charges: (n,) money.
        effort: As in `check_stability`. If it runs out, the figure is higher but still proven.
        prices: (T,) per MWh, from an earlier proof. The figure is no higher than they prove, and
            with an effort of 0 no solver is run.
        near: (T,) per MWh, the proof for a game much like this one. It saves time in a large
            pool, and may change the last decimal.

    Returns:
        None if no leaving cost is proven to help, as when a member that consumes nothing is
        charged more than it would pay alone.
    """
    amounts, effort = checked("charges", charges, (game.size,)), checked_effort(effort)
    if game.size == 1:
        return LeavingCost(0.0, exact=True, prices=None)
    if game.size <= MAX_ENUMERATED and not game.is_additive:
        return _by_listing(game, amounts)
    best = None
    known = [] if prices is None else [checked("prices", prices, game.net.shape)]
    start = None if near is None else checked("near", near, game.net.shape)
    solved = prices_for_least_cost(game, amounts, _CEILING, effort, start)
    for tried in chain(plain_prices(game), known, solved):
        cost = _rounded_up(_steepest(amounts - game.valued_at(tried), game.consumption))
        lower = best is None or cost < best.per_mwh
        if lower and proves_stable(game, amounts, tried, leaving_cost=cost):
            best = LeavingCost(cost, game.is_additive or cost == 0, tried)
            if best.exact:
                break
    return best


def prices_for_least_cost(
    game: Game, charges: Floats, ceiling: float, effort: int, near: Floats | None = None
) -> Iterator[Floats]:
    """Prices (T,) on the way to the least leaving cost, given up if that is above `ceiling`."""
    # No leaving cost makes room for those who consume nothing, so they share half the tolerance.
    without = game.consumption <= 0
    forgiven = without * (TOLERANCE / 2 / max(1, int(without.sum())))
    return lowest_level(game, charges - forgiven, game.consumption, ceiling, effort, near)


def _by_listing(game: Game, charges: Floats) -> LeavingCost | None:
    """The highest gain per MWh of any group, taken a row of the table at a time."""
    costs, half = game.all_costs(), game.size // 2
    both = np.column_stack([charges, game.consumption])
    low, high = subset_sums(both[:half]).T, subset_sums(both[half:])
    steepest = 0.0
    for index, row in enumerate(costs.reshape(len(high), -1)):
        gains = low[0] + high[index, 0] - row
        if index == len(high) - 1:
            gains[-1] = 0.0  # The whole pool is no group.
        steepest = max(steepest, _steepest(gains, low[1] + high[index, 1]))
    cost = _rounded_up(steepest)
    net = charges - cost * game.consumption
    worst = lowest_excesses(costs, net, 1)
    if (costs[worst] - memberships(worst, game.size) @ net)[0] < -TOLERANCE:
        return None
    return LeavingCost(cost, exact=True, prices=None)


def _steepest(gains: Floats, consumption: Floats) -> float:
    """The highest gain per MWh among those who consume, floating point noise aside."""
    using = consumption > 0
    return float(((gains[using] - PRECISION / 100) / consumption[using]).max(initial=0.0))


def _rounded_up(cost: float) -> float:
    return math.ceil(cost * _STEPS_A_UNIT) / _STEPS_A_UNIT
