"""Would any group be better off outside the pool?"""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from billing.game.arrays import Floats, checked
from billing.game.game import Game
from billing.game.search import group_search
from billing.game.search.finding import Finding, GroupSearch


@dataclass(frozen=True)
class Stability:
    """A verdict: "stable" or "unstable", both proven, or "undecided".

    `coalition` is the worst-off group found, and `min_excess` its cost alone less its charges.
    No group's excess is below `bound`; where the two meet, that group is the worst of all.
    """

    verdict: str
    min_excess: float
    bound: float
    coalition: tuple[int, ...]


def check_stability(game: Game, charges: ArrayLike, *, effort: int = 1) -> Stability:
    """Whether a group would gain more than 0.005 by leaving. The charges need not sum to c(N).

    Exact up to 24 consumers and under one price. Otherwise `effort`, from 0 to 1000, limits the
    work, by counts and never by time.
    """
    amounts = checked("charges", charges, (game.size,))
    return judge(group_search(game, effort), amounts)


def judge(search: GroupSearch, charges: Floats) -> Stability:
    """The verdict of this search."""
    if len(charges) == 1:
        return Stability("stable", math.inf, math.inf, ())
    found = search.find(charges, share=1.0)
    if found.stable and search.thorough and not search.exact:
        # The verdict is in; a little more work may show by what margin.
        closer = search.find(charges, share=0.1, ceiling=math.inf)
        found = replace(closer, bound=max(closer.bound, min(found.bound, closer.excess)))
    return verdict_on(found)


def verdict_on(found: Finding) -> Stability:
    """What a finding proves."""
    verdict = "unstable" if found.unstable else "stable" if found.stable else "undecided"
    coalition = tuple(np.flatnonzero(found.members[0]).tolist())
    return Stability(verdict, found.excess + 0.0, found.bound + 0.0, coalition)
