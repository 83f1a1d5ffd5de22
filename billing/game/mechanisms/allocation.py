"""What a mechanism is, and what it returns."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from billing.game.arrays import Floats
from billing.game.game import Game


@dataclass(frozen=True, eq=False)
class Allocation:
    """Each consumer's share of the cost, (n,), and its standard error: zeros when exact."""

    amounts: Floats
    standard_error: Floats


@dataclass(frozen=True)
class Mechanism:
    """A rule for sharing the cost. `rule` takes the game, a number of samples and a seed."""

    rule: Callable[[Game, int, int], Allocation]
    budget_balanced: bool
    max_consumers: int | None = None

    def takes(self, consumers: int) -> bool:
        return self.max_consumers is None or consumers <= self.max_consumers


def exact(formula: Callable[[Game], Floats]) -> Callable[[Game, int, int], Allocation]:
    """The rule of a mechanism that needs no sampling."""
    return lambda game, _samples, _seed: Allocation(np.array(formula(game)), np.zeros(game.size))
