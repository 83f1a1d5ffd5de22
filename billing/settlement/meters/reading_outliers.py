"""Readings that are grossly out of line with the meter's own, as after a wrong unit."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from billing.settlement.timeseries.history import History
from billing.settlement.timeseries.outliers import GROSS, Outlier, is_material
from billing.settlement.timeseries.series import Flags, Floats, Kind

_RAISED, _RAISED_DAYS = 2.5, 5


def may_be_outlying(daily: Floats, history: History) -> Flags:
    """For many consumers' meters at once, from each one's sums by day.

    Where it is false, `reading_outliers` finds nothing in any span.
    """
    count = len(history.target.days)
    past, days, weekday = daily[:, :-count], daily[:, -count:], np.arange(count) % 7
    weeks = np.where(past > 0, past, np.nan).reshape(len(daily), past.shape[1] // 7, 7)
    least, most = np.fmin.reduce(weeks, axis=1), np.fmax.reduce(weeks, axis=1)
    odd = (days > _RAISED * least[:, weekday]) | ((days > 0) & (days * GROSS < most[:, weekday]))
    doubtful: Flags = odd.any(axis=1) | np.isnan(least).any(axis=1)
    return doubtful


def reading_outliers(
    meter_id: str, values: Floats, history: History, span: slice, *, is_plant: bool
) -> Iterator[Outlier]:
    """Each day of `span` against the five weeks before the month, or else against the month."""
    target, daily = history.target, history.timeline.daily_sums(values)
    past = len(daily) - len(target.days)
    first, last = target.day_index[span][[0, -1]]
    days = np.full(len(target.days), np.nan)
    days[first : last + 1] = daily[past + first : past + last + 1]
    known = np.where(daily[:past] > 0, daily[:past], np.nan)
    if np.isnan(known).sum() > past - 7:
        known = np.resize(np.append(np.where(days > 0, days, np.nan), [np.nan] * 7), past)
    if np.isnan(known).all():
        return
    usual, highest, lowest = (_plant if is_plant else _consumer)(known, days)

    high = (days > GROSS * usual) & (days > GROSS / 2 * highest)
    low = (days > 0) & (days * GROSS < usual) & (days * GROSS / 2 < lowest)
    for odd in (high, low):
        # A small site that heats or closes by season does move tenfold, but not on every day.
        certain = odd.any() and (
            odd.sum() >= 0.8 * (days > 0).sum()
            or not 0.01 < days[odd].sum() / usual[odd].sum() < 100
        )
        if is_material(odd, days, usual, 1 if certain else 5):
            yield Outlier.among(Kind.READING, meter_id, target.days, odd, days, usual)
    raised = (days > _RAISED * usual) & (days > _RAISED / 1.5 * highest)
    if (
        raised.sum() >= _RAISED_DAYS
        and not (is_plant or high.any())
        and is_material(raised, days, usual, 2)
    ):
        yield replace(
            Outlier.among(Kind.READING, meter_id, target.days, raised, days, usual), gross=False
        )


def _consumer(known: Floats, days: Floats) -> tuple[Floats, Floats, Floats]:
    """The median, highest and lowest of the same weekday, or failing that of any day."""
    weeks = np.sort(known.reshape(-1, 7), axis=0)
    count = (~np.isnan(weeks)).sum(axis=0)
    figures = weeks[[count // 2, count - 1, count * 0], np.arange(7)]
    if not count.all():
        ranked = np.sort(known[~np.isnan(known)])
        figures[:, count == 0] = ranked[[len(ranked) // 2, -1, 0], None]
    usual, highest, lowest = figures[:, np.arange(len(days)) % 7]
    return usual, highest, lowest


def _plant(known: Floats, days: Floats) -> tuple[Floats, Floats, Floats]:
    """Dull and still days are real, so production is low only if its best day is."""
    best, each = float(np.nanmax(known)), np.ones(len(days))
    lowest = best / 2 if np.fmax.reduce(days) * GROSS < best else float(np.nanmin(known)) / 50
    return each * np.nanmedian(known), each * best * 1.5, each * lowest
