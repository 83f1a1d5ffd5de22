"""Flags readings that can be settled but that a person should look at first."""

from collections.abc import Iterator

import numpy as np

from billing.settlement.timeseries.calendar import utc_text
from billing.settlement.timeseries.gaps import stretches
from billing.settlement.timeseries.history import History
from billing.settlement.timeseries.series import WH_PER_KWH, Flags, Floats

# A wrong unit is a factor of 1,000; this catches one even in a meter's quiet hours.
JUMP = 200
ZERO_DAYS = 3


def may_warn(daily: Floats, lowest: Floats, highest: Floats, history: History) -> Flags:
    """For many meters at once, from each one's sums by day and the extremes of its own month.

    Where it is false, `reading_warnings` has nothing to say of any span.
    """
    days = daily[:, -len(history.target.days) :]
    active = np.where(daily > 0, daily, np.nan)
    least, most = np.fmin.reduce(active, axis=1), np.fmax.reduce(active, axis=1)
    doubtful: Flags = (
        (lowest < 0)
        | (highest > JUMP * least * history.target.minutes / 1440)
        | (least * JUMP < most)
        | ((days == 0).sum(axis=1) >= ZERO_DAYS)
    )
    return doubtful


def reading_warnings(
    values: Floats, history: History, span: slice, *, is_plant: bool
) -> Iterator[str]:
    """What is odd about one meter's readings within `span`, seen against its history."""
    target = history.target
    own = values[history.own][span]

    def at(index: int) -> str:
        return f"{own[index] / WH_PER_KWH:,.3f} kWh at {utc_text(target.starts[span][index])}"

    if np.fmin.reduce(own) < 0:
        yield f"has a negative reading, {at(int(np.nanargmin(own)))}"

    daily = history.timeline.daily_sums(values)
    past = len(daily) - len(target.days)
    first, last = target.day_index[span][[0, -1]]
    days = daily[past + first : past + last + 1]
    active = daily[:past][daily[:past] > 0]
    active = np.sort(active if len(active) else days[days > 0])
    if len(active):
        usual_day = active[len(active) // 2]
        if np.fmax.reduce(own) > JUMP * usual_day * target.minutes / 1440:
            yield (
                f"jumps to {at(int(np.nanargmax(own)))}, over {JUMP} times its usual level; "
                "check the unit"
            )
        elif not is_plant and (low := (days > 0) & (days * JUMP < usual_day)).any():
            yield (
                f"falls to under 1/{JUMP} of its usual level on "
                f"{target.days[first + low.argmax()]}; check the unit"
            )

    if (days == 0).any():
        start, end = max(stretches(days == 0).tolist(), key=lambda run: run[1] - run[0])
        if end - start >= ZERO_DAYS:
            yield f"reads zero for {end - start} days from {target.days[first + start]}"
