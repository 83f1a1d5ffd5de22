"""The length of each value's interval, where the source gives only its start."""

import re
from datetime import datetime, time
from zoneinfo import ZoneInfo

import numpy as np

from billing.errors import InputError
from billing.settlement.timeseries.calendar import Ints, utc_text
from billing.settlement.timeseries.series import Flags
from billing.sources.messages import Place

MINUTE, QUARTER, HALF, HOUR, DAY = 60, 900, 1800, 3600, 86400
TOTALS_REMEDY = (
    "Daily or monthly totals cannot be settled: export the values by the hour or quarter-hour"
)


def step_of(resolution: str) -> int:
    """Seconds, from a resolution like PT15M. Raises ValueError with words that read on from it."""
    if match := re.fullmatch(r"PT([1-9][0-9]?)([HM])", resolution.upper()):
        return int(match[1]) * (HOUR if match[2] == "H" else MINUTE)
    raise ValueError(f"is not one of PT15M and PT1H. {TOTALS_REMEDY}")


def steps_before(ends: Ints, zone: ZoneInfo, place: Place) -> Ints:
    """Seconds for each of the rising ends, which are starts when time is run backwards."""
    steps = infer_steps(-ends[::-1], zone, lambda index: place(len(ends) - 1 - index))
    if steps is None:
        raise InputError(
            f"{place(0)}: it gives only the interval's end, and there are too few values to tell "
            "its length. Add a column 'start'."
        )
    return steps[::-1]


def infer_steps(starts: Ints, zone: ZoneInfo, place: Place) -> Ints | None:
    """Seconds for each of the rising starts; None if nothing tells hours from quarters."""
    gaps = np.diff(starts)
    if len(gaps) >= 3 and gaps[0] in (QUARTER, HALF, HOUR) and (gaps == gaps[0]).all():
        return np.full(len(starts), gaps[0])

    hours, firsts, counts = np.unique(starts // HOUR, return_index=True, return_counts=True)
    grid = np.gcd(np.gcd.reduceat(starts % HOUR, firsts), HOUR)
    steps = np.where(grid == HOUR, 0, QUARTER)
    steps[_three_in_a_row(hours, grid == HOUR)] = HOUR
    halves = _three_in_a_row(hours, (grid == HALF) & (counts == 2))
    steps[halves if (grid == QUARTER).any() else (grid == HALF) & halves.any()] = HALF
    if (fine := grid % QUARTER != 0).any():
        # Among finer values, an hour with a few left is not an hour of quarters.
        sparse = (steps == QUARTER) & (counts < 4)
        steps[fine | sparse] = _fine_step(starts, np.flatnonzero(fine.repeat(counts)), place)

    # No step changes and changes back within a day: the rest of those hours is missing.
    if len(finer := hours[(steps > 0) & (steps < HOUR)]):
        after = np.searchsorted(finer, hours)
        apart = finer.take(after, mode="clip") - finer.take(after - 1, mode="clip")
        steps[(steps == HOUR) & (apart > 0) & (apart < DAY // HOUR)] = 0

    lone = steps == 0
    _refuse_totals(starts, firsts[lone], zone, place)
    sure = np.flatnonzero(~lone)
    if not len(sure):
        return None
    after = np.searchsorted(sure, np.flatnonzero(lone))
    steps[lone] = np.minimum(
        steps[sure.take(after - 1, mode="clip")], steps[sure.take(after, mode="clip")]
    )
    return steps.repeat(counts)


def _three_in_a_row(positions: Ints, chosen: Flags) -> Flags:
    first = chosen[:-2] & chosen[1:-1] & chosen[2:] & (positions[2:] - positions[:-2] == 2)
    found = np.zeros(len(positions), bool)
    for shift in range(3):
        found[shift : shift + len(first)] |= first
    return found


def _fine_step(starts: Ints, among: Ints, place: Place) -> int:
    step = int(np.gcd.reduce(starts[among] % HOUR, initial=HOUR))
    if step % MINUTE or QUARTER % step or 2 * (np.diff(starts[among]) == step).sum() < len(among):
        odd = int(np.flatnonzero(starts % QUARTER)[0])
        raise InputError(
            f"{place(odd)}: {utc_text(abs(int(starts[odd])))} does not start a quarter-hour, and "
            "the values around it keep no step of 1, 3 or 5 minutes. Correct the time."
        )
    return step


def _refuse_totals(starts: Ints, lone: Ints, zone: ZoneInfo, place: Place) -> None:
    local = [
        datetime.fromtimestamp(abs(start), zone).time() == time() for start in starts[lone].tolist()
    ]
    for midnight in (np.array(local, bool), starts[lone] % DAY == 0):
        totals = midnight if 1 < midnight.sum() == len(starts) else _three_in_a_row(lone, midnight)
        if totals.any():
            raise InputError(
                f"{place(int(lone[totals.argmax()]))}: there is only one value a day, at midnight. "
                f"{TOTALS_REMEDY}. If these are single intervals, add a column 'end'."
            )
