"""Bids against a plain reading of the rule, and against peeking."""

import tomllib
from dataclasses import replace
from datetime import date, timedelta
from decimal import Decimal

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from billing.settings import Settings
from billing.settlement.bidding.day_bids import bid_day
from billing.settlement.parties.contracts import Contract
from billing.settlement.pooling.build_pool import build_pool
from billing.settlement.timeseries.calendar import Month
from billing.settlement.timeseries.series import Kind, Series
from tests.portfolio import DANISH, SETTINGS, instants

TERMS = Settings.model_validate(tomllib.loads(SETTINGS)).terms
STARTS = instants("2024-01-01", "2024-11-30")
# An ordinary day, both clock changes, and the days that look back at them.
DAYS = [date(2024, *day) for day in ((6, 12), (3, 31), (4, 2), (4, 7), (10, 27), (11, 3))]


class Data(dict):
    """A SeriesReader over {(kind, id): hourly values}."""

    def runs(self, kind, ids, start, end):
        first = int(STARTS[0].timestamp())
        return {i: [Series(kind, i, first, 60, self[kind, i])] for i in ids if (kind, i) in self}


def seeded(seed, holes=0.0):
    chance = np.random.default_rng(seed)
    keys = [(Kind.READING, "m"), (Kind.READING, "plant"), (Kind.FORECAST, "plant")]
    data = Data({key: chance.integers(0, 10**6, len(STARTS)).astype(float) for key in keys})
    for kind in (Kind.DAY_AHEAD, Kind.IMBALANCE):
        data[kind, "DK1"] = chance.normal(60, 40, len(STARTS)).round(2)
    for values in data.values():
        values[chance.random(len(STARTS)) < holes] = np.nan
    return data


def contracts(**terms):
    terms = {"plant": "plant", "ppa_share": Decimal("0.4")} | terms
    return [
        Contract(
            consumer_id="A", party=None, metering_points=("m",), start=date(2024, 3, 1), **terms
        )
    ]


def by_the_rule(data, day):
    clocks = [start.astimezone(DANISH).replace(tzinfo=None, fold=0) for start in STARTS]
    first_at = {clock: index for index, clock in reversed(list(enumerate(clocks)))}

    def earlier(key, clock, days):
        found = (first_at.get(clock - timedelta(days=back)) for back in days)
        return [data[key][i] for i in found if i is not None and not np.isnan(data[key][i])]

    gaps = [
        data[Kind.IMBALANCE, "DK1"][i] - data[Kind.DAY_AHEAD, "DK1"][i]
        for i, clock in enumerate(clocks)
        if 2 <= (day - clock.date()).days <= 91
    ]
    deficit, surplus = sum(g for g in gaps if g > 0), -sum(g for g in gaps if g < 0)
    for index, clock in enumerate(clocks):
        if clock.date() == day:
            sample = earlier((Kind.READING, "m"), clock, (7, 14, 21, 28, 35))
            demand = (
                np.quantile(sample, deficit / (deficit + surplus))
                if sample
                else np.mean(earlier((Kind.READING, "m"), clock, range(2, 9)))
            )
            forecast = data[Kind.FORECAST, "plant"][index]
            if np.isnan(forecast):
                forecast = np.mean(earlier((Kind.READING, "plant"), clock, range(2, 9)))
            yield demand - 0.4 * forecast


@pytest.mark.parametrize("day", DAYS, ids=str)
@pytest.mark.parametrize("holes", [0, 0.4])
def test_bids_follow_the_rule(day, holes):
    data = seeded(day.toordinal(), holes)
    made = bid_day(data, day=day, terms=TERMS, contracts=contracts())
    assert made.bids[0] == pytest.approx(list(by_the_rule(data, day)), abs=0.001)
    assert bool(made.fallbacks) == bool(holes)


@settings(max_examples=25)
@given(st.sampled_from(DAYS), st.integers(0, 1000), st.sampled_from([0, 0.3]))
def test_nothing_after_day_d_minus_2_moves_a_bid_but_that_days_forecast(day, seed, holes):
    data, other = seeded(seed, holes), seeded(seed + 1, 0.5)
    days = np.array([start.astimezone(DANISH).date() for start in STARTS])
    changed = Data()
    for key, values in data.items():
        free = days > day - timedelta(days=2)
        if key[0] is Kind.FORECAST:
            free &= days != day
        changed[key] = np.where(free, other[key], values)

    def bids(reader):
        return bid_day(reader, day=day, terms=TERMS, contracts=contracts()).bids

    np.testing.assert_array_equal(bids(changed), bids(data))
    # The test can fail: a price of day d−2 itself does count.
    changed[Kind.IMBALANCE, "DK1"][days == day - timedelta(days=2)] += 500
    assert not np.array_equal(bids(changed), bids(data), equal_nan=True)


def test_a_month_is_settled_on_the_bids_of_its_days():
    data = seeded(7)
    pool = build_pool(data, month=Month(2024, 10), terms=TERMS, contracts=contracts())
    daily = [bid for day in range(1, 32) for bid in by_the_rule(data, date(2024, 10, day))]
    assert pool.bids[0] == pytest.approx(daily, abs=0.001)


def test_an_imported_bid_wins():
    data = seeded(7)
    data[Kind.BID, "A"] = np.where(np.arange(len(STARTS)) % 2, 123.0, np.nan)
    made = bid_day(data, day=DAYS[0], terms=TERMS, contracts=contracts()).bids[0]
    offset = STARTS.index(instants(DAYS[0], DAYS[0])[0])
    rule = list(by_the_rule(data, DAYS[0]))
    assert made == pytest.approx(
        [123 if (offset + h) % 2 else rule[h] for h in range(24)], abs=0.001
    )


def test_with_no_history_the_expected_consumption_is_spread_flat():
    terms = contracts(plant=None, expected_annual_mwh=Decimal("87.84"))
    made = bid_day(Data(), day=DAYS[0], terms=TERMS, contracts=terms)
    assert made.bids.tolist() == [[10_000] * 24]  # 87.84 MWh over the 8,784 hours of 2024
    assert made.fallbacks == {"expected_annual": 24}


def test_with_nothing_to_go_on_it_says_what_would_help():
    made = bid_day(Data(), day=DAYS[0], terms=TERMS, contracts=contracts())
    assert [(gap.kind, gap.id) for gap in made.gaps] == [("bid", "A"), ("forecast", "plant")]
    assert "expected_annual_mwh" in str(made.gaps[0])


def test_the_areas_forecast_is_scaled_by_the_plants_recent_production():
    data, day = seeded(3), DAYS[0]
    without = bid_day(data, day=day, terms=TERMS, contracts=contracts(plant=None)).bids[0]
    data[Kind.AREA_FORECAST, "DK1:solar"] = area = data.pop((Kind.FORECAST, "plant")) * 1000
    ago = np.array([(day - start.astimezone(DANISH).date()).days for start in STARTS])
    window = (ago >= 2) & (ago <= 29)
    scale = data[Kind.READING, "plant"][window].sum() / area[window].sum()
    terms = replace(TERMS, plant_technologies={"plant": "solar"})
    made = bid_day(data, day=day, terms=terms, contracts=contracts())
    assert made.bids[0] == pytest.approx(without - 0.4 * scale * area[ago == 0], abs=0.002)
    assert made.fallbacks == {"area_forecast": 24}
