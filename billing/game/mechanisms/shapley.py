"""The Shapley value."""

from math import comb

import numpy as np

from billing.game.game import Game
from billing.game.mechanisms.allocation import Allocation


def shapley(game: Game, samples: int, seed: int) -> Allocation:
    """Each consumer's marginal cost, averaged over all orders of arrival."""
    n, costs = game.size, game.all_costs()
    sizes = np.bitwise_count(np.arange(1 << n, dtype=np.uint32))
    weight = np.array([1 / (n * comb(n - 1, size)) for size in range(n)] + [0.0])
    leaving = costs * weight[sizes]
    both = costs * np.roll(weight, 1)[sizes] + leaving
    amounts = np.array([both.reshape(-1, 2, 1 << i)[:, 1].sum() for i in range(n)])
    return Allocation(amounts - leaving.sum(), np.zeros(n))
