"""Values that are well formed, but seem not to be what they are given as.

Each check can be wrong, so it words an objection that the user may override.
"""

from collections.abc import Iterable, Iterator
from datetime import date

import numpy as np

from billing.settlement.timeseries import calendar
from billing.settlement.timeseries.series import WH_PER_KWH, Kind, Series
from billing.sources.timeseries.points import Points
from billing.sources.timeseries.steps import DAY, HOUR, MINUTE
from billing.sources.vocabulary import DANISH_TIME

_PRICES = (Kind.DAY_AHEAD, Kind.IMBALANCE, Kind.UP, Kind.DOWN)

_MINUTES_A_DAY = DAY // MINUTE


def day_fractions(points: Points) -> Iterator[str]:
    """A spreadsheet takes 1.25 for 01:25, which as a number is 85/1440: 0.059027778."""
    thousandths = points.values if points.kind.is_energy else points.values * 1000
    with np.errstate(invalid="ignore", over="ignore"):
        fine = np.flatnonzero(np.abs(thousandths - np.rint(thousandths)) > 0.02)
        if not len(fine):
            return
        exact = thousandths[fine] / 1000 * _MINUTES_A_DAY
        minutes = np.rint(exact)
        whole = np.abs(exact - minutes) < 0.001
        # Thirds and sixtieths come of averaging, and ninths of 1440 are short decimals.
        telling = whole & (minutes % 6 != 0) & (minutes % 9 != 0)
    if whole.mean() >= 0.9 and telling.any():
        at = int(telling.argmax())
        hour, minute = divmod(abs(int(minutes[at])), 60)
        yield (
            f"{points.where(int(fine[at]))}: {thousandths[fine[at]] / 1000:.9f} is the time "
            f"{hour:02}:{minute:02} as a fraction of a day, so a spreadsheet has probably "
            f"converted {hour}.{minute:02}. Values like it in {points.id}: {whole.sum():,}. "
            "Use the original export."
        )


def objections_to(series: Iterable[Series]) -> Iterator[str]:
    for run in series:
        if run.kind is Kind.READING and _is_register(run):
            low, high = (pick(run.values) / WH_PER_KWH for pick in (np.nanmin, np.nanmax))
            yield (
                f"the readings of {run.id} climb from {low:,.12g} to {high:,.12g} kWh and all but "
                "never fall, so they look like the meter's register. Give the energy of each "
                "interval, which is the difference between two stands."
            )
        if days := zero_days(run):
            yield f"{placeholder_in_words(run, days)} Download the prices again."


def _is_register(run: Series) -> bool:
    values = run.values
    if 50 * np.count_nonzero(values[1:] < values[:-1]) > len(values):
        return False
    values = values[~np.isnan(values)]
    moves = np.diff(values)
    rises = moves[moves > 0]
    # One fall among many rises is a new meter, or a register that has run round.
    if len(rises) < 6 or 50 * np.count_nonzero(moves < 0) > len(rises):
        return False
    if np.ptp(rises) <= 1:  # as even as 1, 2, 3: a trial file, unless the stand dwarfs the steps
        return bool(rises[0] > 1 and values[0] > 1000 * rises[0])
    # A morning's rise is over within the day, and is no small part of where it began.
    lasts = len(values) * run.minutes * MINUTE >= DAY - HOUR and 7 * len(rises) >= len(values)
    return bool(lasts or values[0] > 100 * rises.mean())


def zero_days(run: Series) -> list[date]:
    """The market's days on which every price is exactly zero."""
    if run.kind not in _PRICES:
        return []
    step = run.minutes * MINUTE
    edges = np.flatnonzero(np.diff(run.values == 0, prepend=False, append=False)).reshape(-1, 2)
    days = []
    for start, end in (
        run.start + edges[np.diff(edges)[:, 0] * step >= DAY - HOUR] * step
    ).tolist():
        day = calendar.instant(start - 1).astimezone(DANISH_TIME).date() + calendar.DAY
        while calendar.midnight(day + calendar.DAY, DANISH_TIME) <= end:
            days.append(day)
            day += calendar.DAY
    return days


def placeholder_in_words(run: Series, days: list[date]) -> str:
    more = f" and on {len(days) - 1:,} more" if len(days) > 1 else ""
    return (
        f"every {run.kind} price of {run.id} is zero on the day {days[0]}{more}, which is a "
        "placeholder for prices that are not yet published."
    )
