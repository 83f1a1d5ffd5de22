"""A robust ridge regression for each day, on the days that are known when it is bid.

Tables have a row a day and a column a clock time, and all of them end on the same day. Any axes
before those two are for several consumers at once, each fitted by itself.
"""

from functools import lru_cache

import numpy as np

from billing.settlement.timeseries.series import Floats

# Day d is bid on d−1, when d−2 is the last day that has been metered.
LAG = 2
# The starting weights count for as much as this many days of readings.
_PRIOR_DAYS = 4
# The errors' width is their mean size over so many days, each cut off at so many ordinary errors.
_WIDTH_DAYS, _SPIKE = 28, 8
# Keeps a meter that never varies from a division by zero.
_TINY = 1e-9


def earlier(table: Floats, days: int, rows: int) -> Floats:
    """For each of the last `rows` days, the row so many days before it."""
    return table[..., -rows - days : -days, :]


def last(table: Floats, rows: int) -> Floats:
    return table[..., -rows:, :]


def window_sums(table: Floats, days: int, rows: int) -> Floats:
    """For each of the last `rows` days, the sum of the last `days` known ones. It takes no NaN."""
    sums: Floats = _window(table.shape[-2], days, rows) @ table
    return sums


def window_peaks(table: Floats, days: int, rows: int) -> Floats:
    """Likewise the highest value, NaNs left out."""
    peaks, covered = earlier(table, LAG, rows + days - 1), 1
    while covered < days:
        step = min(covered, days - covered)
        peaks, covered = np.fmax(peaks[..., step:, :], peaks[..., :-step, :]), covered + step
    return peaks


@lru_cache(maxsize=64)
def _window(length: int, days: int, rows: int) -> Floats:
    assert length >= rows + days + LAG - 1, "The look-back is too short for this window."
    back = np.arange(length - rows, length)[:, None] - np.arange(length)
    return ((back >= LAG) & (back < LAG + days)).astype(float)


def known(values: Floats) -> Floats:
    """Zero in place of NaN."""
    unknown = np.isnan(values)
    return np.where(unknown, 0.0, values) if unknown.any() else values


def divided(above: Floats, below: Floats, otherwise: float = 0) -> Floats:
    shape = np.broadcast_shapes(above.shape, below.shape)
    quotient: Floats = np.divide(
        above, below, out=np.full(shape, float(otherwise)), where=below > 0
    )
    return quotient


def corrections(
    features: Floats, errors: Floats, scale: Floats, *, days: int, fractiles: Floats
) -> Floats:
    """What to add to a forecast on each of the last days, to make it the quantile at its fractile.

    The fit is one step of Huber's method: an error beyond twice `scale` counts by its size, not by
    its square, so a spike cannot steer it. The quantile is a Laplace distribution's, as wide as the
    errors at that clock time have been.

    Args:
        features: By day, feature and clock time, in the unit of the errors.
        errors: Outcome less forecast; NaN where either is unknown.
        scale: The size of an ordinary error.
        days: How many to fit on.
    """
    rows, count = len(fractiles), features.shape[-2]
    seen, errors = 1.0 * ~np.isnan(errors), known(errors)
    size = np.abs(errors)
    weighted = features * (seen / np.maximum(size, 2 * scale + _TINY))[..., None, :]

    def summed(other: Floats) -> Floats:
        daily = (weighted @ other).reshape(*errors.shape[:-1], -1)
        return window_sums(daily, days, rows).reshape(*errors.shape[:-2], rows, count, -1)

    gram, moments = summed(features.swapaxes(-1, -2)), summed(errors[..., None])
    diagonal = np.einsum("...ii->...i", gram)
    days_seen = window_sums(seen.mean(axis=-1, keepdims=True), days, rows)
    diagonal += _PRIOR_DAYS * divided(diagonal.mean(axis=-1, keepdims=True), days_seen) + _TINY
    weights = np.linalg.solve(gram, moments).swapaxes(-1, -2)
    fitted = (weights @ features[..., -rows:, :, :])[..., 0, :]

    sizes, counts = (
        window_sums(one, _WIDTH_DAYS, rows) for one in (np.minimum(size, _SPIKE * scale), seen)
    )
    width = divided(sizes, counts)
    lean = np.clip(fractiles, 0.05, 0.95) - 0.5
    found: Floats = fitted - (np.sign(lean) * np.log1p(-2 * np.abs(lean)))[:, None] * width
    return found
