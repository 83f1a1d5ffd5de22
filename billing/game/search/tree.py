"""Branch and bound for the group of lowest excess, one consumer a level.

Work is counted in multiplications, estimated from the sizes of the arrays, never in seconds.
"""

from dataclasses import dataclass

import numpy as np

from billing.game.arrays import Floats, Indices, Mask
from billing.game.search.finding import PRECISION
from billing.game.search.relaxation import Relaxation, Singles

_ITERATIONS = 30
_ROOT_ITERATIONS = 150
# Nodes are bounded this many at a time, to stay in the cache.
_BATCH = 96
# A level holds at most this many values, whatever the effort: 100 MB.
_LEVEL_VALUES = 25_000_000
# Once nodes have been given up the proof is lost, and this many are kept to look for a group.
_BEAM = 16
_GROUPS = 40


def level_work(free: int, intervals: int, nodes: int) -> float:
    """The work of bounding one level; the constants stand for passes over memory and overhead."""
    return _ITERATIONS * ((nodes + 12.0) * (free + 50) * (intervals + free) + 6e5)


def root_work(size: int, intervals: int) -> float:
    """The least work that gives any bound."""
    return _factoring_work(size, intervals) + 5 * level_work(size, intervals, 1)


def descent_work(size: int, intervals: int) -> float:
    """About the least work that can reach the bottom of the tree."""
    return size * level_work(size // 2, intervals, 2) + 4 * root_work(size, intervals)


def _factoring_work(free: int, intervals: int) -> float:
    return 2.0 * free**2 * (intervals + free)


@dataclass(frozen=True, eq=False)
class _Nodes:
    shares: Singles  # (k, n) memberships: 0 or 1 above the level, fractions from it on
    duals: Singles  # (k, T′)
    bounds: Floats  # (k,)

    def take(self, which: Indices | slice) -> "_Nodes":
        return _Nodes(self.shares[which], self.duals[which], self.bounds[which])


class Tree:
    """One search. `rows` must be in the order of branching, and `known` is an excess attained."""

    def __init__(self, rows: Floats, overcharge: Floats, known: float, ceiling: float) -> None:
        self._rows, self._overcharge = rows, overcharge
        self._best, self._ceiling = known, ceiling
        self._bound = np.inf
        self._found: dict[bytes, float] = {}
        self.spent = 0.0

    def search(self, work: float) -> tuple[Mask, float]:
        """Low groups met on the way, (k, n), and a bound that no group's excess is below."""
        rows, (n, intervals) = self._rows, self._rows.shape
        floor = 1e-6 * np.linalg.norm(rows, axis=0)
        nodes = _Nodes(
            np.full((1, n), 0.5, np.float32),
            np.zeros((1, intervals), np.float32),
            np.array([-np.maximum(self._overcharge, 0.0).sum()]),
        )
        widest = max(_BEAM, _LEVEL_VALUES // (n + intervals))
        refresh_at = 0
        for depth in range(n):
            free = n - depth
            if depth == refresh_at:
                relaxation = Relaxation(rows[depth:], self._overcharge[depth:], floor)
                self.spent += _factoring_work(free, intervals)
                # The steps suit the consumers still free, and go stale as those get smaller.
                refresh_at += max(1, min(free // 8, depth // 2))
            else:
                relaxation.drop_first()
            self.spent += level_work(free, intervals, len(nodes.bounds))
            nodes = self._branch(nodes, depth, relaxation)

            a_node = level_work(free, intervals, 1) - level_work(free, intervals, 0)
            left = work - self.spent
            width = min(widest, max(2, int(left / a_node / (1 + free / 6)))) if left > 0 else 0
            if len(nodes.bounds) > width and free > 1:
                self._bound = min(self._bound, nodes.bounds[width])
                nodes = nodes.take(slice(width))
                if self._bound < self._cutoff:
                    widest = _BEAM
            if not len(nodes.bounds):
                break
        self._consider(nodes.shares > 0.5)
        lowest = sorted(self._found, key=self._found.__getitem__)[:_GROUPS]
        groups = np.frombuffer(b"".join(lowest), dtype=bool).reshape(-1, n)
        return groups, float(min(self._bound, self._best))

    @property
    def _cutoff(self) -> float:
        """A node bounded by this holds nothing of interest."""
        if self._best < self._ceiling:
            return self._best - PRECISION / 2
        return self._ceiling

    def _branch(self, nodes: _Nodes, depth: int, relaxation: Relaxation) -> _Nodes:
        """Bound the nodes and split each on one more consumer. The most promising come first."""
        children = []
        for first in range(0, len(nodes.bounds), _BATCH):
            batch = nodes.take(slice(first, first + _BATCH))
            chosen = batch.shares[:, :depth].astype(np.float64)
            nets = chosen @ self._rows[:depth]
            batch.duals[:], batch.shares[:, depth:] = relaxation.improve(
                nets,
                batch.duals,
                batch.shares[:, depth:],
                _ITERATIONS if depth else _ROOT_ITERATIONS,
            )
            self._consider(batch.shares > 0.5)
            reduced = relaxation.reduced_costs(batch.duals)
            bounds = np.vecdot(batch.duals, nets) - chosen @ self._overcharge[:depth]
            bounds += np.minimum(reduced[:, 1:], 0.0).sum(axis=1)
            without, within = bounds, bounds + reduced[:, 0]
            children.append(np.maximum(np.stack([without, within], axis=1), batch.bounds[:, None]))

        bounds = np.concatenate(children).ravel()
        closed = bounds >= self._cutoff
        self._bound = min(self._bound, bounds[closed].min(initial=np.inf))
        kept = np.argsort(bounds, kind="stable")[: np.count_nonzero(~closed)]
        shares = nodes.shares[kept // 2]
        shares[:, depth] = kept % 2
        return _Nodes(shares, nodes.duals[kept // 2], bounds[kept])

    def _consider(self, groups: Mask) -> None:
        groups = groups[groups.any(axis=1) & ~groups.all(axis=1)]
        chosen = groups.astype(np.float64)
        excess = np.maximum(chosen @ self._rows, 0.0).sum(axis=1) - chosen @ self._overcharge
        for index in np.argsort(excess, kind="stable")[:4]:
            self._found[groups[index].tobytes()] = excess[index]
            self._best = min(self._best, excess[index])
