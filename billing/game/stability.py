"""Would any group be better off outside the pool?"""

import math
from dataclasses import dataclass, field, replace
from itertools import chain

import numpy as np
from numpy.typing import ArrayLike

from billing.game.arrays import Floats, checked, checked_amount
from billing.game.game import Game
from billing.game.leaving_cost import prices_for_least_cost
from billing.game.prices.proof import best_prices, bound_by, less_leaving_cost, plain_prices
from billing.game.search import checked_effort, group_search
from billing.game.search.finding import TOLERANCE, Finding, GroupSearch
from billing.game.table import MAX_ENUMERATED


@dataclass(frozen=True)
class Stability:
    """A verdict on whether any group would gain by leaving: the paper's equations (6) and (7).

    Attributes:
        verdict: "stable" or "unstable", both proven, or "undecided".
        min_excess: Money: what `coalition` would pay alone, leaving cost included, less its
            charges. Infinite in a pool of one.
        bound: Money. No group's excess is lower; where it equals `min_excess`, `coalition` is the
            worst-off group of all.
        coalition: The row numbers of the worst-off group found.
        prices: (T,) per MWh, which prove a "stable" verdict to `proves_stable`. None for another
            verdict, or where the proof was to list or search the groups.
    """

    verdict: str
    min_excess: float
    bound: float
    coalition: tuple[int, ...]
    prices: Floats | None = field(default=None, compare=False, repr=False)


def check_stability(
    game: Game,
    charges: ArrayLike,
    *,
    effort: int = 1,
    leaving_cost: float = 0,
    allowance: float = 0,
    prices: ArrayLike | None = None,
) -> Stability:
    """Whether a group would gain more than 0.005 by leaving: the paper's equation (6).

    The verdict is exact up to 24 consumers and under one price.

    Args:
        game: The pool.
        charges: (n,) money. They need not sum to c(N).
        effort: From 0 to 1000. It limits the work on a larger pool, by counts and never by time.
        leaving_cost: What a group would pay per MWh of consumption to trade on its own. It is
            added to every excess.
        allowance: Money that a group may gain for each member, such as 0.01 for rounding. It
            counts towards the verdict, but not towards `min_excess` and `bound`.
        prices: (T,) per MWh, from an earlier proof. If they prove these charges too, no solver
            is run.
    """
    amounts = checked("charges", charges, (game.size,))
    net = less_leaving_cost(game, amounts, leaving_cost)
    allowance = checked_amount("allowance", allowance)
    known = None if prices is None else checked("prices", prices, game.net.shape)
    proof = prices_for_verdict(game, amounts, effort, leaving_cost, allowance, known)
    search = group_search(game, effort, proof)
    found = judge(search, net)
    if allowance and found.verdict != "stable":
        found = _allowing(search, net, allowance, found)
    return with_proof(found, game, net - allowance, proof)


def prices_for_verdict(
    game: Game,
    charges: Floats,
    effort: int,
    leaving_cost: float,
    allowance: float = 0,
    known: Floats | None = None,
) -> Floats:
    """(T,) prices that prove the charges stable if any are found, or else give the best bound."""
    net = less_leaving_cost(game, charges, leaving_cost) - allowance
    # With no room from either, only marginal price can be proven by prices and recover c(N).
    solving = (leaving_cost or allowance) and game.size > MAX_ENUMERATED
    effort = checked_effort(effort) if solving else 0
    solved = prices_for_least_cost(game, charges - allowance, leaving_cost, effort)
    return best_prices(
        game, net, chain([] if known is None else [known], plain_prices(game), solved)
    )


def with_proof(found: Stability, game: Game, charges: Floats, prices: Floats) -> Stability:
    """The verdict with these prices, if they prove it."""
    proven = found.verdict == "stable" and bound_by(game, charges, prices) >= -TOLERANCE
    return replace(found, prices=prices) if proven else found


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


def _allowing(
    search: GroupSearch, charges: Floats, allowance: float, strict: Stability
) -> Stability:
    """The strict figures, under the verdict that forgives each member the allowance."""
    if strict.min_excess + allowance * len(strict.coalition) < -TOLERANCE:
        return strict
    lenient = verdict_on(search.find(charges - allowance, share=1.0))
    excess = lenient.min_excess - allowance * len(lenient.coalition)
    if not search.exact and excess < strict.min_excess:
        strict = replace(strict, min_excess=excess, coalition=lenient.coalition)
    bound = max(strict.bound, lenient.bound - allowance * (len(charges) - 1))
    return replace(strict, verdict=lenient.verdict, bound=min(bound, strict.min_excess))
