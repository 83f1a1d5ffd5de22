"""Looks back at the same local clock time on earlier days."""

from collections.abc import Iterable
from functools import lru_cache

import numpy as np

from billing.settlement.timeseries.calendar import Ints, Timeline
from billing.settlement.timeseries.series import Floats

HISTORY_DAYS = 35


class History:
    """For series on `self.timeline`: the target's intervals and the five weeks before them."""

    def __init__(self, target: Timeline) -> None:
        self.target = target
        self.timeline = target.with_history(HISTORY_DAYS)
        self.own = slice(len(self.timeline) - len(target), None)
        self._weeks = self._earlier(range(7, HISTORY_DAYS + 1, 7))
        self._days = self._earlier(range(2, 9))
        # Unless the clocks change, each earlier week is one stretch, and need not be copied.
        steady = (np.diff(self._weeks) == 1).all() and self._weeks.min() >= 0
        self._stretches = [slice(w[0], w[-1] + 1) for w in self._weeks.tolist()] if steady else []

    @staticmethod
    @lru_cache(maxsize=4)
    def of(target: Timeline) -> "History":
        """One that all the chunks of a pool share."""
        return History(target)

    def _earlier(self, days: Iterable[int]) -> Ints:
        return np.stack([self.timeline.same_clock_time(self.target, back) for back in days])

    def weeks_earlier(self, values: Floats) -> Floats:
        """The values 1 to 5 weeks earlier; NaN where absent."""
        return _take(values, self._weeks)

    def each_week_earlier(self, values: Floats) -> list[Floats]:
        """The rows of `weeks_earlier`, not to be written to."""
        return [values[one] for one in self._stretches] or list(self.weeks_earlier(values))

    def weekly_mean(self, values: Floats) -> Floats:
        return _mean(_take(values, self._weeks))

    def recent_mean(self, values: Floats) -> Floats:
        """The mean over days d−8 to d−2."""
        return _mean(_take(values, self._days))


def _take(values: Floats, index: Ints) -> Floats:
    """An index of -1, for a clock time that the day did not have, gives NaN."""
    return np.append(values, np.nan).take(index, mode="wrap")


def _mean(sample: Floats) -> Floats:
    count = (~np.isnan(sample)).sum(axis=0)
    mean: Floats = np.nansum(sample, axis=0) / np.where(count > 0, count, np.nan)
    return mean
