"""The common series, made at once: whole Wh, in order, at one step and without a gap.

Nothing here refuses or warns. Any other series gets None, and goes through `to_runs`.
"""

from typing import NamedTuple

import numpy as np

from billing.settlement.timeseries.calendar import Ints
from billing.settlement.timeseries.series import Floats, Kind, Series
from billing.sources import limits
from billing.sources.timeseries.plausibility import like_clock_times
from billing.sources.timeseries.steps import HALF, HOUR, MINUTE, QUARTER

_FEWEST = 4  # to tell the step
_NOISE_WH = 0.01  # well within what `day_fractions` takes for three decimals


class EvenTimes(NamedTuple):
    start: int
    minutes: int
    inferred: bool


def even_times(starts: Ints, steps: Ints | None) -> EvenTimes | None:
    if len(starts) < _FEWEST:
        return None
    start, step = int(starts[0]), int(starts[1] - starts[0])
    if step not in (QUARTER, HALF, HOUR) or start % step or (np.diff(starts) != step).any():
        return None
    if steps is not None and (steps != step).any():
        return None
    return EvenTimes(start, step // MINUTE, steps is None)


def as_slice(rising: Ints) -> Ints | slice:
    """A slice picks rows without copying them, if they stand together."""
    together = len(rising) and rising[-1] - rising[0] == len(rising) - 1
    return slice(rising[0], rising[-1] + 1) if together else rising


def even_run(kind: Kind, series_id: str, times: EvenTimes | None, wh: Floats) -> Series | None:
    """The run takes over `wh`, which is rounded in place."""
    if not (times and kind.is_energy):
        return None
    # A blank is NaN, which fails every comparison.
    if not (wh.min() >= -limits.WH_PER_INTERVAL and wh.max() <= limits.WH_PER_INTERVAL):
        return None
    whole = np.rint(wh)
    rest = wh - whole
    if np.abs(rest, out=rest).max() > _NOISE_WH or like_clock_times(wh):
        return None
    np.add(whole, 0.0, out=wh)  # -0.0 becomes 0.0
    return Series(kind, series_id, times.start, times.minutes, wh, None, False, times.inferred)
