"""What is done for many meters at once must agree with what is done for one."""

from datetime import date
from types import SimpleNamespace
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from billing.settlement.meters.reading_outliers import reading_outliers
from billing.settlement.meters.reading_warnings import reading_warnings
from billing.settlement.meters.readings import read_meters
from billing.settlement.timeseries.calendar import Timeline
from billing.settlement.timeseries.history import History
from billing.settlement.timeseries.overlay import Overlay, summed, usable_energy
from billing.settlement.timeseries.series import Kind, Series

OCTOBER = Timeline(date(2024, 10, 1), date(2024, 10, 31), ZoneInfo("Europe/Copenhagen"), 60)


def test_an_ordinary_meter_has_no_warning_outlier_or_gap():
    chance, history, runs = np.random.default_rng(0), History(OCTOBER), {}
    timeline = history.timeline
    for key in map(str, range(400)):
        values = chance.uniform(0.9, 1.1, len(timeline)) * 1e6
        for _ in range(chance.integers(3)):
            low, hours = chance.integers(len(values)), chance.choice([1, 30, 100, 200, 900])
            values[low : low + hours] *= chance.choice([0, -1, np.nan, 1e-3, 0.15, 2, 2.7, 7, 250])
        runs[key] = [Series(Kind.READING, key, timeline.start, 60, values)]
    reader = SimpleNamespace(runs=lambda kind, *_: runs if kind is Kind.READING else {})
    ordinary = [one for one in read_meters(reader, list(runs), history).values() if one.ordinary]
    assert 150 < len(ordinary) < 300
    for one in ordinary:
        assert not np.isnan(one.values[history.own]).any()
        for span in (slice(0, len(OCTOBER)), slice(240, 480)):
            assert not [
                *reading_warnings(one.values, history, span, is_plant=False),
                *reading_outliers(one.id, one.values, history, span, is_plant=False),
            ]


@pytest.mark.parametrize("minutes", [15, 30, 60])
def test_plain_runs_are_laid_as_an_overlay_lays_them(minutes):
    chance = np.random.default_rng(minutes)
    for _ in range(50):
        runs = []
        for _ in range(chance.integers(5)):
            values = chance.integers(0, 999, chance.integers(1, 900)).astype(float)
            values[chance.random(len(values)) < 0.2] = np.nan
            start = OCTOBER.start + int(chance.integers(-900, 3100)) * minutes * 60
            runs.append(Series(Kind.READING, "", start, minutes, values))
        wanted = summed(Overlay(runs, OCTOBER.start, OCTOBER.end).usable(), 60)
        np.testing.assert_array_equal(usable_energy(runs, OCTOBER), wanted)
