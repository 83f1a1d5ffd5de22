"""From one series' values, in a source's own order, to checked and dense runs."""

from dataclasses import dataclass, replace
from itertools import pairwise
from zoneinfo import ZoneInfo

import numpy as np

from billing.errors import InputError
from billing.settlement.timeseries.calendar import DAY, Ints, instant, midnight, utc_text
from billing.settlement.timeseries.series import (
    WH_PER_KWH,
    Codes,
    Flags,
    Floats,
    Kind,
    Quality,
    Series,
)
from billing.sources import limits
from billing.sources.messages import Place
from billing.sources.timeseries.steps import (
    HALF,
    HOUR,
    MINUTE,
    QUARTER,
    TOTALS_REMEDY,
    infer_steps,
    steps_before,
)

_LONG_GAP = 96  # intervals
# 1.0005 kWh is a hair under 1000.5 Wh as a float, and must still round up.
_NUDGE = 1 + 2**-46


@dataclass(frozen=True, slots=True)
class Points:
    """Values of one series.

    Attributes:
        starts: Seconds since 1970 UTC.
        values: In the kind's unit, not yet rounded; NaN for a blank.
        origins: For each value, the index that `place` puts into words.
        steps: Seconds, if the source states them.
        at_end: `starts` holds the intervals' ends, as the source gives no starts.
    """

    kind: Kind
    id: str
    starts: Ints
    values: Floats
    origins: Ints
    place: Place
    steps: Ints | None = None
    quality: Codes | None = None
    at_end: bool = False

    def __getitem__(self, which: Ints | Flags) -> "Points":
        return replace(
            self,
            starts=self.starts[which],
            values=self.values[which],
            origins=self.origins[which],
            steps=None if self.steps is None else self.steps[which],
            quality=None if self.quality is None else self.quality[which],
        )

    @property
    def stated(self) -> Flags:
        given: Flags = ~np.isnan(self.values)
        return given if self.quality is None else given | (self.quality == Quality.MISSING)

    def where(self, index: int) -> str:
        return self.place(int(self.origins[index]))

    def without_blanks(self) -> "Points":
        stated = self.stated
        return self if stated.all() else self[stated]

    def without_padding(self, zone: ZoneInfo) -> "Points":
        """Without the blanks that are there only because another column's step is finer.

        Those among the series' own finer values stay: they show a gap, not a longer step.
        """
        kept = self.stated
        if kept.all():
            return self
        given = self.starts[kept]
        given = given[given % HOUR != 0]
        for step in (HALF, QUARTER):
            if len(finer := given[given % (2 * step) == step]):
                first, last = int(finer.min()), int(finer.max())
                if self.kind.is_energy:  # a meter's step changes at midnight; a market's need not
                    days = [instant(one).astimezone(zone).date() for one in (first, last)]
                    first, last = midnight(days[0], zone), midnight(days[1] + DAY, zone) - 1
                    first, last = first + self.at_end, last + self.at_end
                kept |= (first <= self.starts) & (self.starts <= last) & (self.starts % step == 0)
        return self[kept]


def to_runs(points: Points, zone: ZoneInfo) -> list[Series]:
    """Blanks among the points help to tell the step, and are then left out.

    Raises:
        InputError: Values conflict, overlap, are out of range or keep no usable step.
    """
    points = _with_missing_marked(points)
    if not points.stated.any():
        return []
    _check_range(points)
    points = _in_order(points)
    steps = points.steps
    if inferred := steps is None:
        steps = (steps_before if points.at_end else infer_steps)(points.starts, zone, points.where)
    if points.at_end and steps is not None:
        points = replace(points, starts=points.starts - steps, at_end=False)
    guessed = steps is None
    points = replace(points, steps=np.full(len(points.starts), HOUR) if guessed else steps)
    points = points.without_blanks()
    edges = _check_steps(points)
    runs = []
    for low, high in pairwise(edges):
        part = points if len(edges) == 2 else points[np.arange(low, high)]
        runs += _dense(_in_quarters(part), guessed, inferred)
    return runs


def _with_missing_marked(points: Points) -> Points:
    if points.quality is None or not points.quality.any():
        return replace(points, quality=None)
    blank = np.isnan(points.values)
    missing = (points.quality == Quality.MISSING) | (blank & (points.quality == Quality.INCOMPLETE))
    quality = np.where(missing, Quality.MISSING, np.where(blank, 0, points.quality))
    # Some exports write 0 beside "missing".
    values = np.where(missing, np.nan, points.values)
    return replace(points, values=values, quality=quality.astype(np.uint8))


def _check_range(points: Points) -> None:
    limit = limits.DKK_PER_MWH if points.kind is Kind.DAY_AHEAD_DKK else limits.EUR_PER_MWH
    if points.kind.is_energy:
        limit = limits.WH_PER_INTERVAL
    if (beyond := np.abs(points.values) > limit).any():
        index = int(beyond.argmax())
        raise InputError(
            f"{points.where(index)}: {_amount(points, points.values[index])} is beyond the limit "
            f"of {_amount(points, limit)}. A spreadsheet may have destroyed the decimal marks: "
            "use the original file."
        )


def _amount(points: Points, value: float) -> str:
    if np.isnan(value):
        return "no value"
    return f"{value / WH_PER_KWH:.12g} kWh" if points.kind.is_energy else f"{value:.12g} per MWh"


def _in_order(points: Points) -> Points:
    if (points.starts[1:] > points.starts[:-1]).all():
        return points
    points = points[np.lexsort((~points.stated, points.starts))]
    again = points.starts[1:] == points.starts[:-1]
    values = points.values
    differs = ~np.isclose(values[1:], values[:-1], rtol=1e-13, atol=0, equal_nan=True)
    for column in (points.quality, points.steps):
        if column is not None:
            differs |= column[1:] != column[:-1]
    if (conflict := again & differs & points.stated[1:]).any():
        index = int(conflict.argmax())
        one, other = (_amount(points, value) for value in values[index : index + 2])
        how = f"{one} and {other}" if one != other else "with different quality or length"
        raise InputError(
            f"{points.where(index)} and {points.where(index + 1)} conflict: both give "
            f"{points.kind} {points.id} at {utc_text(int(points.starts[index]))}, {how}. "
            "Remove the duplicate that is wrong."
        )
    return points[np.append(True, ~again)]


def _check_steps(points: Points) -> list[int]:
    """The edges of the stretches that are to be treated alike: finer than a quarter, or not."""
    starts, steps = points.starts, points.steps
    assert steps is not None
    changes = np.flatnonzero(steps[1:] != steps[:-1]) + 1
    fine = (MINUTE, 3 * MINUTE, 5 * MINUTE) if points.kind.is_energy else ()
    for index in [0, *changes.tolist()]:
        if (step := int(steps[index])) not in (*fine, QUARTER, HALF, HOUR):
            remedy = TOTALS_REMEDY if step > 20 * HOUR else "Use steps of 15, 30 or 60 minutes"
            raise InputError(
                f"{points.where(index)}: the value is for {step / MINUTE:g} minutes. {remedy}."
            )
    if (astray := starts % steps).any():
        index = int(np.flatnonzero(astray)[0])
        raise InputError(
            f"{points.where(index)}: an interval of {steps[index] // MINUTE} minutes cannot start "
            f"at {utc_text(int(starts[index]))}. Correct the time or its offset."
        )
    for index in changes.tolist():
        if starts[index - 1] + steps[index - 1] > starts[index]:
            raise InputError(
                f"{points.where(index - 1)} and {points.where(index)} overlap: both cover "
                f"{points.id} at {utc_text(int(starts[index]))}. Keep the values at one step."
            )
    crossings = changes[(steps[changes] < QUARTER) != (steps[changes - 1] < QUARTER)]
    return [0, *crossings.tolist(), len(starts)]


def _in_quarters(points: Points) -> Points:
    assert points.steps is not None
    if points.steps[0] >= QUARTER:
        return points
    quarters, firsts = np.unique(points.starts // QUARTER, return_index=True)
    given = ~np.isnan(points.values)
    covered = np.add.reduceat(points.steps * given, firsts)
    sums = np.add.reduceat(np.where(given, points.values, 0), firsts)
    worst = 0 if points.quality is None else np.maximum.reduceat(points.quality, firsts)
    quality = np.select(
        [covered == 0, covered < QUARTER], [Quality.MISSING, Quality.INCOMPLETE], worst
    )
    return replace(
        points[firsts],
        starts=quarters * QUARTER,
        values=np.where(covered == 0, np.nan, sums),
        steps=np.full(len(firsts), QUARTER),
        quality=quality.astype(np.uint8),
    )


def _dense(points: Points, guessed: bool, inferred: bool) -> list[Series]:
    starts, steps, values = points.starts, points.steps, points.values
    assert steps is not None
    if points.kind.is_energy:
        values = np.trunc(values * _NUDGE + np.copysign(0.5, values))
    breaks = (steps[1:] != steps[:-1]) | (np.diff(starts) > _LONG_GAP * steps[1:])
    runs = []
    for low, high in pairwise([0, *(np.flatnonzero(breaks) + 1).tolist(), len(starts)]):
        start, step = int(starts[low]), int(steps[low])
        size = (int(starts[high - 1]) - start) // step + 1
        slots = slice(None) if size == high - low else (starts[low:high] - start) // step
        dense = np.full(size, np.nan)
        dense[slots] = values[low:high] + 0.0  # -0.0 becomes 0.0
        quality = None
        if points.quality is not None and points.quality[low:high].any():
            quality = np.zeros(size, np.uint8)
            quality[slots] = points.quality[low:high]
        minutes = step // MINUTE
        runs.append(
            Series(points.kind, points.id, start, minutes, dense, quality, guessed, inferred)
        )
    return runs
