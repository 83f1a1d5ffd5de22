"""The Shapley value: each consumer's marginal cost, averaged over all orders of arrival."""

from math import comb

import numpy as np

from billing.game.arrays import Floats
from billing.game.game import Game
from billing.game.mechanisms.allocation import Allocation
from billing.game.table import MAX_ENUMERATED, coalition_sizes

# One sampled order is followed through about this many (consumer, interval) values at most.
_VALUES_AN_ORDER = 1 << 17


def shapley(game: Game, samples: int, seed: int) -> Allocation:
    """Exact up to 24 consumers and for an additive game; otherwise sampled."""
    if game.is_additive:
        return Allocation(np.array(game.standalone_costs), np.zeros(game.size))
    if game.size <= MAX_ENUMERATED:
        return Allocation(_from_table(game), np.zeros(game.size))
    return sampled_shapley(game, samples, seed)


def _from_table(game: Game) -> Floats:
    """c(S) counts for each member of S as the one who completed it, and against the others."""
    n, costs, sizes = game.size, game.all_costs(), coalition_sizes(game.size)
    joining = np.array([1 / (n * comb(n - 1, size)) for size in range(n)] + [0.0])
    against = float(costs @ joining[sizes])
    terms = (joining + np.roll(joining, 1))[sizes]
    terms *= costs
    amounts = np.empty(n)
    for member in reversed(range(n)):
        without, within = terms.reshape(2, -1)
        amounts[member] = within.sum() - against
        terms = without + within
    return amounts


def sampled_shapley(game: Game, samples: int, seed: int) -> Allocation:
    """An unbiased estimate from `samples` orders: half drawn at random, and their reverses.

    Only the difference from marginal price is sampled. It sums to zero in every interval of every
    order, so the estimate is budget-balanced even though a large pool takes each order through
    only a random few intervals, weighted by one over their chance.
    """
    columns = np.ascontiguousarray(game.penalty_rows().T)
    nets, scatter = columns.sum(axis=1), np.sqrt(np.vecdot(columns, columns))
    # How far a random group can be expected to stray to the other side from the pool.
    weight = scatter * (scatter / (scatter + np.abs(nets)))
    chance = np.ones(len(columns))
    if columns.size > _VALUES_AN_ORDER:
        chance = np.minimum(1.0, weight / weight.sum() * max(1, _VALUES_AN_ORDER // game.size))

    random = np.random.default_rng(seed)
    pairs = max(2, (samples + 1) // 2)
    mean, squares, draw = np.zeros((3, game.size))
    for count in range(1, pairs + 1):
        order = random.permutation(game.size)
        taken = random.random(len(chance)) < chance
        arrived = columns[taken].take(order, axis=1).cumsum(axis=1)
        # max(v, 0) forwards less max(net − v, 0) backwards; net ≤ 0, so at most one is not zero.
        both = arrived - arrived.clip(nets[taken, None], 0.0)
        draw[order] = np.diff((0.5 / chance[taken]) @ both, prepend=0.0)
        step = draw - mean
        mean += step / count
        squares += step * (draw - mean)
    error = np.sqrt(squares / (pairs * (pairs - 1)))
    return Allocation(game.marginal_price_charges + mean, error)
