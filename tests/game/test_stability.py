import numpy as np
import pytest
from pytest import approx

from billing.game import Game, allocate, blend, check_stability
from billing.game.search import bounded
from billing.game.search.bounded import BoundedSearch
from billing.game.stability import judge
from tests.game import reference
from tests.game.games import each_game, make


def bills(game):
    """Charges that are far from stable, nearly so, only just, and with room to spare."""
    names = ["flat_rate", "gately", "shapley", "marginal_price", "mcc"]
    names += ["nucleolus"] * (game.size <= 12)
    charges = [allocate(game, name, samples=50).amounts for name in names]
    return [*charges, blend(game, charges[3], 0.999), charges[3] + 1]


def assert_claims_only_what_is_true(found, game, charges, lowest):
    assert 0 < len(found.coalition) < game.size
    assert found.min_excess == approx(reference.excess_of(game, charges, found.coalition), abs=1e-6)
    assert found.bound <= lowest + 1e-6
    assert (found.verdict == "stable") == (found.bound >= -0.005)
    assert (found.verdict == "unstable") == (found.min_excess < -0.005)


@each_game(2, 3, 9)
def test_a_small_pools_verdict_is_that_of_listing_every_group(game):
    for charges in bills(game):
        found, lowest = check_stability(game, charges), reference.excesses(game, charges).min()
        assert_claims_only_what_is_true(found, game, charges, lowest)
        assert found.min_excess == found.bound == approx(lowest, abs=1e-6)


@each_game(3, 12)
def test_branch_and_bound_equals_enumeration(game):
    for charges in bills(game):
        found = judge(BoundedSearch(game, 1), charges)
        lowest = reference.excesses(game, charges).min()
        assert_claims_only_what_is_true(found, game, charges, lowest)
        assert (found.min_excess, found.bound) == approx((lowest, lowest), abs=1e-5)


@each_game(9, kinds=("ordinary", "ties", "one price"))
def test_the_milp_that_checks_larger_pools_equals_enumeration(game):
    for charges in bills(game)[:3]:
        lowest = reference.excesses(game, charges).min()
        assert reference.lowest_excess_by_milp(game, charges) == approx(lowest, abs=1e-5)


@each_game(30)
def test_a_larger_pools_worst_group_is_that_of_the_milp(game):
    for charges in bills(game)[:3]:
        found = check_stability(game, charges)
        lowest = reference.lowest_excess_by_milp(game, charges)
        assert_claims_only_what_is_true(found, game, charges, lowest)
        assert found.verdict != "undecided"
        assert found.min_excess == approx(lowest, abs=1e-3)


@pytest.mark.parametrize("work", [0, 1.2e8, 3e8, 1e9])
def test_a_search_cut_short_anywhere_claims_only_what_is_true(monkeypatch, work):
    monkeypatch.setattr(bounded, "_WORK", work + 1)
    gaps = []
    for seed in range(2):
        game = make("ordinary", 12, seed, intervals=60)
        for charges in bills(game):
            found = judge(BoundedSearch(game, 1), charges)
            lowest = reference.excesses(game, charges).min()
            assert_claims_only_what_is_true(found, game, charges, lowest)
            gaps.append(found.min_excess - found.bound)
    assert max(gaps) > 0.01, "no search was cut short"


def test_more_effort_decides_what_less_leaves_open():
    game = make("ordinary", 26, intervals=60)
    charges = allocate(game, "mcc").amounts
    charges[np.argmax(game.standalone_costs)] = game.marginal_price_charges.max() + 1
    marginal = game.marginal_price_charges
    quick = check_stability(game, charges, effort=0)
    assert quick.verdict == "undecided"
    assert quick.bound == approx(-np.maximum(charges - marginal, 0).sum())
    assert check_stability(game, charges).verdict == "stable"
    assert reference.lowest_excess_by_milp(game, charges) >= -0.005


@each_game(2000, kinds=("ordinary", "idle", "one price"))
def test_a_very_large_pool_is_judged_without_effort(game):
    marginal, flat = (allocate(game, name).amounts for name in ("marginal_price", "flat_rate"))
    assert check_stability(game, marginal, effort=0).verdict == "stable"
    if not game.is_additive:
        assert check_stability(game, allocate(game, "vcg").amounts, effort=0).verdict == "stable"
    found = check_stability(game, flat, effort=0)
    assert found.verdict == "unstable"
    assert found.min_excess == approx(reference.excess_of(game, flat, found.coalition))


def test_a_group_is_found_where_neither_one_alone_nor_all_but_one_would_leave():
    game = make("ordinary", 5000, intervals=2500)
    charges = allocate(game, "gately").amounts
    found = check_stability(game, charges, effort=0)
    assert found.verdict == "unstable"
    assert 1 < len(found.coalition) < 4999
    assert found.min_excess == approx(reference.excess_of(game, charges, found.coalition))


@pytest.mark.parametrize(("over", "verdict"), [(0.0049, "stable"), (0.0051, "unstable")])
def test_half_a_cent_is_forgiven(over, verdict):
    game = Game([[-3], [1]], [0], [10], [1, 1])
    assert check_stability(game, [30 + over, -10 - over]).verdict == verdict


def test_one_consumer_has_no_group_to_leave_with():
    found = check_stability(make("ordinary", 1), [1e6])
    assert (found.verdict, found.coalition) == ("stable", ())
