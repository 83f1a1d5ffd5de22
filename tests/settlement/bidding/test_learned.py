"""The learned bids: no peeking, no dependence on others, plausible, and cheaper."""

import tomllib
from dataclasses import replace
from datetime import date, timedelta
from decimal import Decimal

import numpy as np
import pytest
from scipy.signal import lfilter

from billing.settings import Settings
from billing.settlement.bidding.day_bids import bid_day
from billing.settlement.bidding.learned.regression import corrections
from billing.settlement.parties.contracts import Contract
from billing.settlement.pooling.build_pool import build_pool
from billing.settlement.timeseries.calendar import Month
from billing.settlement.timeseries.series import Kind, Series
from tests.portfolio import DANISH, SETTINGS, instants

PAPER = Settings.model_validate(tomllib.loads(SETTINGS)).terms
LEARNED = replace(PAPER, strategy="learned")
METER, PLANT, FORECAST = (Kind.READING, "m"), (Kind.READING, "plant"), (Kind.FORECAST, "plant")
IMBALANCE = Kind.IMBALANCE, "DK1"
CLOCKS = [start.astimezone(DANISH) for start in instants("2023-08-01", "2024-12-31")]
DAY = np.array([clock.date() for clock in CLOCKS], "datetime64[D]")
HOUR = np.array([clock.hour for clock in CLOCKS])
OFFICE = np.is_busday(DAY) & (HOUR >= 8) & (HOUR < 17)
SPRING_HOLIDAYS = np.array(
    ["2024-03-28", "2024-03-29", "2024-04-01", "2024-05-09", "2024-05-20"], "datetime64[D]"
)


class Data(dict):
    """A SeriesReader over {(kind, id): values}, hourly or by the quarter."""

    def runs(self, kind, ids, start, end):
        first, found = int(CLOCKS[0].timestamp()), {i: self.get((kind, i)) for i in ids}
        return {
            key: [Series(kind, key, first, 60 * len(CLOCKS) // len(values), values)]
            for key, values in found.items()
            if values is not None
        }


def wandering(chance, persistence):
    steps = chance.standard_normal(len(CLOCKS))
    return lfilter([np.sqrt(1 - persistence**2)], [1, -persistence], steps)


def seeded(seed=1, parts=1):
    """An office whose level drifts, and a wind turbine whose forecast is a fifth too high."""
    chance = np.random.default_rng(seed)
    wind = 7 + 3 * wandering(chance, 0.97)
    hourly = {
        METER: 1e5 * (1 + OFFICE) * np.exp(0.2 * wandering(chance, 0.999)),
        PLANT: 3e5 * np.clip((wind + wandering(chance, 0.85) - 3) / 9, 0, 1) ** 2,
        FORECAST: 3.6e5 * np.clip((wind - 3) / 9, 0, 1) ** 2,
    }
    data = Data({key: (values / parts).repeat(parts).round() for key, values in hourly.items()})
    size = len(CLOCKS) * parts
    data[METER] = (data[METER] * chance.gamma(400, 1 / 400, size)).round()
    data[Kind.DAY_AHEAD, "DK1"] = np.full(size, 60.0)
    data[IMBALANCE] = chance.normal(60, 20, size).round(2)
    return data


def contract(name="A", meters=("m",), share="0.4"):
    return Contract(
        consumer_id=name,
        party=None,
        metering_points=meters,
        start=date(2024, 3, 1),
        plant="plant",
        ppa_share=Decimal(share),
    )


def bids(data, day, terms=LEARNED, share="0.4"):
    return bid_day(data, day=day, terms=terms, contracts=[contract(share=share)])


def pool(data, month, terms=LEARNED, contracts=None):
    return build_pool(
        data, month=Month(2024, month), terms=terms, contracts=contracts or [contract()]
    )


def known_for(data, day):
    """Without what was metered or settled after day d−2, or forecast and auctioned after d−1."""
    cut = Data()
    for (kind, key), values in data.items():
        back = {Kind.FORECAST: 0, Kind.AREA_FORECAST: 0, Kind.DAY_AHEAD: 1}.get(kind, 2)
        later = np.datetime64(day - timedelta(days=back)) < DAY
        cut[kind, key] = np.where(later.repeat(len(values) // len(DAY)), np.nan, values)
    return cut


# Easter, both clock changes and the days after, a month's ends, and the days after Christmas.
@pytest.mark.parametrize(
    ("parts", "month", "days"),
    [(1, 3, (1, 28, 31)), (4, 4, (1, 2, 7, 30)), (4, 10, (27, 29)), (1, 12, (25, 27, 30))],
)
def test_a_days_bid_from_what_was_known_is_the_one_that_its_month_is_settled_on(parts, month, days):
    data, chance = seeded(month, parts), np.random.default_rng(0)
    before = (np.datetime64(date(2024, month, 1)) > DAY).repeat(parts)
    for key in (METER, PLANT, FORECAST):
        data[key][before & (chance.random(len(before)) < 0.02)] = np.nan
    whole = pool(data, month)
    assert whole.timeline.minutes == 60 // parts
    assert not np.array_equal(whole.bids, pool(data, month, PAPER).bids)
    for day in days:
        made = bids(known_for(data, date(2024, month, day)), date(2024, month, day))
        assert made.bids[0].tolist() == whole.bids[0, whole.timeline.day_index == day - 1].tolist()


def test_the_areas_forecast_is_corrected_too_without_peeking():
    data, terms = seeded(), replace(LEARNED, plant_technologies={"plant": "onshore_wind"})
    data[Kind.AREA_FORECAST, "DK1:onshore_wind"] = 1000 * data.pop(FORECAST)
    whole, day = pool(data, 6, terms), date(2024, 6, 30)
    assert whole.fallbacks == {"area_forecast": 720}
    assert bids(known_for(data, day), day, terms).bids[0].tolist() == whole.bids[0, -24:].tolist()


def test_a_consumers_bids_do_not_depend_on_who_else_is_in_the_pool():
    data = seeded()
    data |= {(Kind.READING, f"m{n}"): np.roll(data[METER], 100 * n) for n in range(20)}
    others = [contract(f"{n:02}", (f"m{n}",), "0.01") for n in range(20)]
    crowded = pool(data, 6, contracts=[*others, contract()])
    assert crowded.bids[-1].tolist() == pool(data, 6).bids[0].tolist()


def test_a_consumers_meters_are_forecast_as_their_sum():
    data = seeded()
    data[Kind.READING, "x"] = (data[METER] * HOUR / 30).round()
    data[Kind.READING, "y"] = data[METER] - data[Kind.READING, "x"]
    two = pool(data, 6, contracts=[contract(meters=("x", "y"))])
    assert two.bids.tolist() == pool(data, 6).bids.tolist()


@pytest.mark.parametrize("level", [0, 123_456_789, -500])
def test_a_meter_that_never_varies_is_bid_exactly(level):
    data = seeded()
    data[METER][:] = level
    assert set(bids(data, date(2024, 5, 9), share=0).bids[0]) == {level}


@pytest.mark.parametrize("rule", ["two_price", "one_price"])
@pytest.mark.parametrize("price", [-5000, 5000])
def test_no_price_or_forecast_takes_a_bid_outside_what_has_been_metered(rule, price):
    data, terms, day = seeded(), replace(LEARNED, settlement=rule), date(2024, 6, 12)
    data[IMBALANCE][:] = price
    data[FORECAST][np.datetime64(day) == DAY] = [1e9, -1e9] * 12
    seen = data[METER][(np.datetime64("2024-05-07") <= DAY) & (np.datetime64("2024-06-10") >= DAY)]
    demand = bids(data, day, terms, share=0).bids[0]
    production = demand - bids(data, day, terms, share=1).bids[0]
    assert seen.min() <= demand.min() and demand.max() <= seen.max()
    assert production.min() >= 0 and production.max() <= 3e5


def test_a_bid_leans_away_from_the_dearer_side():
    data, short = seeded(), []
    for mean in (45, 60, 75):  # Fractiles of about 0.13, 0.5 and 0.87.
        data[IMBALANCE] = np.random.default_rng(0).normal(mean, 20, len(DAY))
        short.append((pool(data, 6, contracts=[contract(share=0)]).imbalance_mwh < 0).mean())
    assert short == pytest.approx([0.87, 0.5, 0.13], abs=0.12)


def test_a_spike_in_the_readings_is_not_bid_again():
    data, day = seeded(), date(2024, 6, 12)
    calm = bids(data, day, share=0).bids
    for spiked in ("2024-06-05", "2024-06-10"):
        data[METER][(np.datetime64(spiked) == DAY) & (HOUR == 22)] *= 1000
    assert bids(data, day, share=0).bids == pytest.approx(calm, rel=0.25)


def test_a_new_consumer_gets_the_newsvendors_bids_for_three_weeks_and_is_counted():
    data = seeded()
    data[METER][np.datetime64("2024-05-21") > DAY] = np.nan
    learned, paper = pool(data, 6), pool(data, 6, PAPER)
    thin = 10 * 24  # 11 June is the first day with three earlier weeks.
    assert learned.fallbacks == {"thin_history": thin}
    assert learned.bids[0, :thin].tolist() == paper.bids[0, :thin].tolist()
    assert (learned.bids[0, thin:] != paper.bids[0, thin:]).all()


def test_a_new_or_missing_forecast_is_taken_as_the_newsvendor_takes_it_and_is_counted():
    data = seeded()
    data[FORECAST][np.datetime64("2024-06-03") > DAY] = np.nan
    with_plant, without = (
        [pool(data, 6, terms, [contract(share=share)]) for terms in (LEARNED, PAPER)]
        for share in (1, 0)
    )
    learned, paper = (b.bids[0] - a.bids[0] for a, b in zip(with_plant, without, strict=True))
    # The tenth forecast is for 12 June, and its outcome is known for 14 June.
    assert with_plant[0].fallbacks == {"plant_mean": 2 * 24, "thin_forecasts": 11 * 24}
    assert learned[: 13 * 24] == pytest.approx(paper[: 13 * 24], abs=0.01)
    assert learned[13 * 24 :].sum() < 0.95 * paper[13 * 24 :].sum()


@pytest.mark.parametrize(("closes", "area", "noon"), [(1, "DK1", 1), (0, "DK1", 2), (1, "XX", 2)])
def test_a_holiday_is_bid_as_the_consumer_kept_the_last_ones(closes, area, noon):
    data = seeded()
    data[METER] = 1e5 * (1 + (OFFICE & ~(np.isin(DAY, SPRING_HOLIDAYS) & bool(closes))))
    terms = replace(LEARNED, price_area=area)
    assert bids(data, date(2024, 5, 9), terms, share=0).bids[0, 12] == pytest.approx(1e5 * noon)
    assert bids(data, date(2024, 5, 16), terms, share=0).bids[0, 12] == pytest.approx(2e5, rel=0.05)


def test_the_first_holiday_for_weeks_is_bid_half_way_to_a_sunday():
    data = seeded()
    data[METER] = 1e5 * (1 + OFFICE)
    assert bids(data, date(2024, 3, 28), share=0).bids[0, 12] == 1.5e5


@pytest.mark.parametrize("parts", [1, 4])
@pytest.mark.parametrize("share", [0, 1])
def test_it_costs_less_on_a_drifting_office_and_on_a_wind_turbine(parts, share):
    data = seeded(7, parts)
    learned, paper = (
        sum(pool(data, month, terms, [contract(share=share)]).game.total_cost for month in (8, 11))
        for terms in (LEARNED, PAPER)
    )
    assert learned < 0.92 * paper


def test_the_fit_is_the_weighted_ridge_regression_on_the_known_days():
    chance, days = np.random.default_rng(3), 28
    features = chance.normal(size=(40, 3, 24))
    errors = np.array([0.5, -1, 0]) @ features + chance.standard_t(2, (40, 24))
    found = corrections(features, errors, np.ones((40, 1)), days=days, fractiles=np.full(1, 0.5))

    x, y = features[10:38].swapaxes(1, 2).reshape(-1, 3), errors[10:38].ravel()
    root = np.maximum(np.abs(y), 2) ** -0.5
    x, y = x * root[:, None], y * root
    penalty = np.sqrt(4 / days * (x**2).sum() / 3) * np.eye(3)
    weights = np.linalg.lstsq(np.vstack([x, penalty]), np.append(y, np.zeros(3)))[0]
    assert found[0] == pytest.approx(weights @ features[39])
