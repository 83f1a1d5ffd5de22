import numpy as np
import pytest
from pytest import approx

from billing.game import MECHANISMS, Game, allocate, blend, common_grades, compare_mechanisms
from tests.game import reference
from tests.game.games import during, each_game, make


@each_game(1, 2, 6)
def test_the_deficits_of_mcc_and_vcg_are_split_by_pivotal_intervals(game):
    study = compare_mechanisms(game)
    net = game.imbalance.sum(axis=0).round(9)
    others = ((1 - np.eye(game.size)) @ game.imbalance).round(9)
    flips = np.where(net > 0, others < 0, others > 0).any(axis=0)
    for part, chosen in ((study.pivotal, flips), (study.not_pivotal, ~flips)):
        some = during(game, chosen)
        cost = reference.costs(some)[-1]
        assert (part.intervals, part.cost) == approx((chosen.sum(), cost), abs=1e-6)
        assert part.mcc_deficit == approx(cost - allocate(some, "mcc").amounts.sum(), abs=1e-6)
        assert part.vcg_deficit == approx(cost - allocate(some, "vcg").amounts.sum(), abs=1e-6)
    assert study.not_pivotal.mcc_deficit == approx(0, abs=1e-9)


def test_savings_are_those_of_every_group_of_each_size():
    game = make("both spreads", 6)
    groups = reference.coalitions(6)[1:]
    saved = 1 - reference.costs(game, groups) / (groups @ reference.costs(game, np.eye(6)))
    found = compare_mechanisms(game).savings
    assert found.exact
    assert found.sizes.tolist() == [1, 2, 3, 4, 5, 6]
    for figures, summary in ((found.lowest, min), (found.mean, np.mean), (found.highest, max)):
        wanted = [summary(saved[groups.sum(axis=1) == size]) for size in range(1, 7)]
        assert figures == approx(wanted, abs=1e-6)


def test_a_large_pool_is_sampled_and_does_without_the_nucleolus():
    game = make("ordinary", 200)
    study = compare_mechanisms(game, samples=20, effort=0)
    whole = 1 - reference.costs(game, np.ones(200)) / reference.costs(game, np.eye(200)).sum()
    assert set(study.trials) == set(MECHANISMS) - {"nucleolus"}
    assert not study.savings.exact
    assert study.savings.sizes[[0, -1]].tolist() == [1, 200]
    assert study.savings.mean[[0, -1]] == approx([0, whole], abs=1e-6)
    assert study.advised == "marginal_price"


@each_game(2, 6)
def test_the_advised_mechanism_recovers_the_cost_and_is_stable(game):
    study = compare_mechanisms(game)
    trial = study.trials[study.advised]
    for grade in trial.grades.proven:
        charges = blend(game, trial.allocation.amounts, grade)
        assert charges.sum() == approx(reference.costs(game)[-1], abs=1e-6)
        assert reference.excesses(game, charges).min() >= -0.005


@pytest.mark.parametrize(
    ("consumption", "advised"),
    [([1, 1], "marginal_price"), ([1, 0], "flat_rate")],
)
def test_the_widest_range_wins_and_then_the_simplest(consumption, advised):
    # Stable while the second pays nothing or less: marginal price takes it to −10, Gately to −5.
    assert compare_mechanisms(Game([[-3], [1]], [0], [10], consumption)).advised == advised


def test_common_grades_are_those_stable_in_every_game():
    # The second's blend is 10 − 20 g in one and 20 − 30 g in the other; alone it pays nothing.
    games = [Game([[-short], [1]], [0], [10], [1, 1]) for short in (3, 5)]
    assert common_grades(games, "marginal_price") == approx((2 / 3, 1))
    assert common_grades(games, "flat_rate") is None
