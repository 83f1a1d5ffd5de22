"""Local search: quick at any size, and proves nothing.

Here and in the tree, a group's excess is Σ max(Σ over S of rows, 0) − Σ over S of overcharge:
see Game.penalty_rows. The overcharge is the charge less the marginal price charge.
"""

import numpy as np

from billing.game.arrays import Floats, Indices, Mask

_BLOCK = 1 << 16
_GAIN = 1e-9


def penalties(rows: Floats, groups: Mask) -> Floats:
    """(k,) what each group costs beyond its members' marginal price charges."""
    total: Floats = np.maximum(groups.astype(np.float64) @ rows, 0.0).sum(axis=1)
    return total


def best_prefix(rows: Floats, overcharge: Floats, order: Indices) -> Mask:
    """Of the groups made of the first few in this order, the one of lowest excess."""
    excess = -overcharge[order].cumsum()
    net = np.zeros(rows.shape[1])
    # A large pool is cut at some 250 places only.
    step = max(1, len(order) // 250)
    ends = np.arange(step, len(order), step)
    for end in ends:
        net += rows[order[end - step : end]].sum(axis=0)
        excess[end - 1] += np.maximum(net, 0.0).sum()
    members = np.zeros(len(order), dtype=bool)
    members[order[: ends[excess[ends - 1].argmin()]]] = True
    return members


def descend(rows: Floats, overcharge: Floats, start: Mask, passes: int) -> Mask:
    """Move consumers in or out, one at a time, for as long as that lowers the excess."""
    members = start.copy()
    count = int(members.sum())
    net = members.astype(np.float64) @ rows
    totals = rows @ np.ones(rows.shape[1])
    step = max(1, _BLOCK // max(1, rows.shape[1]))
    for _ in range(passes):
        penalty = float(np.maximum(net, 0.0).sum())
        # Joining gives max(v + a, 0) = max(a, −v) + v, and leaving max(v − a, 0) = max(a, v) − a.
        change = np.where(members, overcharge - totals, net.sum() - overcharge) - penalty
        floors = np.stack([-net, net])
        for first in range(0, len(rows), step):
            part = slice(first, first + step)
            floor = floors[members[part].astype(np.intp)]
            change[part] += np.maximum(rows[part], floor, out=floor).sum(axis=1)
        moved = False
        for i in np.argsort(change, kind="stable")[: np.count_nonzero(change < -_GAIN)]:
            way = -1 if members[i] else 1
            trial = net - rows[i] if members[i] else net + rows[i]
            after = float(np.maximum(trial, 0.0).sum())
            if after - penalty - way * overcharge[i] < -_GAIN and 0 < count + way < len(rows):
                members[i], net, penalty, count, moved = way > 0, trial, after, count + way, True
        if not moved:
            break
    return members
