"""A consumer's demand, from its own readings."""

from collections.abc import Container, Sequence
from datetime import date

import numpy as np

from billing.settlement.bidding.learned.regression import (
    LAG,
    corrections,
    divided,
    earlier,
    known,
    last,
    window_peaks,
    window_sums,
)
from billing.settlement.bidding.newsvendor import sorted_five
from billing.settlement.timeseries.calendar import DAY
from billing.settlement.timeseries.series import Floats

_WEEKS, _LEAST_WEEKS, _FIT_DAYS, _HOLIDAY_DAYS = 5, 3, 28, 42
CONSUMER_DAYS = 7 * _WEEKS + _HOLIDAY_DAYS + LAG - 1
# Where each consumer's weights start, in the order of `DemandModel._features`. They are a
# least-absolute-error fit across the consumers and months that docs/bidding.md names for tuning.
_START = np.array([0.22, 0.35, 0.04, 0.24, 0.07, 0.17, 0.07])
# No feature may be more than this many ordinary errors, so that a spike is not bid again.
_LIMIT = 5


class DemandModel:
    """For tables of `days`: those to bid, one for each fractile, after `CONSUMER_DAYS` others."""

    def __init__(self, days: Sequence[date], holidays: Container[date], fractiles: Floats) -> None:
        self._fractiles, self._bid = fractiles, len(fractiles)
        self._fitted = self._bid + _FIT_DAYS + LAG - 1
        weekday = np.array([day.weekday() for day in days])
        weekend, index = weekday >= 5, np.arange(len(days))
        self._holiday = np.array([_is_holiday(day, holidays) for day in days]) & ~weekend
        # By day, the latest three known Sundays.
        self._sundays = index - weekday - 1 - 7 * (weekday == 0) - 7 * np.arange(3)[:, None]
        # By day, the latest known days that are working days if it is one, or else weekend days.
        alike = (weekend == weekend[:, None]) & ~self._holiday & (index <= index[:, None] - LAG)
        self._latest = np.array([np.flatnonzero(row)[:-6:-1] for row in alike[-self._fitted :]]).T
        self._alike = (
            1.0
            * (alike & (index > index[:, None] - LAG - _FIT_DAYS))[-self._bid :, -self._fitted :]
        )

    def forecast(self, used: Floats) -> Floats:
        """The quantile at each day's fractile; NaN where fewer than three weeks are known."""
        parts = used.shape[-1] // 24
        hours = sum((used[..., part::parts] for part in range(1, parts)), used[..., ::parts])
        expected = self._by_hour(hours)
        if parts > 1:
            # Quarter-hours are too noisy to fit one by one, so they get their usual offsets.
            recent, hours = (last(one, self._alike.shape[1]) for one in (used, hours))
            offsets = self._alike @ known(recent - (hours / parts).repeat(parts, axis=-1))
            seen = np.maximum(self._alike @ (1.0 * ~np.isnan(hours)), 1)
            expected = (expected / parts).repeat(parts, axis=-1) + offsets / seen.repeat(parts, -1)
        weeks = last(used, self._bid + 7 * _WEEKS + LAG - 1)
        most, least = (
            sign
            * window_peaks(sign * extreme.reduce(weeks, -1, keepdims=True), 7 * _WEEKS, self._bid)
            for sign, extreme in ((1, np.fmax), (-1, np.fmin))
        )
        plausible: Floats = np.minimum(np.maximum(expected, least), most)
        return plausible

    def _by_hour(self, hours: Floats) -> Floats:
        bid, fitted = self._bid, self._fitted
        ordinary = np.where(self._holiday[:, None], np.nan, hours)
        rows = hours.shape[-2] - 7 * _WEEKS
        weeks = [earlier(ordinary, 7 * week, rows) for week in range(1, _WEEKS + 1)]
        usual = _median(weeks)
        unusual, base = last(ordinary, rows) - usual, last(usual, fitted)

        # An ordinary error is the week's mean one, leaving out each day's two largest.
        typical = np.sort(np.abs(known(unusual)))[..., :-2].mean(axis=-1, keepdims=True)
        level = np.abs(known(base)).mean(axis=-1, keepdims=True)
        scale = window_sums(typical, 7, fitted) / 7 + 0.003 * level
        features = self._features(ordinary, weeks, base, known(unusual), scale)
        start = base + _START @ features
        errors = last(ordinary, fitted) - start
        expected = last(start, bid) + corrections(
            features, errors, scale, days=_FIT_DAYS, fractiles=self._fractiles
        )
        if self._holiday[-bid:].any():
            expected += self._closing(hours, usual, expected)
        missing = np.isnan([last(week, bid) for week in weeks]).sum(axis=0)
        return np.where(missing <= _WEEKS - _LEAST_WEEKS, expected, np.nan)

    def _features(
        self, ordinary: Floats, weeks: list[Floats], usual: Floats, unusual: Floats, scale: Floats
    ) -> Floats:
        """Each is a distance from `usual`, the median of the five weeks, and zero if unknown."""
        rows, high = self._fitted, (_LIMIT * scale).repeat(24, axis=-1)
        low = -high

        def limited(distance: Floats) -> Floats:
            return np.maximum(np.minimum(distance, high), low)

        latest = [ordinary.take(days, axis=-2) for days in self._latest]
        by_week = [limited(known(last(week, rows) - usual)) for week in weeks]
        by_day = [limited(earlier(unusual, LAG + day, rows)) for day in range(7)]
        features = (
            limited(known(latest[0] - usual)),  # the latest day of its kind
            limited(known(_median(latest) - usual)),  # the latest five of them
            by_week[0],  # a week earlier
            sum(by_week[1:], by_week[0]) / _WEEKS,  # all five weeks
            by_day[0],  # how unusual day d−2 was at this hour
            by_day[0][..., -4:].mean(axis=-1, keepdims=True),  # and in its last four
            sum(by_day[1:], by_day[0]) / 7,  # and the seven days up to it
        )
        return np.stack(np.broadcast_arrays(*features), axis=-2)

    def _closing(self, hours: Floats, usual: Floats, expected: Floats) -> Floats:
        """Moves a holiday as far towards a Sunday as recent holidays went; with none, half-way."""
        rows, bid = usual.shape[-2], self._bid
        holiday = self._holiday[-rows:, None]
        a, b, c = (hours.take(days[-rows:], axis=-2) for days in self._sundays)
        sunday = np.fmin(np.maximum(a, b), np.maximum(np.fmin(a, b), c))  # their median
        drop, went = sunday - usual, last(hours, rows) - usual
        drop = np.where(holiday & ~np.isnan(drop + went), drop, 0)
        along, whole = (
            window_sums((drop * one).sum(axis=-1, keepdims=True), _HOLIDAY_DAYS, bid)
            for one in (known(went), drop)
        )
        closed = np.clip(divided(along, whole, otherwise=0.5), 0, 1)
        move: Floats = holiday[-bid:] * closed * known(last(sunday, bid) - expected)
        return move


def _is_holiday(day: date, holidays: Container[date]) -> bool:
    """Or between two that are less than a week apart, as after Christmas."""
    since, until = (
        next((n for n in range(7) if day + n * step in holidays), 7) for step in (-DAY, DAY)
    )
    return since + until < 7


def _median(five: list[Floats]) -> Floats:
    """NaNs left out."""
    a, b, c, d, e = sorted_five(five)
    if not np.isnan(e).any():
        return c
    of_fewer = np.where(np.isnan(c), (a + np.fmax(a, b)) / 2, np.where(np.isnan(d), b, (b + c) / 2))
    return np.where(np.isnan(e), of_fewer, c)
