"""The cost of every coalition of a small pool, and passes over that table."""

import numpy as np

from billing.game.arrays import Floats, Indices, Mask

MAX_ENUMERATED = 24
# The smallest consumers form two halves of this many each; the rest are tried one way at a time.
_HALF = 5
# Work is cut into pieces of about this many values, which stay in the cache.
_PIECE = 1 << 17


def subset_sums(values: Floats) -> Floats:
    """The sums of all 2**n subsets of the n rows; bit i of the index is row i."""
    sums = np.zeros((1 << len(values), *values.shape[1:]))
    for bit, row in enumerate(values):
        np.add(sums[: 1 << bit], row, out=sums[1 << bit : 2 << bit])
    return sums


def memberships(indices: Indices, size: int) -> Mask:
    """(k, n) who is in the coalitions at these places of the table."""
    return (indices[:, None] >> np.arange(size) & 1).astype(bool)


def coalition_sizes(size: int) -> Indices:
    """(2**n,) the number of members at each place of the table, as small integers."""
    return np.bitwise_count(np.arange(1 << size, dtype=np.uint32))


def cost_table(imbalance: Floats, netting_value: Floats, deficit_spread: Floats) -> Floats:
    """c(S) for all S: in each interval, a linear term plus a multiple of |net imbalance|."""
    live = netting_value > 0
    rows = imbalance[:, live] * (netting_value[live] / 2)
    order = np.argsort(np.abs(rows).sum(axis=1), kind="stable")
    by_size = _absolute_sums(rows[order])

    # Back from the order of size to the caller's, a row of the table at a time.
    half = len(rows) // 2
    bits = (1 << np.argsort(order)).astype(np.float64)
    low, high = (subset_sums(part).astype(np.intp) for part in (bits[:half], bits[half:]))
    table = subset_sums(imbalance @ (netting_value / 2 - deficit_spread))
    for row, start in zip(table.reshape(len(high), -1), high, strict=True):
        row += by_size[start + low]
    return table


def _absolute_sums(rows: Floats) -> Floats:
    """Σ over t of |Σ over S of rows| for all S, with the rows in rising order of size.

    Once the large members are chosen, most intervals have a sign that the small ones cannot turn:
    those are linear. The others are an L1 distance between subset sums of two halves of the small.
    """
    from scipy.spatial.distance import cdist

    small, large = rows[: 2 * _HALF], rows[2 * _HALF :]
    half = len(small) // 2
    low, high = -subset_sums(small[:half]).T.copy(), subset_sums(small[half:]).T.copy()
    long_above, short_below = -np.minimum(small, 0).sum(axis=0), -np.maximum(small, 0).sum(axis=0)
    small_groups = subset_sums(np.eye(len(small))).T
    inner = subset_sums(large[:_HALF])
    outer = memberships(np.arange(1 << len(large[_HALF:])), len(large[_HALF:]))

    table = np.empty((len(outer), len(inner), 1 << len(small)))
    for block, chosen in zip(table, outer, strict=True):
        nets = inner + large[_HALF:][chosen].sum(axis=0)
        signs = (nets >= long_above) * 1.0 - (nets < short_below)
        block[:] = (signs @ small.T) @ small_groups + np.vecdot(signs, nets)[:, None]
        for sums, net, sign in zip(block, nets, signs, strict=True):
            (turning,) = np.nonzero(sign == 0)
            if len(turning):
                left = (high[turning] + net[turning, None]).T.copy()
                sums += cdist(left, low[turning].T.copy(), "cityblock").ravel()
    return table.ravel()


def lowest_excesses(costs: Floats, charges: Floats, count: int) -> Indices:
    """Places of up to `count` coalitions of low excess, the lowest of all first.

    The empty one and the whole pool are left out. Each is the lowest among those that share its
    upper half, so the list is varied, and no second table is needed.
    """
    half = len(charges) // 2
    low, high = subset_sums(charges[:half]), subset_sums(charges[half:])
    grid = costs.reshape(len(high), len(low))
    step = max(1, _PIECE // len(low))
    columns, lowest = [], []
    for start in range(0, len(high), step):
        excess = grid[start : start + step] - low
        if start == 0:
            excess[0, 0] = np.inf
        if start + step >= len(high):
            excess[-1, -1] = np.inf
        columns.append(excess.argmin(axis=1))
        lowest.append(excess[np.arange(len(excess)), columns[-1]])
    excess = np.concatenate(lowest) - high
    best = np.argsort(excess, kind="stable")[:count]
    best = best[np.isfinite(excess[best])]
    places: Indices = best * len(low) + np.concatenate(columns)[best]
    return places
