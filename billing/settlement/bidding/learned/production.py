"""A plant's production, from its forecast and from how that forecast has erred."""

import numpy as np

from billing.settlement.bidding.learned.regression import (
    LAG,
    corrections,
    divided,
    known,
    window_peaks,
    window_sums,
)
from billing.settlement.timeseries.series import Floats

_RECENT_DAYS, _FIT_DAYS, _LEAST_DAYS = 28, 150, 10
PLANT_DAYS = _FIT_DAYS + _RECENT_DAYS + 2 * (LAG - 1)


def forecast_production(produced: Floats, forecast: Floats, fractiles: Floats) -> Floats:
    """The quantile that a bid at each day's fractile should count on; NaN if history is thin.

    The tables have a row for each fractile's day, after `PLANT_DAYS` earlier ones.
    """
    days, rows = len(fractiles), len(fractiles) + _FIT_DAYS + LAG - 1
    both = ~np.isnan(produced + forecast)
    got, promised, seen = (
        window_sums(np.where(both, one, 0.0), _RECENT_DAYS, rows) for one in (produced, forecast, 1)
    )
    peak = np.maximum(known(window_peaks(produced, _RECENT_DAYS, rows)), 0)
    enough = (seen >= _LEAST_DAYS) & peak.any(axis=1, keepdims=True)
    given = np.where(enough, forecast[-rows:], np.nan)

    scaled = given * divided(got, promised, otherwise=1)
    capped = np.minimum(scaled, peak)
    # An S-curve: one plant is all clear or all overcast more often than its area is.
    bend = -np.sin(2 * np.pi * divided(capped, peak)) * peak / (2 * np.pi)
    # A good forecast needs none of the three, so the fit starts half-way with the first two.
    features = known(np.stack([scaled - given, capped - scaled, bend], axis=1))
    start = (given + capped) / 2
    scale = 0.05 * peak.max(axis=1, keepdims=True)
    # More production is a smaller bid, so its quantile is the opposite one.
    expected = start[-days:] + corrections(
        features, produced[-rows:] - start, scale, days=_FIT_DAYS, fractiles=1 - fractiles
    )
    most = window_peaks(np.fmax.reduce(produced, axis=1, keepdims=True), _FIT_DAYS, days)
    plausible: Floats = np.clip(expected, 0, most)
    return plausible
