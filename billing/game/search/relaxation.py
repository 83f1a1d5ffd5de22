"""Lower bounds on the excess of all groups that agree on the first few consumers.

For any u in [0, 1], max(v, 0) ≥ u v. So a group's excess is at least the sum over its
members of (rows @ u − overcharge), which is easy to minimise. The best u is the dual of the linear
relaxation. It is approached here by ADMM, for many nodes at once and in single precision; the
bound is then worked out from u in double precision, so it holds however poor u is.
"""

import numpy as np
from numpy.typing import NDArray

from billing.game.arrays import Floats

Singles = NDArray[np.float32]

# Step sizes for the intervals and for the bounds on membership, and the over-relaxation.
# They affect only the speed, and little within a factor of ten.
_INTERVAL_STEP = 0.3
_MEMBER_STEP = 0.01
_MOMENTUM = 1.7


class Relaxation:
    """The linear algebra that all nodes at one depth share. `rows` are the consumers still free."""

    def __init__(self, rows: Floats, overcharge: Floats, floor: Floats) -> None:
        """`floor` (T′,) keeps the steps finite in an interval where no free consumer deviates."""
        self._rows, self._overcharge = rows, overcharge
        self._scale = _INTERVAL_STEP / np.maximum(np.linalg.norm(rows, axis=0), floor)
        size = np.abs(rows).sum(axis=1) + np.abs(overcharge)
        self._step = _MEMBER_STEP * np.maximum(size, floor.max(initial=0.0) + 1e-12)
        scaled = rows * self._scale
        self._inverse = np.linalg.inv(scaled @ rows.T + np.diag(self._step))
        self._from_intervals = (self._inverse @ rows).astype(np.float32)
        self._to_intervals = scaled.astype(np.float32)

    def drop_first(self) -> None:
        """Go one level deeper by a rank-one update, which is far cheaper than starting afresh."""
        inverse, ratio = self._inverse, self._inverse[1:, :1] / self._inverse[0, 0]
        self._inverse = inverse[1:, 1:] - ratio * inverse[0, 1:]
        self._from_intervals[1:] -= ratio.astype(np.float32) * self._from_intervals[0]
        self._from_intervals, self._to_intervals = self._from_intervals[1:], self._to_intervals[1:]
        self._rows, self._overcharge = self._rows[1:], self._overcharge[1:]
        self._step = self._step[1:]

    def reduced_costs(self, duals: Singles) -> Floats:
        """(k, m) what each free consumer adds to the bound by being in the group."""
        reduced: Floats = duals.astype(np.float64) @ self._rows.T - self._overcharge
        return reduced

    def improve(
        self, nets: Floats, duals: Singles, shares: Singles, iterations: int
    ) -> tuple[Singles, Singles]:
        """Better duals (k, T′) and fractional memberships (k, m), from these.

        `nets` (k, T′) are the sums of the rows of those already in each group.
        """
        from_members = (self._step[:, None] * self._inverse).astype(np.float32)
        pull = (self._overcharge @ self._inverse).astype(np.float32)
        offset = (nets * self._scale).astype(np.float32)
        guess = offset + shares @ self._to_intervals
        # Each state holds a dual (its part within [0, 1]) and a primal (the rest) at once.
        intervals = duals + guess * (((duals >= 1) & (guess > 0)) | ((duals <= 0) & (guess < 0)))
        members = (shares - self.reduced_costs(duals) / self._step).astype(np.float32)
        for _ in range(iterations):
            duals, shares = intervals.clip(0, 1), members.clip(0, 1)
            free_net = intervals - duals - offset
            point = (free_net - duals) @ self._from_intervals.T
            point += (2 * shares - members) @ from_members + pull
            intervals += _MOMENTUM * (point @ self._to_intervals - free_net)
            members += _MOMENTUM * (point - shares)
        return np.nan_to_num(intervals).clip(0, 1), np.nan_to_num(members).clip(0, 1)
