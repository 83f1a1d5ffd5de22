"""What a search for the worst-off group offers, and what it returns."""

from dataclasses import dataclass
from typing import Protocol

from billing.game.arrays import Floats, Mask

#: A group that would gain no more than half a cent by leaving does not count as leaving.
TOLERANCE = 0.005
#: Excesses this close are the same, as far as floating point can tell.
PRECISION = 1e-6


@dataclass(frozen=True, eq=False)
class Finding:
    """Groups of low excess, the lowest first, and a bound that no group's excess is below."""

    members: Mask  # (k, n), k ≥ 1
    costs: Floats  # (k,)
    excess: float  # of the first
    bound: float

    @property
    def stable(self) -> bool:
        return self.bound >= -TOLERANCE

    @property
    def unstable(self) -> bool:
        return self.excess < -TOLERANCE


class GroupSearch(Protocol):
    """A way to find low excesses in one game of at least two consumers."""

    #: Whether the first group found is always the worst.
    exact: bool
    #: Whether the effort is enough to attempt a proof beyond the bound that is free.
    thorough: bool
    #: How many quick searches one task may make.
    rounds: int
    #: The share of the effort that it takes to look once at every level of the tree.
    dive: float
    #: The shares of the effort used so far.
    spent: float

    def find(self, charges: Floats, share: float = 0.0, ceiling: float = -TOLERANCE) -> Finding:
        """Search quickly, then spend `share` of the effort on finding and proving the worst.

        The proof stops short where it has shown that no excess is below `ceiling`.
        """
        ...
