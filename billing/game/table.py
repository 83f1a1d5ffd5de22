"""The cost of every coalition of a small pool."""

import numpy as np

from billing.game.arrays import Floats

MAX_ENUMERATED = 24


def subset_sums(values: Floats) -> Floats:
    """The sums of all 2**n subsets of the n rows; bit i of the index is row i."""
    sums = np.zeros((1 << len(values), *values.shape[1:]))
    for bit, row in enumerate(values):
        np.add(sums[: 1 << bit], row, out=sums[1 << bit : 2 << bit])
    return sums


def cost_table(imbalance: Floats, netting_value: Floats, deficit_spread: Floats) -> Floats:
    """c(S) for all S, as a linear term plus an L1 distance between sums of two halves."""
    from scipy.spatial.distance import cdist

    live = netting_value > 0
    rows = imbalance[:, live] * (netting_value[live] / 2)
    half = len(rows) // 2
    table: Floats = subset_sums(imbalance @ (netting_value / 2 - deficit_spread))
    if live.any():
        table += cdist(subset_sums(rows[half:]), -subset_sums(rows[:half]), "cityblock").ravel()
    return table
