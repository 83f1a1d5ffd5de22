"""Would any group be better off outside the pool?"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from billing.game.arrays import checked
from billing.game.game import Game
from billing.game.table import subset_sums

TOLERANCE = 0.005


@dataclass(frozen=True)
class Stability:
    """A verdict, the worst group found with its excess, and a bound that no excess is below."""

    verdict: str
    min_excess: float
    bound: float
    coalition: tuple[int, ...]


def check_stability(game: Game, charges: ArrayLike, *, effort: int = 1) -> Stability:
    """The verdict on these charges."""
    if game.size == 1:
        return Stability("stable", math.inf, math.inf, ())
    excess = game.all_costs() - subset_sums(checked("charges", charges, (game.size,)))
    worst = 1 + int(np.argmin(excess[1:-1]))
    low = float(excess[worst])
    members = tuple(i for i in range(game.size) if worst >> i & 1)
    return Stability("stable" if low >= -TOLERANCE else "unstable", low, low, members)
