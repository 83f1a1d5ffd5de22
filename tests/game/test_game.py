import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

from billing.game import Game, GameError, allocate, blend, check_stability, repair, stable_grades
from tests.game import reference
from tests.game.games import each_game, make

GOOD = {
    "imbalance": [[3, -1], [-1, 2]],
    "surplus_spread": [5, 0],
    "deficit_spread": [0, 10],
    "consumption": [30, 10],
}


def test_costs_of_a_game_small_enough_to_work_by_hand():
    game = Game(**GOOD)
    # The first is 3 long at 5 and 1 short at 10; the second deviates only where that is free.
    assert [game.cost(one) for one in ([], [0], [1], [0, 1])] == [0, 25, 0, 10]
    assert game.all_costs() == approx([0, 25, 0, 10])


@each_game(1, 2, 5, 11, 16)
def test_the_table_holds_every_coalition_at_its_place(game):
    wanted = reference.costs(game)
    np.testing.assert_allclose(game.all_costs(), wanted, atol=1e-8)
    assert game.total_cost == approx(wanted[-1], abs=1e-8)
    assert game.standalone_costs == approx(wanted[1 << np.arange(game.size)], abs=1e-8)
    assert game.cost(range(0, game.size, 2)) == approx(wanted[0x5555 % len(wanted)], abs=1e-8)


@each_game(7, seeds=2)
def test_two_groups_never_cost_more_together(game):
    costs = game.all_costs()
    one, other = np.nonzero(np.arange(128)[:, None] & np.arange(128) == 0)
    assert (costs[one | other] <= costs[one] + costs[other] + 1e-8).all()


def test_a_period_without_intervals_costs_nothing():
    game = Game(np.zeros((3, 0)), [], [], [1, 2, 3])
    assert not game.all_costs().any()
    assert check_stability(game, allocate(game, "nucleolus").amounts).verdict == "stable"


def test_a_caller_cannot_spoil_the_cached_costs():
    game = Game(**GOOD)
    with pytest.raises(ValueError, match="read-only"):
        game.all_costs()[1] = 0
    allocate(game, "marginal_price").amounts[:] = 0
    assert allocate(game, "marginal_price").amounts == approx([15, -5])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"imbalance": [3, -1]}, r"imbalance has shape \(2,\)"),
        ({"imbalance": [[3, -1], [1]]}, "rows of equal length"),
        ({"imbalance": [["a", 1], [1, 1]]}, "must be numbers"),
        ({"imbalance": np.zeros((0, 2))}, "at least one consumer"),
        ({"imbalance": [[3, 9], [np.nan, 2]]}, r"imbalance\[1, 0\] is nan"),
        ({"surplus_spread": [5, np.inf]}, r"surplus_spread\[1\] is inf"),
        ({"deficit_spread": [0, None]}, r"deficit_spread\[1\] is nan"),
        ({"deficit_spread": [0]}, r"must be \(2,\)"),
        ({"deficit_spread": [0, -10]}, "In interval 1 .* sum to less than zero"),
        ({"consumption": [1, 2, 3]}, "consumption has shape"),
    ],
)
def test_a_malformed_game_is_refused(change, message):
    with pytest.raises(GameError, match=message):
        Game(**GOOD | change)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda game: game.cost([2]), "2 is not a consumer"),
        (lambda game: game.cost([-1]), "-1 is not a consumer"),
        (lambda game: game.cost([True, False]), "True is not a consumer"),
        (lambda game: allocate(game, "shapely"), "no mechanism 'shapely'. Choose from shapley"),
        (lambda game: allocate(game, "shapley", samples=0), "samples is 0"),
        (lambda game: allocate(game, "shapley", seed=-1), "seed is -1"),
        (lambda game: check_stability(game, [1]), "charges has shape"),
        (lambda game: check_stability(game, [1, np.nan]), r"charges\[1\] is nan"),
        (lambda game: check_stability(game, [1, 2], effort=1001), "from 0 to 1,000"),
        (lambda game: stable_grades(game, [1, 2], effort=0.5), "effort is 0.5"),
        (lambda game: blend(game, [1, 2], [0.5]), "grade has shape"),
        (lambda game: blend(game, [1, 2], 80), "from 0 to 1"),
        (lambda game: repair(game, [5, 5], unit=0), "unit is 0"),
    ],
)
def test_a_malformed_question_is_refused(call, message):
    with pytest.raises(GameError, match=message):
        call(Game(**GOOD))


def test_what_needs_every_coalition_is_refused_above_24_consumers():
    game = make("ordinary", 25)
    with pytest.raises(GameError, match=r"limited to 24 .* any size: shapley, .*marginal_price"):
        allocate(game, "nucleolus")
    with pytest.raises(GameError, match="limited to 24"):
        game.all_costs()


def test_importing_the_library_loads_no_solver():
    code = "import sys, billing.game; print({'scipy', 'highspy'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_the_example_in_the_docs_says_what_happens():
    page = (Path(__file__).parents[2] / "docs/algorithms.md").read_text(encoding="utf-8")
    exec(page.split("```")[1].removeprefix("python"), names := {})
    assert names["x"] == approx([45, -5])
    assert stable_grades(names["game"], names["x"]).proven == approx((0.8, 1))
    assert repair(names["game"], names["charges"]).adjustments == approx([5, -5])
    game, charges = names["game"], names["charges"]
    assert names["stable_at_leaving_cost"](game, charges).per_mwh == 5
    assert repair(game, charges, leaving_cost=2).adjustments == approx([3, -3])
