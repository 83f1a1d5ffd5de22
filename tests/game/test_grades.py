import numpy as np
import pytest
from pytest import approx

from billing.game import MECHANISMS, Game, allocate, blend, stable_grades
from billing.game.grades import grades_by
from billing.game.search import bounded
from billing.game.search.bounded import BoundedSearch
from tests.game import reference
from tests.game.games import each_game, make

GRID = np.linspace(0, 1, 401)


def assert_agrees_with_a_scan(found, game, amounts):
    flat, own = (
        reference.excesses(game, x) for x in (allocate(game, "flat_rate").amounts, amounts)
    )

    def lowest(grades):
        return (np.outer(1 - grades, flat) + np.outer(grades, own)).min(axis=1)

    if found.proven:
        assert (lowest(np.array(found.proven)) >= -0.005).all()
    low, high = found.possible or (2, 2)
    assert (lowest(GRID)[(low > GRID) | (high < GRID)] < -0.005 + 1e-9).all()
    if found.exact:
        low, high = found.proven or (2, 2)
        assert (lowest(GRID)[(low > GRID) | (high < GRID)] < 0).all()
    return lowest(np.array(found.possible or []))


def test_the_blend_takes_one_grade_or_one_a_consumer():
    game = Game([[-3], [1]], [0], [10], [1, 1])
    assert blend(game, [30, -10], 0.25) == approx([15, 5])
    assert blend(game, [30, -10], [1, 0.5]) == approx([30, 0])


def test_grades_worked_by_hand():
    # Flat rate is (10, 10) and the second alone pays 0, so 10 − 20 g ≤ 0; 10 + 20 g ≤ 30 holds.
    game = Game([[-3], [1]], [0], [10], [1, 1])
    assert stable_grades(game, [30, -10]).proven == approx((0.5, 1))
    # With (50, −30) the first is overcharged beyond a half.
    assert stable_grades(game, [50, -30]).proven == approx((0.25, 0.5))
    assert stable_grades(game, [15, 5]).proven is None


@each_game(2, 4, 8, seeds=2)
def test_a_small_pools_grades_are_exact(game):
    for name in MECHANISMS:
        amounts = allocate(game, name).amounts
        found = stable_grades(game, amounts)
        assert found.exact, name
        at_the_widest = assert_agrees_with_a_scan(found, game, amounts)
        assert (at_the_widest > -0.005 - 1e-6).all()


@pytest.mark.parametrize("work", [1, 1e9, 1.5e11])
@each_game(10, kinds=("ordinary", "ties", "idle", "both spreads"))
def test_a_bounded_search_claims_only_what_is_true(monkeypatch, game, work):
    monkeypatch.setattr(bounded, "_WORK", work)
    for name in ("nucleolus", "gately", "marginal_price", "mcc"):
        amounts = allocate(game, name).amounts
        found = grades_by(BoundedSearch(game, 1), game, amounts)
        assert found.exact or work < 1.5e11
        assert_agrees_with_a_scan(found, game, amounts)


@each_game(1, 30, 1000)
def test_marginal_price_is_proven_at_full_individualization_at_any_size(game):
    found = stable_grades(game, allocate(game, "marginal_price").amounts, effort=0)
    assert found.proven[1] == 1


def test_the_ends_of_a_larger_pools_grades_are_where_the_milp_puts_them():
    game = make("ordinary", 28)
    amounts = allocate(game, "mcc").amounts
    found = stable_grades(game, amounts)
    low = found.proven[0]
    assert found.exact
    assert reference.lowest_excess_by_milp(game, blend(game, amounts, low)) >= -0.005
    assert reference.lowest_excess_by_milp(game, blend(game, amounts, low - 0.001)) < -0.005
