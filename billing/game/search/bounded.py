"""The search for pools too large to list: local search, then branch and bound as effort allows."""

from functools import cached_property

import numpy as np

from billing.game.arrays import Floats, Indices, Mask
from billing.game.game import Game
from billing.game.search.descent import best_prefix, descend, penalties
from billing.game.search.exact import heaviest_group
from billing.game.search.finding import PRECISION, TOLERANCE, Finding
from billing.game.search.tree import Tree, descent_work, root_work

# The multiplications that one unit of effort buys in the tree: several seconds of one core.
_WORK = 1.5e11
# The values that one unit of effort lets a local search read, and all those of one task.
_DESCENT_VALUES = 1.2e8
_TASK_VALUES = 1e9
# A value read by a local search takes as long as this many multiplications in the tree.
_VALUE_WORK = 12
_MAX_STARTS = 32
_USUAL_PASSES = 8
_MAX_PASSES = 12


class BoundedSearch:
    """A GroupSearch for any game. It starts each search from the groups that the last one found."""

    exact = False

    def __init__(self, game: Game, effort: int, prices: Floats | None = None) -> None:
        self._game = game
        self._rows = game.shared_penalty_rows
        self._work = _WORK * effort
        self.dive = descent_work(*self._rows.shape) / max(self._work, 1.0)
        self.thorough = self.dive <= 1
        self.spent = 0.0
        # What one pass reads; the constants stand for the interpreter's overhead.
        self._values = values = self._rows.size + 200 * game.size + 2e4
        allowed = max(1, effort)
        passes = max(3, int(_DESCENT_VALUES * allowed / values))
        self._starts = max(1, min(_MAX_STARTS, passes // _USUAL_PASSES))
        self._passes = min(_MAX_PASSES * allowed, passes // self._starts)
        a_search = values * self._starts * min(self._passes, _MAX_PASSES)
        affordable = _TASK_VALUES * allowed / a_search / (1 if self.thorough else 4)
        self.rounds = max(2, min(100 * allowed, int(affordable)))
        # At any spread between an interval's two, no group's imbalance costs more than it would
        # alone, which gives bounds for nothing. These two prove marginal price, MCC and VCG stable.
        floors = [game.marginal_price_charges, game.valued_at(0.0)]
        self._floors = np.stack(floors if prices is None else [*floors, game.valued_at(prices)])
        self._recent = np.zeros((0, game.size), dtype=bool)

    def find(self, charges: Floats, share: float = 0.0, ceiling: float = -TOLERANCE) -> Finding:
        overcharge = charges - self._game.marginal_price_charges
        bound = max(-float(over[heaviest_group(over)].sum()) for over in charges - self._floors)
        starts = self._starting_groups(overcharge)
        # A large pool that is already proven stable is not worth more passes.
        passes = self._passes if self.thorough or bound < -TOLERANCE else 0
        ends = self._descents(starts[: self._starts], overcharge, passes)
        found = self._ranked(np.vstack([*ends, starts]), overcharge, bound)

        # Where the tree cannot be finished, its first levels give most of what it could.
        work = self._work * share / (1 if self.thorough else 8)
        if bound < min(ceiling, found.excess - PRECISION) and root_work(*self._rows.shape) <= work:
            order = self._branching_order
            tree = Tree(self._rows[order], overcharge[order], found.excess, ceiling)
            groups, proven = tree.search(work)
            groups = groups[:, np.argsort(order)]
            self.spent += tree.spent / self._work
            ends = self._descents(groups[: max(2, self._starts)], overcharge, self._passes)
            groups = np.vstack([*ends, groups, found.members])
            found = self._ranked(groups, overcharge, max(bound, proven))
        self._recent = np.vstack([found.members, self._recent])[: 8 * self._starts]
        return found

    def _descents(self, starts: Mask, overcharge: Floats, passes: int) -> list[Mask]:
        values = len(starts) * min(passes, _MAX_PASSES) * self._values
        self.spent += values * _VALUE_WORK / max(self._work, _WORK)
        return [descend(self._rows, overcharge, start, passes) for start in starts if passes]

    def _starting_groups(self, overcharge: Floats) -> Mask:
        """The overcharged, the most so for their size, the worst alone, and all but one."""
        game, everyone = self._game, np.arange(self._game.size)
        alone = game.standalone_costs - game.marginal_price_charges
        count = (self._starts + 1) // 2
        singles = np.argsort(alone - overcharge, kind="stable")[:count, None] == everyone
        others = np.argsort(overcharge - game.externalities, kind="stable")[:count, None]
        ranking = np.argsort(-overcharge / self._sizes, kind="stable")
        groups = [
            best_prefix(self._rows, overcharge, ranking),
            singles,
            others != everyone,
            self._recent,
        ]
        ranked = self._ranked(np.vstack(groups), overcharge, -np.inf).members
        # All the overcharged together start badly but end best; the others often end as they start.
        return np.vstack([heaviest_group(overcharge), ranked])

    def _ranked(self, groups: Mask, overcharge: Floats, bound: float) -> Finding:
        groups = np.array(list({group.tobytes(): group for group in groups}.values()))
        penalty = penalties(self._rows, groups)
        excess = penalty - groups @ overcharge
        order = np.argsort(excess, kind="stable")
        costs = penalty + groups @ self._game.marginal_price_charges
        lowest = float(excess[order[0]])
        return Finding(groups[order], costs[order], lowest, min(bound, lowest))

    @cached_property
    def _sizes(self) -> Floats:
        sizes: Floats = np.sqrt(np.vecdot(self._rows, self._rows)) + 1e-12
        return sizes

    @cached_property
    def _branching_order(self) -> Indices:
        """Those least like a slice of the whole pool first: their choice moves the bound most."""
        net = self._rows.sum(axis=0)
        likeness = self._rows @ np.sign(net) / max(float(np.abs(net).sum()), 1e-300)
        own = np.abs(self._rows - np.outer(likeness, net)).sum(axis=1)
        return np.argsort(-own, kind="stable")
