"""What a mechanism is, and what it returns."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from billing.game.arrays import Floats
from billing.game.game import Game


@dataclass(frozen=True, eq=False)
class Allocation:
    """The pool's cost shared out: x in the paper.

    Attributes:
        amounts: (n,) money, positive for a cost.
        standard_error: (n,) money, from sampling; zeros when the amounts are exact.
    """

    amounts: Floats
    standard_error: Floats


@dataclass(frozen=True)
class Mechanism:
    """A rule for sharing the cost, as listed by name in `MECHANISMS`.

    Attributes:
        rule: Takes the game, a number of samples and a seed.
        budget_balanced: Whether the amounts always sum to c(N).
        max_consumers: The largest pool that it can handle; None for any.
    """

    rule: Callable[[Game, int, int], Allocation]
    budget_balanced: bool
    max_consumers: int | None = None

    def takes(self, consumers: int) -> bool:
        """Whether it can handle a pool of this many."""
        return self.max_consumers is None or consumers <= self.max_consumers


def exact(formula: Callable[[Game], Floats]) -> Callable[[Game, int, int], Allocation]:
    """The rule of a mechanism that needs no sampling."""
    return lambda game, _samples, _seed: Allocation(np.array(formula(game)), np.zeros(game.size))
