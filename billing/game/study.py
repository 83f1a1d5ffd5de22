"""Every mechanism on one game, side by side."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from billing.game.arrays import Floats, Indices
from billing.game.game import Game
from billing.game.grades import Interval, StableGrades, grades_by, stable_grades
from billing.game.leaving_cost import LeavingCost, stable_at_leaving_cost
from billing.game.mechanisms import MECHANISMS, allocate
from billing.game.mechanisms.allocation import Allocation
from billing.game.prices.proof import less_leaving_cost
from billing.game.search import group_search
from billing.game.stability import Stability, judge, prices_for_verdict, with_proof
from billing.game.table import MAX_ENUMERATED, coalition_sizes, subset_sums

# In a large pool, this many random groups are drawn at each of about this many sizes.
_DRAWS = 20
_SIZES = 20
# MWh. Less than this beyond zero is the rounding error of a sum.
_NOISE = 1e-12
# Of mechanisms with as wide a range of grades, the simplest to explain and to scale is advised.
_SIMPLEST_FIRST = ("flat_rate", "marginal_price", "gately")


@dataclass(frozen=True, eq=False)
class Trial:
    """One mechanism. `stability` and `least_leaving_cost` are of its own allocation, at grade 1."""

    allocation: Allocation
    stability: Stability
    grades: StableGrades
    least_leaving_cost: LeavingCost | None = None


@dataclass(frozen=True, eq=False)
class Savings:
    """What groups of each size save by pooling, as a share of their members' standalone costs.

    Unless `exact`, the figures are of a seeded sample of groups.
    """

    sizes: Indices
    lowest: Floats
    mean: Floats
    highest: Floats
    exact: bool


@dataclass(frozen=True)
class Part:
    """Some of the intervals: the pool's cost in them, and what MCC and VCG leave of it unpaid."""

    intervals: int
    cost: float
    mcc_deficit: float

    @property
    def vcg_deficit(self) -> float:
        return self.mcc_deficit + self.cost


@dataclass(frozen=True, eq=False)
class Study:
    """Every mechanism on one game, as in the paper's numerical results.

    Attributes:
        trials: By mechanism: its (n,) allocation, verdict and stable grades. Mechanisms that the
            pool is too large for are left out.
        savings: What groups of each size save, as a share of their standalone costs.
        pivotal: The intervals in which the pool would be on the other side without one of its
            consumers, with their cost in money. The paper calls them sign-flip hours.
        not_pivotal: The other intervals.
    """

    trials: dict[str, Trial]
    savings: Savings
    pivotal: Part
    not_pivotal: Part

    @property
    def advised(self) -> str:
        """The budget-balanced mechanism that is proven stable over the widest range of grades."""
        widths = {
            name: round(trial.grades.proven[1] - trial.grades.proven[0], 3)
            for name in (*_SIMPLEST_FIRST, *self.trials)
            if MECHANISMS[name].budget_balanced and (trial := self.trials[name]).grades.proven
        }
        return max(widths, key=widths.__getitem__, default="marginal_price")


def compare_mechanisms(
    game: Game,
    *,
    samples: int = 2000,
    effort: int = 1,
    progress: Callable[[int, int], None] | None = None,
    leaving_cost: float = 0,
) -> Study:
    """Allocate by each mechanism, equations (8) to (12), and judge each by equation (6).

    Args:
        game: The pool.
        samples: As in `allocate`.
        effort: As in `check_stability`, for each mechanism.
        progress: Called before each mechanism with the number done and the number in all.
        leaving_cost: Per MWh of consumption, as in `check_stability`.
    """
    names = [name for name, one in MECHANISMS.items() if one.takes(game.size)]
    trials = {}
    for done, name in enumerate(names):
        if progress:
            progress(done, len(names))
        trials[name] = _trial(game, allocate(game, name, samples=samples), effort, leaving_cost)
    return Study(trials, _savings(game), *_by_pivot(game))


def common_grades(
    games: Iterable[Game],
    name: str,
    *,
    samples: int = 2000,
    effort: int = 1,
    leaving_cost: float = 0,
) -> Interval | None:
    """The lowest and highest grade proven stable in every game, such as each month; or None.

    `name` and `samples` are as in `allocate`. `effort` and `leaving_cost`, which is per MWh of
    consumption, are as in `stable_grades`.
    """
    low, high = 0.0, 1.0
    for game in games:
        amounts = allocate(game, name, samples=samples).amounts
        proven = stable_grades(game, amounts, effort=effort, leaving_cost=leaving_cost).proven
        if proven is None:
            return None
        low, high = max(low, proven[0]), min(high, proven[1])
    return (low, high) if low <= high else None


def _trial(game: Game, allocation: Allocation, effort: int, leaving_cost: float) -> Trial:
    amounts = allocation.amounts
    least = stable_at_leaving_cost(game, amounts, effort=effort)
    known = least.prices if least else None
    prices = prices_for_verdict(game, amounts, effort, leaving_cost, known=known)
    search, net = group_search(game, effort, prices), less_leaving_cost(game, amounts, leaving_cost)
    stability = with_proof(judge(search, net), game, net, prices)
    grades = grades_by(search, game, amounts, leaving_cost, effort)
    return Trial(allocation, stability, grades, least)


def _savings(game: Game) -> Savings:
    n, alone = game.size, game.standalone_costs
    if n <= MAX_ENUMERATED:
        sizes = coalition_sizes(n)[1:]
        saved = subset_sums(alone)[1:]
        saved -= game.all_costs()[1:]
        scale = subset_sums(np.abs(alone))[1:]
    else:
        sizes = np.unique(np.geomspace(1, n, _SIZES).round().astype(np.intp)).repeat(_DRAWS)
        groups = np.random.default_rng(0).permuted(np.arange(n) < sizes[:, None], axis=1) * 1.0
        saved = groups @ alone - game.settle(groups @ game.imbalance)
        scale = groups @ np.abs(alone)
    # At one price a standalone cost can be negative, hence the absolute values.
    saved /= np.maximum(scale, 1e-6, out=scale)
    saved.round(6, out=saved)
    counts, lowest, highest = np.bincount(sizes), np.full(n + 1, np.inf), np.full(n + 1, -np.inf)
    np.minimum.at(lowest, sizes, saved)
    np.maximum.at(highest, sizes, saved)
    met = np.flatnonzero(counts)
    mean = np.bincount(sizes, saved)[met] / counts[met]
    return Savings(met, lowest[met] + 0.0, mean + 0.0, highest[met] + 0.0, n <= MAX_ENUMERATED)


def _by_pivot(game: Game) -> tuple[Part, Part]:
    # How far the others would be on the other side, summed over the consumers left out.
    beyond = np.zeros(len(game.net))
    for block in game.blocks():
        beyond += game.opposed_without(block).sum(axis=0)
    costs, deficits = game.net * game.pool_spread, beyond * game.netting_value
    pivotal, rest = (
        Part(int(chosen.sum()), float(costs[chosen].sum()), float(deficits[chosen].sum()))
        for chosen in (beyond > _NOISE, beyond <= _NOISE)
    )
    return pivotal, rest
