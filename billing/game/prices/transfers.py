"""The repair that prices λ prove: nobody is left paying more than its imbalance at those prices."""

import numpy as np

from billing.game.arrays import Floats
from billing.game.game import Game
from billing.game.prices.program import least_transfers
from billing.game.rounding import largest_remainder

_LEAST_WEIGHT = 0.01
# A solver that stops short may leave too little room, so its prices are also tried at these
# shares of the way from the pool's spread, which leaves the most room in total.
_SHARES = (1.0, 0.999, 0.99, 0.9, 0.8, 0.6, 0.4, 0.2)


def repair_weights(game: Game) -> Floats:
    """(n,) money. A repair minimises Σ transfer² / weight."""
    return np.maximum(game.standalone_costs, _LEAST_WEIGHT)


def prices_for_repair(game: Game, charges: Floats, unit: float, effort: int) -> Floats:
    """(T,) the prices found to need the least transfers, with room for whole units if any have."""
    room = game.total_cost - float(charges.sum())
    if room <= 0:
        return game.pool_spread
    weights = repair_weights(game)
    # A unit to spare for each member lets its limit be rounded down.
    spare = min(unit, 0.75 * room / game.size)
    at_spread = game.marginal_price_charges - charges

    def rank(most: Floats) -> tuple[bool, bool, float]:
        moved = float(least_within(game, most) ** 2 @ (1 / weights))
        return most.sum() < 0, _floored(most, unit).sum() < 0, moved

    best, lowest = game.pool_spread, rank(at_spread)
    for prices in least_transfers(game, charges + spare, weights, effort):
        change = game.valued_at(prices) - game.marginal_price_charges
        for share in _SHARES:
            if (ranked := rank(at_spread + share * change)) < lowest:
                best, lowest = game.pool_spread + share * (prices - game.pool_spread), ranked
    return best


def least_within(game: Game, most: Floats) -> Floats:
    """(n,) the least transfers that sum to zero with none above its `most`.

    If the limits sum to less than zero, what is missing is spread evenly.
    """
    if most.sum() <= 0:
        return most - float(most.mean())
    # Each pays min(most, level × weight); as the level rises, they reach their most in turn.
    weights = repair_weights(game)
    order = np.argsort(most / weights, kind="stable")
    reached = most[order].cumsum() - most[order]
    levels = -reached / weights[order][::-1].cumsum()[::-1]
    return np.minimum(most, float(levels.max()) * weights)


def whole_units_within(game: Game, most: Floats, unit: float) -> Floats | None:
    """The same in whole units, or None if those do not fit."""
    limits = _floored(most, unit)
    return largest_remainder(least_within(game, limits)) * unit if limits.sum() >= 0 else None


def _floored(most: Floats, unit: float) -> Floats:
    return np.floor(most / unit + 1e-7)
