"""Values that are well formed, but seem not to be what they are given as.

Each check can be wrong, so it words an objection that the user may override.
"""

from collections.abc import Iterable, Iterator
from datetime import date
from typing import Literal

import numpy as np

from billing.settlement.timeseries import calendar
from billing.settlement.timeseries.calendar import Ints
from billing.settlement.timeseries.series import WH_PER_KWH, Flags, Floats, Kind, Series
from billing.sources.timeseries.points import Points
from billing.sources.timeseries.steps import DAY, HOUR, MINUTE
from billing.sources.vocabulary import DANISH_TIME

_PRICES = (Kind.DAY_AHEAD, Kind.IMBALANCE, Kind.UP, Kind.DOWN)

_MINUTES_A_DAY = DAY // MINUTE


def day_fractions(points: Points) -> Iterator[str]:
    """A spreadsheet takes 1.25 for 01:25, which as a number is 85/1440: 0.059027778."""
    values = points.values * (1 / WH_PER_KWH if points.kind.is_energy else 1)
    with np.errstate(invalid="ignore", over="ignore"):
        found = _whole_minutes(values)
        if not len(found):
            found = _beside_the_spared(values)
    if len(found):
        value = values[found[0]]
        hour, minute = divmod(round(abs(value) * _MINUTES_A_DAY), 60)
        yield (
            f"{points.where(int(found[0]))}: {value:.9f} is the time "
            f"{hour:02}:{minute:02} as a fraction of a day, so a spreadsheet has probably "
            f"converted {hour}.{minute:02}. Values like it in {points.id}: {len(found):,}. "
            "Use the original export."
        )


def _has_more_decimals(values: Floats, decimals: int) -> Flags:
    rest = values * 10**decimals
    rest -= np.rint(rest)
    return np.asarray(np.abs(rest, out=rest) > 0.02)


def _whole_minutes(values: Floats) -> Ints:
    """The indices of values that are too exactly minutes of a day for chance."""
    fine = np.flatnonzero(_has_more_decimals(values, 3))
    if not len(fine):
        return fine
    some = values[fine]
    # The fewer decimals were saved, the more different values it takes to tell.
    decimals = next((n for n in (4, 5) if not _has_more_decimals(some, n).any()), 6)
    minutes = np.rint(some * _MINUTES_A_DAY)
    whole = np.abs(some - minutes / _MINUTES_A_DAY) < 0.55 / 10**decimals
    # A total that is spread evenly, like 100/720, gives one value over and over.
    spread = 4 * (np.count_nonzero(np.diff(some)) + 1) < len(some)
    if whole.mean() < 0.9 or spread or np.nanmin(values) == np.nanmax(values):
        return fine[:0]
    # Thirds and sixtieths come of averaging, and ninths of 1440 are short decimals.
    telling = whole & (minutes % 6 != 0) & (minutes % 9 != 0)
    enough = len(np.unique(minutes[telling])) >= {4: 6, 5: 3, 6: 1}[decimals]
    return fine[whole] if enough else fine[:0]


def like_clock_times(wh: Floats) -> bool:
    """Whether `day_fractions` objects to energy that has no more than three decimals of kWh."""
    kwh = 1 / WH_PER_KWH
    return not _opens_like_a_load(wh[:24] * kwh) and bool(len(_beside_the_spared(wh * kwh)))


def _opens_like_a_load(values: Floats) -> bool:
    return any(one >= 1 and one % 1 < 0.599 for one in values[:24].tolist())


def _beside_the_spared(values: Floats) -> Ints:
    """1.60 to 1.99 are no times, so they are all that is left above 1, whatever the decimals."""
    if not _opens_like_a_load(values):  # most end here
        spared = np.unique(values[values >= 1])
        if len(spared) >= 14 and (spared % 1 > 0.599).all() and len(np.unique(spared // 1)) >= 4:
            return np.flatnonzero((values > 0) & (values < 1))
    return np.empty(0, np.int64)


def objections_to(series: Iterable[Series], warnings: list[str]) -> Iterator[str]:
    """Adds to `warnings` where there are too few values to tell."""
    for run in series:
        if run.kind is Kind.READING and (verdict := _as_register(run)):
            low, high = (pick(run.values[run.values > 0]) / WH_PER_KWH for pick in (np.min, np.max))
            doubt = (
                f"the readings of {run.id} climb from {low:,.12g} to {high:,.12g} kWh and all but "
                "never fall, so they look like the meter's register. Give the energy of each "
                "interval, which is the difference between two stands."
            )
            if verdict == "likely":
                yield doubt
            else:
                warnings.append(f"{doubt} They were read as that energy, since they may be.")
        if days := zero_days(run):
            yield f"{placeholder_in_words(run, days)} Download the prices again."


def _as_register(run: Series) -> Literal["likely", "possible"] | None:
    values = run.values
    if 3 * np.count_nonzero(values[1:] < values[:-1]) > len(values) + 3:
        return None  # most loads, and quickly
    values = values[values > 0]  # a logger writes 0 for a stand that it missed
    moves = np.diff(values)
    rises = moves[moves > 0]
    if len(rises) < 4:
        return None
    step = np.median(rises)
    # A fall that dwarfs the rises is a new meter, or a register that has run round.
    swaps = min(int((moves < -100 * step).sum()), 1 + len(rises) // 20)
    if 50 * ((moves < 0).sum() - swaps) > len(rises):
        return None
    stand = values[0] / step
    # A morning's rise is over within the day, and is no small part of where it began.
    lasts = len(run.values) * run.minutes * MINUTE if 7 * len(rises) >= len(values) else 0
    if np.ptp(rises) <= 1:  # as even as 1, 2, 3, which is a trial file
        likely = step > 1 and stand > (100 if lasts > 2 * DAY else 1000) and len(rises) >= 8
        return "likely" if likely else "possible" if stand > 100 else None
    if lasts > DAY or (len(rises) >= 8 and stand > 1000) or (len(rises) >= 16 and stand > 100):
        return "likely"
    return "possible" if stand > 100 or lasts >= DAY - HOUR else None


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
