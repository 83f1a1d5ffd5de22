import numpy as np
import pytest
from pytest import approx

from billing.game import MECHANISMS, Game, allocate
from billing.game.mechanisms import shapley
from tests.game import reference
from tests.game.games import during, each_game, make

BALANCED = ("shapley", "nucleolus", "marginal_price", "gately", "flat_rate")


def amounts(game, name):
    return allocate(game, name).amounts


def near(values):
    return approx(values, abs=1e-6)


def test_the_registry_knows_which_mechanisms_are_balanced():
    assert {name for name, one in MECHANISMS.items() if one.budget_balanced} == set(BALANCED)


@each_game(1, 2, 7)
def test_balanced_mechanisms_recover_the_cost_exactly(game):
    for name in BALANCED:
        found = allocate(game, name)
        assert found.amounts.sum() == near(reference.costs(game)[-1]), name
        assert not found.standard_error.any()


@each_game(1, 2, 7, seeds=2)
def test_mcc_vcg_and_marginal_price_relate_as_proven(game):
    mcc, vcg, marginal = (amounts(game, name) for name in ("mcc", "vcg", "marginal_price"))
    others = reference.costs(game, 1 - np.eye(game.size))
    assert mcc == near(reference.costs(game)[-1] - others)
    assert vcg == near(marginal.sum() - marginal - others)
    assert vcg == near(mcc - marginal)
    assert (mcc <= marginal + 1e-9).all()
    assert (vcg <= 0).all()


@each_game(2, 8, seeds=2)
def test_no_group_gains_by_leaving_marginal_price_the_nucleolus_or_mcc(game):
    for name in ("marginal_price", "nucleolus", "mcc"):
        assert reference.excesses(game, amounts(game, name)).min() > -1e-6, name


@each_game(5)
def test_additive_mechanisms_sum_over_the_intervals(game):
    for name in ("shapley", "mcc", "vcg", "marginal_price"):
        parts = [amounts(during(game, [t]), name) for t in range(game.imbalance.shape[1])]
        assert amounts(game, name) == near(sum(parts)), name


@pytest.mark.parametrize("name", ["gately", "nucleolus"])
def test_the_others_do_not(name):
    game = make("ordinary", 5)
    halves = amounts(during(game, slice(8)), name) + amounts(during(game, slice(8, None)), name)
    assert np.abs(amounts(game, name) - halves).max() > 0.1


@each_game(1, 3, 7)
def test_shapley_is_the_mean_over_all_orders(game):
    assert amounts(game, "shapley") == near(reference.shapley(game))


@each_game(2, 3, 5, 8, seeds=2)
def test_the_nucleolus_meets_kohlbergs_criterion(game):
    assert reference.meets_kohlberg(game, amounts(game, "nucleolus"))


@each_game(13, kinds=("ordinary", "ties", "twins", "giant"))
def test_so_it_does_where_few_coalitions_reach_the_solver(game):
    assert reference.meets_kohlberg(game, amounts(game, "nucleolus"))


def test_kohlbergs_criterion_rejects_a_point_a_cent_away():
    game = make("ordinary", 5)
    moved = amounts(game, "nucleolus") + np.array([0.01, -0.01, 0, 0, 0])
    assert not reference.meets_kohlberg(game, moved)


@each_game(6, seeds=3, kinds=("ordinary", "both spreads", "ties"))
def test_at_the_gately_point_all_are_equally_prone_to_disrupt(game):
    x = amounts(game, "gately")
    others_lose = x.sum() - x - reference.costs(game, 1 - np.eye(6))
    propensity = others_lose / (x - reference.costs(game, np.eye(6)))
    assert propensity == near(np.full(6, propensity[0]))


def test_gately_is_defined_though_the_pool_pays_nothing():
    assert amounts(Game([[3], [-1]], [0], [10], [1, 1]), "gately") == near([-5, 5])


@each_game(5, kinds=("aligned", "no spread", "one price"))
def test_where_pooling_saves_nothing_each_pays_its_standalone_cost(game):
    for name in ("shapley", "nucleolus", "marginal_price", "gately", "mcc"):
        assert amounts(game, name) == near(reference.costs(game, np.eye(5))), name


@pytest.mark.parametrize("name", MECHANISMS)
def test_twins_pay_alike_and_the_idle_nothing(name):
    twins = amounts(make("twins", 7), name)
    assert twins[0] == near(twins[-1])
    assert amounts(make("idle", 7), name)[::3] == near([0, 0, 0])


@pytest.mark.parametrize(("consumption", "wanted"), [([30, 10], [15, 5]), ([0, 0], [10, 10])])
def test_flat_rate_follows_the_periods_consumption(consumption, wanted):
    assert amounts(Game([[-3], [1]], [0], [10], consumption), "flat_rate") == near(wanted)


@pytest.mark.parametrize("values_an_order", [1 << 17, 20], ids=["every interval", "some"])
def test_sampled_shapley_is_unbiased_and_its_standard_error_is_true(monkeypatch, values_an_order):
    monkeypatch.setattr(shapley, "_VALUES_AN_ORDER", values_an_order)
    game = make("both spreads", 7)
    runs = [shapley.sampled_shapley(game, 200, seed) for seed in range(100)]
    errors = np.array([run.amounts for run in runs]) - reference.shapley(game)
    claimed = np.mean([run.standard_error for run in runs], axis=0)
    assert errors.sum(axis=1) == near(np.zeros(100))
    assert (np.abs(errors.mean(axis=0)) < 4 * claimed / 10).all()
    assert errors.std(axis=0) == approx(claimed, rel=0.3)


@each_game(40)
def test_above_24_consumers_shapley_is_balanced_and_repeatable(game):
    first, again = (allocate(game, "shapley", samples=20, seed=3) for _ in range(2))
    assert first.amounts.sum() == near(reference.costs(game, np.ones(40)))
    assert (first.amounts == again.amounts).all()


def test_sampling_says_that_it_is_not_exact():
    game = make("ordinary", 25)
    one, other = (allocate(game, "shapley", samples=50, seed=seed) for seed in (0, 1))
    assert (one.standard_error > 0).all()
    assert (one.amounts != other.amounts).all()
