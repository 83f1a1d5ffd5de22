"""The small optimisation problems that the library hands to HiGHS and SciPy."""

from dataclasses import dataclass

import numpy as np

from billing.game.arrays import Floats

Range = tuple[Floats, Floats]


@dataclass(frozen=True, eq=False)
class Solution:
    """The variables' values and, for a linear program, the rows' duals."""

    values: Floats
    duals: Floats


class Program:
    """Minimise objective · x within the bounds. Rows may be added between solves.

    With `nodes`, x is whole and the best found in that many nodes is returned.
    """

    def __init__(self, objective: Floats, bounds: Range, *, nodes: int | None = None) -> None:
        import highspy

        self._solver = solver = highspy.Highs()  # type: ignore[no-untyped-call]
        self._whole = nodes is not None
        solver.setOptionValue("output_flag", False)
        columns = np.arange(len(objective), dtype=np.int32)
        solver.addVars(len(objective), *bounds)
        solver.changeColsCost(len(objective), columns, objective)
        if nodes is None:
            solver.setOptionValue("presolve", "off")
            solver.setOptionValue("primal_feasibility_tolerance", 1e-9)
            solver.setOptionValue("dual_feasibility_tolerance", 1e-9)
        else:
            solver.changeColsIntegrality(len(objective), columns, np.ones(len(columns), np.uint8))
            solver.setOptionValue("mip_max_nodes", nodes)
            solver.setOptionValue("mip_rel_gap", 0.05)
            # Strong branching and sub-problems are slow here, and escape the limit on nodes.
            solver.setOptionValue("mip_pscost_minreliable", 0)
            solver.setOptionValue("mip_heuristic_run_rins", False)
            solver.setOptionValue("mip_heuristic_run_rens", False)

    def require(self, rows: Floats, limits: Range) -> None:
        """Keep rows @ x within the limits."""
        row, column = np.nonzero(rows)
        starts = np.searchsorted(row, np.arange(len(rows))).astype(np.int32)
        values = rows[row, column]
        self._solver.addRows(len(rows), *limits, len(row), starts, column.astype(np.int32), values)

    def solve(self) -> Solution | None:
        """Goes on from the last solution, which is much quicker. None if none is found."""
        import highspy

        solver = self._solver
        solver.run()
        if self._whole:
            solved = solver.getInfo().primal_solution_status == highspy.kSolutionStatusFeasible
        else:
            solved = solver.getModelStatus() == highspy.HighsModelStatus.kOptimal
        found = solver.getSolution()
        return Solution(np.array(found.col_value), np.array(found.row_dual)) if solved else None


def shortest_vector(rows: Floats, limits: Floats) -> Floats | None:
    """The shortest x with rows @ x ≤ limits, or None. Solved as non-negative least squares."""
    from scipy.optimize import nnls

    lengths = np.linalg.norm(rows, axis=1)
    scale = float((-limits / lengths).max(initial=0.0))
    if scale == 0:
        return np.zeros(rows.shape[1])
    system = -np.vstack([rows.T, limits / scale]) / lengths
    target = np.zeros(len(system))
    target[-1] = 1.0
    try:
        weights, _ = nnls(system, target, maxiter=30 * sum(system.shape))
    except RuntimeError:
        return None
    residual = system @ weights - target
    if residual[-1] > -1e-12:
        return None
    # The rows with weight hold with equality; solving those afresh recovers full precision.
    tight = weights > 0
    scaled = rows[tight] / lengths[tight, None]
    return np.asarray(np.linalg.lstsq(scaled, (limits / lengths)[tight])[0], dtype=np.float64)
