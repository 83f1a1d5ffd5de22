import pytest
from pytest import approx

from billing.game import Game, allocate, blend, repair
from tests.game import reference
from tests.game.games import each_game, make


def hybrid(game, grade=0.6):
    return blend(game, allocate(game, "gately").amounts, grade)


def assert_whole_cents_that_sum_to_zero(adjustments):
    cents = adjustments * 100
    assert cents == approx(cents.round(), abs=1e-6)
    assert cents.round().sum() == 0


def test_a_repair_worked_by_hand():
    # The second pays 10 and would pay nothing alone.
    found = repair(Game([[-3], [1]], [0], [10], [1, 1]), [10, 10])
    assert found.adjustments == approx([10, -10])
    assert (found.stability.verdict, found.least, found.rounded_stable) == ("stable", True, True)


@each_game(2, 4, 8, seeds=2)
def test_a_small_pools_repair_is_that_of_the_whole_quadratic_program(game):
    charges = hybrid(game)
    exact, found = repair(game, charges, unit=1e-6), repair(game, charges)
    assert exact.adjustments == approx(reference.least_repair(game, charges), abs=2e-3)
    assert found.adjustments == approx(exact.adjustments, abs=0.03)
    assert_whole_cents_that_sum_to_zero(found.adjustments)
    assert found.least
    assert found.stability.verdict == "stable"
    lowest = reference.excesses(game, charges + found.adjustments).min()
    assert found.rounded_stable == (lowest >= -0.005)
    assert lowest > -0.005 * game.size
    if not found.rounded_stable:
        assert not reference.whole_cents_can_be_stable(game, charges, exact.adjustments)


@pytest.mark.parametrize("kind", ["ordinary", "both spreads", "twins"])
def test_over_a_month_whole_cents_are_found_that_are_stable_themselves(kind):
    game = make(kind, 14, intervals=744)
    found = repair(game, hybrid(game))
    lowest = reference.excesses(game, hybrid(game) + found.adjustments).min()
    assert found.stability.min_excess == approx(lowest, abs=1e-6)
    assert lowest >= -0.005


@each_game(1, 6, 40)
def test_stable_charges_are_left_alone(game):
    found = repair(game, allocate(game, "marginal_price").amounts)
    assert not found.adjustments.any()
    assert found.stability.verdict == "stable"


@each_game(27, kinds=("ordinary", "ties", "idle", "giant", "aligned"))
def test_a_larger_pools_repair_is_stable_by_the_milp(game):
    charges = hybrid(game)
    found = repair(game, charges)
    assert found.stability.verdict == "stable"
    assert_whole_cents_that_sum_to_zero(found.adjustments)
    lowest = reference.lowest_excess_by_milp(game, charges + found.adjustments)
    assert lowest >= (-0.005 if found.rounded_stable else -0.005 * game.size)


def test_it_moves_less_than_marginal_price_would():
    game = make("ordinary", 27, intervals=100)
    found = repair(game, hybrid(game))
    to_marginal = allocate(game, "marginal_price").amounts - hybrid(game)
    moved, most = (x**2 @ (1 / reference.weights(game)) for x in (found.adjustments, to_marginal))
    assert found.least
    assert moved < 0.9 * most


@pytest.mark.parametrize("effort", [0, 1])
@each_game(1000, kinds=("ordinary", "one price"))
def test_a_very_large_pool_is_moved_to_marginal_price(game, effort):
    found = repair(game, hybrid(game), effort=effort)
    assert found.stability.verdict == "stable"
    assert not found.rounded_stable
    assert_whole_cents_that_sum_to_zero(found.adjustments)
    marginal = allocate(game, "marginal_price").amounts
    assert hybrid(game) + found.adjustments == approx(marginal, abs=0.01)


@pytest.mark.parametrize("size", [6, 27])
def test_charges_that_collect_too_much_are_not_called_stable(size):
    game = make("aligned", size)
    found = repair(game, game.standalone_costs + 5)
    assert found.stability.verdict == "unstable"
    assert not found.adjustments.any()


def test_large_amounts_in_a_core_without_width_still_get_the_least_repair():
    small = make("ordinary", 4, seed=15, intervals=3)
    spreads = small.surplus_spread, small.deficit_spread
    game = Game(small.imbalance * 1e4, *spreads, small.consumption)
    found = repair(game, hybrid(game, 0.5))
    assert found.least
    assert found.adjustments == approx(reference.least_repair(game, hybrid(game, 0.5)), abs=0.03)
