"""What prices λ prove.

With each λ(t) between −deficit spread and +surplus spread, no group costs less than its imbalance
valued at λ. So a member charged no more than its own imbalance at λ gives no group a gain.
"""

import math
from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import ArrayLike

from billing.game.arrays import Floats, checked, checked_amount
from billing.game.game import Game
from billing.game.search.exact import heaviest_group
from billing.game.search.finding import TOLERANCE


def proves_stable(
    game: Game,
    charges: ArrayLike,
    prices: ArrayLike,
    *,
    leaving_cost: float = 0,
    allowance: float = 0,
) -> bool:
    """Whether stored prices λ prove that no group gains more than 0.005 by leaving.

    It takes one matrix product, at any size. The argument is that for marginal price, the paper's
    equation (11), with other prices. False means that these prices are no proof; the charges may
    still be stable.

    Args:
        game: The pool.
        charges: (n,) money.
        prices: (T,) per MWh, from `Stability.prices` or `LeavingCost.prices`. A price beyond its
            interval's spreads counts as the nearer spread.
        leaving_cost: Per MWh of consumption, as in `check_stability`.
        allowance: Money a member, as in `check_stability`.
    """
    net = less_leaving_cost(game, checked("charges", charges, (game.size,)), leaving_cost)
    net = net - checked_amount("allowance", allowance)
    return bound_by(game, net, checked("prices", prices, game.net.shape)) >= -TOLERANCE


def less_leaving_cost(game: Game, charges: Floats, leaving_cost: float) -> Floats:
    """(n,) charges whose plain excesses are those of the given ones with the leaving cost added."""
    return charges - checked_amount("leaving_cost", leaving_cost) * game.consumption


def bound_by(game: Game, charges: Floats, prices: Floats) -> float:
    """No group's excess is below this."""
    over = charges - game.valued_at(prices)
    return -float(over[heaviest_group(over)].sum()) if game.size > 1 else math.inf


def plain_prices(game: Game) -> Iterator[Floats]:
    """Those that need no solver: the pool's spread, and the prices nearest zero."""
    yield game.pool_spread
    yield np.clip(0.0, -game.deficit_spread, game.surplus_spread)


def best_prices(game: Game, charges: Floats, candidates: Iterable[Floats]) -> Floats:
    """The first that prove the charges stable, or else those with the highest bound."""
    best, highest = game.pool_spread, -math.inf
    for prices in candidates:
        if (bound := bound_by(game, charges, prices)) >= -TOLERANCE:
            return prices
        if bound > highest:
            best, highest = prices, bound
    return best
