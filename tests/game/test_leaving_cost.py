"""The leaving cost and the allowance, against listing every group and against other solvers."""

import numpy as np
import pytest
import scipy.linalg
from pytest import approx

from benchmarks.game import QUARTERS, pool, real_period
from billing.game import (
    Game,
    GameError,
    allocate,
    blend,
    check_stability,
    common_grades,
    compare_mechanisms,
    proves_stable,
    repair,
    stable_at_leaving_cost,
    stable_grades,
)
from billing.game.prices import interior_point, program
from billing.game.search import bounded
from tests.game import reference
from tests.game.games import KINDS, each_game, make
from tests.game.test_adjustments import assert_whole_cents_that_sum_to_zero, hybrid

# The second pays 10 and would pay nothing alone. It consumes 4 MWh.
PAIR, CHARGES = Game([[-3], [1]], [0], [10], [1, 4]), np.array([10.0, 10.0])
EVERY_KIND = (*KINDS, "exporters")


def lowest(game, charges, leaving_cost):
    return reference.excesses(game, charges - leaving_cost * game.consumption).min()


def moved(found):
    return np.abs(found.adjustments).sum() / 2


@pytest.fixture
def no_tree(monkeypatch):
    """Only prices can prove anything, as in a pool of thousands."""
    monkeypatch.setattr(bounded, "_WORK", 1)


def test_a_pair_worked_by_hand():
    found = stable_at_leaving_cost(PAIR, CHARGES)
    assert (found.per_mwh, found.exact) == (2.5, True)
    assert stable_at_leaving_cost(PAIR, [9.9999, 10.0001]).per_mwh == 2.5001
    assert stable_at_leaving_cost(PAIR, [25, -5]).per_mwh == 0
    assert check_stability(PAIR, CHARGES, leaving_cost=1).min_excess == approx(-6)
    assert repair(PAIR, CHARGES, leaving_cost=1).adjustments == approx([6, -6])
    # Flat rate is (4, 16), so the second needs 16 − 26 g ≤ 4.
    assert stable_grades(PAIR, [30, -10], leaving_cost=1).proven == approx((12 / 26, 1))


@each_game(2, 5, 9, kinds=EVERY_KIND)
def test_a_small_pools_figure_is_the_least_by_listing_every_group(game):
    for charges in (hybrid(game), hybrid(game, 0), allocate(game, "shapley").amounts):
        found = stable_at_leaving_cost(game, charges)
        assert found.exact
        assert found.per_mwh == round(found.per_mwh, 4) >= 0
        assert lowest(game, charges, found.per_mwh) > -1e-6
        assert found.per_mwh == 0 or lowest(game, charges, found.per_mwh - 0.0001) < 0


@each_game(2, 8, kinds=EVERY_KIND)
def test_a_small_pools_verdict_grades_and_repair_are_those_of_listing(game):
    charges, amounts = hybrid(game), allocate(game, "gately").amounts
    cost = stable_at_leaving_cost(game, charges).per_mwh / 2 + 0.01
    verdict = check_stability(game, charges, leaving_cost=cost)
    assert verdict.min_excess == approx(lowest(game, charges, cost), abs=1e-6)

    low, high = stable_grades(game, amounts, leaving_cost=cost).proven or (2, 2)
    for grade in np.linspace(0, 1, 21):
        excess = lowest(game, blend(game, amounts, grade), cost)
        assert excess >= -0.005 if low <= grade <= high else excess < 0

    found = repair(game, charges, leaving_cost=cost)
    least = reference.least_repair(game, charges - cost * game.consumption)
    assert found.adjustments == approx(least, abs=0.03)
    assert_whole_cents_that_sum_to_zero(found.adjustments)
    assert found.rounded_stable
    assert lowest(game, charges + found.adjustments, cost) >= -0.005


@pytest.mark.parametrize("intervals", [16, 90])
@pytest.mark.parametrize("kind", EVERY_KIND)
def test_a_larger_pools_figure_is_that_of_another_solver(kind, intervals, no_tree):
    game = make(kind, 40, intervals=intervals)
    charges = hybrid(game)
    found = stable_at_leaving_cost(game, charges)
    least = reference.least_leaving_cost_by_prices(game, charges)
    assert least - 1e-7 <= found.per_mwh <= least * 1.001 + 0.0002
    assert reference.gain_at_prices(game, charges, found.prices, found.per_mwh) < 0.005
    verdict = check_stability(game, charges, leaving_cost=found.per_mwh)
    assert verdict.verdict == "stable"
    assert reference.gain_at_prices(game, charges, verdict.prices, found.per_mwh) <= 0.005


@each_game(27, kinds=("ordinary", "idle", "exporters", "one price"))
def test_what_prices_prove_holds_for_the_worst_group_of_all(game, no_tree):
    charges = hybrid(game)
    cost = stable_at_leaving_cost(game, charges).per_mwh
    repaired = charges + repair(game, charges, leaving_cost=cost / 2).adjustments
    for net in (charges - cost * game.consumption, repaired - cost / 2 * game.consumption):
        assert reference.lowest_excess_by_milp(game, net) >= -0.005


@pytest.mark.parametrize("column", [0, 1])
def test_an_overflow_in_either_thread_is_raised(monkeypatch, column):
    monkeypatch.setattr(interior_point, "_WORTH_A_THREAD", 0)
    rows = np.ones((1, 2))
    rows[0, column] = 1e300
    with np.errstate(over="raise"), pytest.raises(FloatingPointError):
        interior_point._gram(rows, rows[0])


def test_adding_members_in_rounds_ends_where_solving_for_all_does(monkeypatch, no_tree):
    game = make("ordinary", 150, intervals=60)
    charges = hybrid(game)
    least = reference.least_leaving_cost_by_prices(game, charges)
    whole = repair(game, charges, leaving_cost=least / 2)
    monkeypatch.setattr(program, "_WHOLE", 0)
    monkeypatch.setattr(program, "_JOINING", 10)
    monkeypatch.setattr(interior_point, "_WORTH_A_THREAD", 0)
    found = stable_at_leaving_cost(game, charges)
    assert found.per_mwh == approx(least, rel=1e-3)
    for near in (found.prices, game.pool_spread, -game.pool_spread):
        assert stable_at_leaving_cost(game, charges, near=near).per_mwh == approx(least, rel=1e-3)
    assert moved(repair(game, charges, leaving_cost=least / 2)) == approx(moved(whole), rel=0.01)


@each_game(30, kinds=("ordinary", "idle", "both spreads", "exporters", "one price"))
def test_a_repair_by_prices_is_that_of_another_solver_and_holds_in_cents(game, no_tree):
    charges = hybrid(game)
    cost = reference.least_leaving_cost_by_prices(game, charges) / 2
    found = repair(game, charges, leaving_cost=cost)
    assert (found.stability.verdict, found.rounded_stable) == ("stable", True)
    assert_whole_cents_that_sum_to_zero(found.adjustments)
    billed = charges + found.adjustments
    assert reference.gain_at_prices(game, billed, found.stability.prices, cost) <= 0.005
    least = reference.least_repair_by_prices(game, charges - cost * game.consumption)
    assert found.adjustments**2 @ (1 / reference.weights(game)) == approx(least, rel=0.02)


def test_a_pool_small_enough_to_search_moves_less_than_prices_alone_would():
    game = make("ordinary", 27, intervals=100)
    charges = hybrid(game)
    found = repair(game, charges, leaving_cost=0.01)
    assert found.least
    assert found.rounded_stable
    net = charges - 0.01 * game.consumption
    assert reference.lowest_excess_by_milp(game, net + found.adjustments) >= -0.005
    by_prices = reference.least_repair_by_prices(game, net)
    assert found.adjustments**2 @ (1 / reference.weights(game)) < 0.9 * by_prices


@pytest.mark.parametrize("cost", [0, 1e-9])
@each_game(300, kinds=("ordinary", "one price"))
def test_with_no_room_for_cents_a_repairs_prices_need_a_cent_a_member(game, cost, no_tree):
    found = repair(game, hybrid(game), leaving_cost=cost)
    billed, prices = hybrid(game) + found.adjustments, found.stability.prices
    assert (found.stability.verdict, found.rounded_stable) == ("stable", False)
    assert not proves_stable(game, billed, prices)
    assert proves_stable(game, billed, prices, allowance=0.01)
    assert not proves_stable(game, hybrid(game), prices, allowance=0.01)


def test_known_prices_give_the_figure_of_a_higher_rate_with_no_solver():
    game = make("ordinary", 60, intervals=90)
    known, dearer = (
        stable_at_leaving_cost(game, hybrid(game)),
        hybrid(game) + 0.5 * game.consumption,
    )
    found = stable_at_leaving_cost(game, dearer, effort=0, prices=known.prices)
    assert found.per_mwh == approx(reference.least_leaving_cost_by_prices(game, dearer), rel=1e-3)


def test_prices_prove_a_large_pools_grades(no_tree):
    game = make("ordinary", 60, intervals=90)
    amounts = allocate(game, "gately").amounts
    cost = reference.least_leaving_cost_by_prices(game, blend(game, amounts, 0.6))
    low, high = stable_grades(game, amounts, leaving_cost=cost).proven
    assert (low, high) == approx((0.6, 1), abs=0.002)
    for grade in (low, high):
        needed = reference.least_leaving_cost_by_prices(game, blend(game, amounts, grade))
        assert needed <= cost * 1.001
    assert stable_grades(game, amounts).proven is None
    assert common_grades([game], "gately", leaving_cost=cost) == (low, high)
    trial = compare_mechanisms(game, samples=20, leaving_cost=cost).trials["gately"]
    assert trial.grades.proven == approx((low, high))
    assert proves_stable(game, amounts, trial.stability.prices, leaving_cost=cost)


@each_game(6, 40, kinds=("idle",))
def test_no_leaving_cost_helps_an_idle_member_who_is_charged(game):
    charges = hybrid(game)
    charges[:2] += [1, -1]
    assert stable_at_leaving_cost(game, charges) is None
    found = repair(game, charges, leaving_cost=100)
    assert found.stability.verdict == "stable"
    assert found.adjustments[0] == approx(-1, abs=0.011)


@pytest.mark.parametrize("size", [6, 40])
def test_a_member_with_imbalance_but_no_consumption_may_pay_up_to_its_own_cost(size):
    made = make("ordinary", size)
    consumption = np.append(0, made.consumption[1:])
    game = Game(made.imbalance, made.surplus_spread, made.deficit_spread, consumption)
    charges = hybrid(game)
    charges[0] = reference.costs(game, np.eye(size))[0]
    cost = stable_at_leaving_cost(game, charges).per_mwh
    assert reference.lowest_excess_by_milp(game, charges - cost * consumption) >= -0.005
    charges[0] += 0.01
    assert stable_at_leaving_cost(game, charges) is None


@each_game(1, kinds=("ordinary", "idle", "one price"))
def test_one_member_needs_no_leaving_cost(game):
    assert stable_at_leaving_cost(game, [1e6]).per_mwh == 0
    assert check_stability(game, [1e6], leaving_cost=1, allowance=0.01).verdict == "stable"
    assert stable_grades(game, [1e6], leaving_cost=1).proven == (0, 1)
    assert not repair(game, [1e6], leaving_cost=1).adjustments.any()
    assert proves_stable(game, [1e6], game.surplus_spread)


@each_game(3, 9, kinds=EVERY_KIND)
def test_an_allowance_changes_the_verdict_and_not_the_lowest_excess(game):
    random = np.random.default_rng(0)
    for noise in (0.01, 0.03, 0.1):
        charges = allocate(game, "marginal_price").amounts + random.uniform(0, noise, game.size)
        found = check_stability(game, charges, allowance=0.01)
        assert found.min_excess == found.bound == approx(lowest(game, charges, 0), abs=1e-6)
        assert (found.verdict == "stable") == (lowest(game, charges - 0.01, 0) >= -0.005)


def test_a_group_beyond_its_allowance_counts_though_a_larger_one_gains_more():
    game = Game(np.zeros((5, 1)), [0], [0], np.ones(5))
    found = check_stability(game, [0.02, 0.003, 0.003, 0.003, -1], allowance=0.01)
    assert (found.verdict, found.min_excess) == ("unstable", approx(-0.029))


@pytest.mark.parametrize(("over", "verdict"), [(0.01, "stable"), (0.011, "unstable")])
def test_a_large_pool_is_allowed_a_cent_a_member_and_no_more(over, verdict, no_tree):
    game = make("ordinary", 300)
    charges = allocate(game, "marginal_price").amounts + over
    found = check_stability(game, charges, allowance=0.01)
    assert found.verdict == verdict
    assert found.bound <= found.min_excess < -1
    assert found.min_excess == approx(reference.excess_of(game, charges, found.coalition))
    assert (found.prices is not None) == (verdict == "stable")


def fail(*_, **__):
    raise np.linalg.LinAlgError("not positive definite")


def boast(constraints, *_):
    """Claims success, with prices far outside the spreads."""
    wild = np.random.default_rng(0).normal(0, 1e3, constraints.rows.shape[1])
    return interior_point.Point(wild, 0.0, 1, solved=True)


@pytest.mark.parametrize(
    "fault",
    [
        (scipy.linalg, "cho_factor", fail),
        (program, "_WORK", 1),
        (interior_point, "_MAX_STEPS", 1),
        (program, "solve", boast),
    ],
    ids=["fails", "has no work", "is cut short", "boasts"],
)
def test_a_faulty_solver_proves_less_and_nothing_false(monkeypatch, fault, no_tree):
    game = make("ordinary", 30, intervals=40)
    charges = hybrid(game)
    sound = stable_at_leaving_cost(game, charges)
    monkeypatch.setattr(*fault)

    found = check_stability(game, charges, leaving_cost=sound.per_mwh)
    assert (found.verdict, found.prices) == ("undecided", None)
    assert -np.inf < found.bound < -0.005
    known = check_stability(game, charges, leaving_cost=sound.per_mwh, prices=sound.prices)
    assert known.verdict == "stable"

    worse = stable_at_leaving_cost(game, charges)
    assert worse.per_mwh > sound.per_mwh
    prices = worse.prices.clip(-game.deficit_spread, game.surplus_spread)
    assert reference.gain_at_prices(game, charges, prices, worse.per_mwh) <= 0.005

    cost = sound.per_mwh / 2
    repaired = repair(game, charges, leaving_cost=cost)
    billed = charges + repaired.adjustments
    assert reference.gain_at_prices(game, billed, repaired.stability.prices, cost) <= 0.005


def test_prices_beyond_the_spreads_prove_nothing_more():
    # At a price of +10 the second's surplus would justify its charge, but the surplus spread is 0.
    assert not proves_stable(PAIR, [-30, 10], [10])
    assert proves_stable(PAIR, [15, -5], [-5])
    assert not proves_stable(PAIR, [15.01, -5.01], [-5])
    assert proves_stable(PAIR, [16, -6], [-5], leaving_cost=1)


@pytest.mark.parametrize("bad", [-0.1, np.nan, np.inf, "0.2", None])
def test_a_bad_leaving_cost_or_allowance_is_refused(bad):
    for function in (check_stability, stable_grades, repair):
        with pytest.raises(GameError, match=r"leaving_cost is .* from 0 up"):
            function(PAIR, CHARGES, leaving_cost=bad)
    with pytest.raises(GameError, match="allowance is"):
        check_stability(PAIR, CHARGES, allowance=bad)


def test_prices_for_another_period_are_refused():
    with pytest.raises(GameError, match=r"prices has shape \(2,\)"):
        proves_stable(PAIR, CHARGES, [0, 0])


def test_300_real_consumers_need_no_repair_at_the_figure_and_little_at_half(shared, no_tree):
    game = pool(real_period(shared / "data/dk1-2025", 2025, 3, 6), 300, QUARTERS, week=672)
    charges = hybrid(game, 0.8)
    found = stable_at_leaving_cost(game, charges)
    assert 0 < found.per_mwh < 0.25
    assert reference.gain_at_prices(game, charges, found.prices, found.per_mwh) <= 0.005

    whole, half, none = (
        repair(game, charges, leaving_cost=found.per_mwh * share) for share in (1, 0.5, 0)
    )
    assert {one.stability.verdict for one in (whole, half, none)} == {"stable"}
    assert moved(whole) == 0 < moved(half) < moved(none) / 3
    billed, prices = charges + half.adjustments, half.stability.prices
    assert reference.gain_at_prices(game, billed, prices, found.per_mwh / 2) <= 0.005
