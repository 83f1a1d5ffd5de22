"""The interval of a backtest's ratio."""

import numpy as np
import pytest

from billing.settlement.pooling.backtest import ratio_interval


def test_it_is_as_wide_as_whole_weeks_vary():
    # Days that are alike within a week tell no more than the weeks do.
    weeks = np.random.default_rng(1).normal(0.9, 0.1, 100)
    low, high = ratio_interval(weeks.repeat(7), np.ones(700))
    assert (low + high) / 2 == pytest.approx(weeks.mean(), abs=0.002)
    # A block that starts on any weekday keeps (2 × 49 + 1) / (3 × 49) of a week's variance.
    assert high - low == pytest.approx(2 * 1.96 * weeks.std() / 10 * (99 / 147) ** 0.5, rel=0.15)


def test_the_same_days_are_drawn_for_both_strategies():
    baseline = np.random.default_rng(1).lognormal(0, 2, 90)
    assert ratio_interval(0.8 * baseline, baseline) == (0.8, 0.8)


def test_there_is_none_for_a_short_period_or_a_cost_that_may_be_a_gain():
    assert ratio_interval(np.ones(55), np.ones(55)) is None
    assert ratio_interval(np.ones(90), np.random.default_rng(1).normal(0.01, 1, 90)) is None
