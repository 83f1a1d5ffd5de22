"""Adjustments in whole units that sum to zero. They are counts, made money of elsewhere."""

import numpy as np

from billing.game.arrays import Floats, Mask
from billing.game.programs import Program

# No adjustment is moved further than this many units beyond the two next to its optimum.
_REACH = 5


def largest_remainder(target: Floats) -> Floats:
    """The nearest whole numbers that sum to zero, as the target does. Ties favour the first."""
    whole = np.floor(target + 1e-7)
    short = round(-float(whole.sum()))
    whole[np.argsort((whole - target).round(7), kind="stable")[:short]] += 1
    return whole + 0.0


def nearest_within(target: Floats, groups: Mask, limits: Floats, nodes: int) -> Floats | None:
    """Whole numbers near the target that sum to zero, and to at most its limit over each group.

    Each is its floor plus three steps: up to its ceiling, further up, and down. The steps are
    priced by what they add to the squared distance.
    """
    floor = np.floor(target + 1e-7)
    part, n = target - floor, len(target)
    prices = np.concatenate([1 - 2 * part, 3 - 2 * part, 1 + 2 * part])
    most = np.repeat([1.0, _REACH, _REACH], n)
    sums = np.vstack([groups, np.ones(n)])
    upper = np.append(np.floor(limits), 0.0) - sums @ floor
    lower = np.append(np.full(len(groups), -np.inf), upper[-1])
    rows = np.hstack([sums, sums, -sums])
    program = Program(prices, (np.zeros(3 * n), most), nodes=nodes)
    program.require(rows, (lower, upper))
    if (solution := program.solve()) is None:
        return None
    up, further, down = solution.values.round().reshape(3, n)
    whole: Floats = floor + up + further - down + 0.0
    return whole
