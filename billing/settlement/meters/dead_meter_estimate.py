"""What a meter typically reads, for one that has been dead too long for the usual estimate."""

from dataclasses import replace

import numpy as np

from billing.settlement.timeseries.calendar import DAY, Ints, Timeline
from billing.settlement.timeseries.history import HISTORY_DAYS
from billing.settlement.timeseries.overlay import read_energy
from billing.settlement.timeseries.series import Floats, Kind, SeriesReader

LOOKS_BACK_DAYS = 400


def looked_back(timeline: Timeline) -> Timeline:
    return replace(timeline, first_day=timeline.last_day - LOOKS_BACK_DAYS * DAY)


def typical_week(reader: SeriesReader, meter_id: str, timeline: Timeline) -> Floats:
    """Wh in each interval: the mean at that time of the week over its last five weeks of readings.

    A time that those lack gets the mean at that time of day, else that of all. NaN without any.
    """
    long = looked_back(timeline)
    values = read_energy(reader, Kind.READING, [meter_id], long).get(meter_id, np.zeros(0))
    known = np.flatnonzero(~np.isnan(values))[-HISTORY_DAYS * 1440 // timeline.minutes :]
    typical = np.full(len(timeline), np.nan)
    for cycle in (7 * 1440, 1440, 1):
        slots = _minute_of_week(long)[known] % cycle
        count, sums = np.bincount(slots, None, cycle), np.bincount(slots, values[known], cycle)
        mean = (sums / np.where(count > 0, count, np.nan))[_minute_of_week(timeline) % cycle]
        typical = np.where(np.isnan(typical), mean, typical)
    return typical


def _minute_of_week(timeline: Timeline) -> Ints:
    return (timeline.day_index + timeline.first_day.weekday()) % 7 * 1440 + timeline.clock_minute
