"""Mehrotra's predictor-corrector method for one dense program.

    rows @ u + weights × z + lift × level ≥ needs,    0 ≤ u ≤ 1

z ≥ 0 are the duals of these constraints. With weights of zero, the lowest level is sought: a linear
program. With lift = weights, it is the quadratic program of a repair, whose transfers are
−weights × (z + level). HiGHS treats the rows as sparse and is far slower; here a step is one
matrix product and one Cholesky factorisation.
"""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from dataclasses import dataclass

import numpy as np

from billing.game.arrays import Floats

_MAX_STEPS = 60
# The duality gap at which to stop, as a share of the objective, and the least objective counted.
_GAP = 1e-4
_ROUGH_GAP = 1e-2
_SMALL = 1e-3
# Once the gap is this small, further steps meet the constraints no better.
_NOISE = 1e-8
_TO_BOUNDARY = 0.995
_WORTH_A_THREAD = 500_000


@dataclass(frozen=True, eq=False)
class Constraints:
    """One for each of m members: `rows` is (m, T′) and the others are (m,)."""

    rows: Floats
    needs: Floats
    lift: Floats
    weights: Floats

    def sizes(self) -> Floats:
        """(m,) a positive magnitude for each constraint, to compare and scale them by."""
        usual_level = np.abs(self.needs).sum() / np.abs(self.lift).sum()
        sizes = np.sqrt(np.vecdot(self.rows, self.rows)) + usual_level * np.abs(self.lift)
        return np.asarray(sizes + np.abs(self.needs) + 1e-12)


@dataclass(frozen=True, eq=False)
class Point:
    """Where the method stopped. Unless `solved`, it ran out of steps or there is no solution."""

    u: Floats
    level: float
    steps: int
    solved: bool


def solve(given: Constraints, ceiling: float, steps: int, rough: bool) -> Point:
    """Takes at most `steps`. A linear program is given up once its level must exceed `ceiling`."""
    import scipy.linalg  # noqa: F401  # Only a library that is loaded can be limited.
    from threadpoolctl import threadpool_limits

    method, solved, step = _Method(given), False, 0
    # A program without a solution drives the duals to overflow; the last finite point is kept.
    strict = np.errstate(over="raise", invalid="raise", divide="raise")
    # NumPy's and SciPy's threads spin while the other works, which slows a step severalfold.
    with strict, threadpool_limits(1, "blas"):
        try:
            while step < min(steps, _MAX_STEPS) and not solved and not method.exceeds(ceiling):
                step += 1
                method.step()
                solved = method.converged(rough)
        except (np.linalg.LinAlgError, FloatingPointError):
            pass
    return Point(method.u, method.level * method.unit, step, solved)


class _Method:
    """The primal variables are the slacks, u and 1 − u, end to end; each has its dual."""

    def __init__(self, given: Constraints) -> None:
        (m, intervals), scale = given.rows.shape, 1 / given.sizes()
        scale /= np.abs(given.needs * scale).mean() + 1e-12
        self._rows, self._needs = given.rows * scale[:, None], given.needs * scale
        self._linear = not given.weights.any()
        # Units in which the slacks are about 1 and the duals of the rows sum to about 1.
        spread = np.abs(given.lift * scale) if self._linear else given.weights * scale**2 / m
        self.unit = 1 / float(spread.mean())
        self._lift = given.lift * scale * self.unit
        self._weights = given.weights * scale**2 * self.unit
        self._total_weight = float(given.weights.sum()) * self.unit
        self._cuts = [m, m + intervals]
        self._primal = np.repeat([1.0, 0.1, 0.9], [m, intervals, intervals])
        self._dual = 1 / (m * self._primal)
        self.level = 0.0

    @property
    def u(self) -> Floats:
        return np.split(self._primal, self._cuts)[1]

    def exceeds(self, ceiling: float) -> bool:
        """Whether the constraints, summed with the duals as weights, rule out levels up to this."""
        z = self._dual[: len(self._needs)]
        unmet = z @ self._needs - np.maximum(z @ self._rows, 0.0).sum()
        return self._linear and bool(unmet > max(z @ self._lift, 0.0) * ceiling / self.unit)

    def converged(self, rough: bool) -> bool:
        z = self._dual[: len(self._needs)]
        objective = self.level if self._linear else z @ (self._weights * z)
        gap = self._primal @ self._dual / max(objective, _SMALL)
        feasible = self._unmet(z).max() <= _NOISE
        return bool(gap <= (_ROUGH_GAP if rough else _GAP if feasible else _NOISE))

    def step(self) -> None:
        primal, dual = self._primal, self._dual
        direction = self._newton()
        to_primal, to_dual, _ = direction(-primal * dual)
        gap = primal @ dual
        reachable = (primal + _reach(primal, to_primal) * to_primal) @ (
            dual + _reach(dual, to_dual) * to_dual
        )
        centre = (reachable / gap) ** 3 * gap / len(primal)
        to_primal, to_dual, to_level = direction(centre - primal * dual - to_primal * to_dual)
        ahead = _reach(primal, to_primal / _TO_BOUNDARY), _reach(dual, to_dual / _TO_BOUNDARY)
        # The duals of a quadratic program appear in its constraints, so both must move alike.
        along, along_dual = ahead if self._linear else (min(ahead), min(ahead))
        self._primal, self._dual = primal + along * to_primal, dual + along_dual * to_dual
        self.level += along * to_level

    def _unmet(self, z: Floats) -> Floats:
        return self._needs - self._rows @ self.u - self._weights * z - self._lift * self.level

    def _newton(self) -> Callable[[Floats], tuple[Floats, Floats, float]]:
        """A function from the wanted change in each primal × dual to the move that gives it."""
        rows, lift = self._rows, self._lift
        slack, u, rest = np.split(self._primal, self._cuts)
        z, at_zero, at_one = np.split(self._dual, self._cuts)
        freedom = 1 / (at_zero / u + at_one / rest)
        moves = _factored(rows, freedom, self._weights + slack / z)
        lifted_u, lifted_z = moves(lift, np.zeros_like(u))
        unmet, pull = self._unmet(z) + slack, z @ rows + at_zero - at_one
        unbalanced = self._linear - lift @ z - self._total_weight * self.level

        def direction(wanted: Floats) -> tuple[Floats, Floats, float]:
            for_slack, for_u, for_rest = np.split(wanted, self._cuts)
            to_u, to_z = moves(unmet + for_slack / z, pull + for_u / u - for_rest / rest)
            to_level = float((lift @ to_z - unbalanced) / (lift @ lifted_z - self._total_weight))
            to_u, to_z = to_u - lifted_u * to_level, to_z - lifted_z * to_level
            to_primal = np.concatenate([(for_slack - slack * to_z) / z, to_u, -to_u])
            return to_primal, (wanted - self._dual * to_primal) / self._primal, to_level

        return direction


def _factored(
    rows: Floats, freedom: Floats, diagonal: Floats
) -> Callable[[Floats, Floats], tuple[Floats, Floats]]:
    """Solves rows @ u + diagonal × z = right and u / freedom − z @ rows = push, for u and z.

    Whichever of the two is longer is eliminated.
    """
    from scipy.linalg import cho_factor, cho_solve

    wide = len(diagonal) <= len(freedom)
    normal = _gram(rows, np.sqrt(freedom)) if wide else _gram(rows.T, 1 / np.sqrt(diagonal))
    # The small extra keeps the factorisation going where members are copies of each other.
    on_diagonal = normal.diagonal() * (1 + 1e-13) + (diagonal if wide else 1 / freedom)
    np.fill_diagonal(normal, on_diagonal)
    factor = cho_factor(normal.T, overwrite_a=True, check_finite=False)

    def moves(right: Floats, push: Floats) -> tuple[Floats, Floats]:
        if wide:
            z = cho_solve(factor, right - rows @ (freedom * push), check_finite=False)
            return freedom * (push + z @ rows), z
        u = cho_solve(factor, push + (right / diagonal) @ rows, check_finite=False)
        return u, (right - rows @ u) / diagonal

    return moves


def _gram(rows: Floats, scale: Floats) -> Floats:
    """A @ A.T for A = rows × scale. A large one is always the sum of two, on any machine."""

    def of(columns: slice) -> Floats:
        part = rows[:, columns] * scale[columns]
        return part @ part.T

    if rows.size < _WORTH_A_THREAD:
        return of(slice(None))
    with ThreadPoolExecutor(1) as thread:
        # The context holds `np.errstate`, by which an overflow ends the method.
        first = thread.submit(copy_context().run, of, slice(len(scale) // 2))
        normal = of(slice(len(scale) // 2, None))
    normal += first.result()
    return normal


def _reach(values: Floats, change: Floats) -> float:
    """The share of this change, at most all, that leaves no value negative."""
    return 1 / max(1.0, float((-change / values).max()))
