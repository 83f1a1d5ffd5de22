"""The nucleolus: the lowest excess as high as it can be, then the next lowest, and so on."""

import numpy as np

from billing.game.arrays import Floats, Indices
from billing.game.errors import GameError
from billing.game.game import Game
from billing.game.programs import Program, Solution
from billing.game.table import lowest_excesses, memberships, subset_sums

# The solver's tolerances are absolute, so the table is scaled to have this as its largest value.
_SCALE = 1e3
_VIOLATION = 1e-9
_ROWS_A_ROUND = 60


def nucleolus(game: Game) -> Floats:
    """A sequence of at most n − 1 linear programs, each over only the coalitions that matter.

    The unknown is the difference from marginal price, which keeps the numbers small.
    """
    n, start = game.size, game.marginal_price_charges
    if game.is_additive:
        return start
    table = game.all_costs() - subset_sums(start)
    scale = float(table.max()) / _SCALE
    if scale * _SCALE <= 1e-13 * np.abs(game.standalone_costs).sum():
        return start
    table /= scale

    shift = np.zeros(n)
    fixed = np.ones((1, n))
    singles = 1 << np.arange(n)
    places = np.union1d(singles, (1 << n) - 1 - singles)
    while len(fixed) < n:
        _retire_span(table, fixed)
        places, solution = _raise_lowest(table, places[np.isfinite(table[places])], fixed, shift)
        shift = solution.values[:n]
        # Only a dual proves that a coalition is tight in every optimum; being tight here does not.
        binding = np.abs(solution.duals[len(fixed) :]) > 1e-7
        for row in memberships(places[binding], n):
            if np.linalg.matrix_rank(wider := np.vstack([fixed, row])) > len(fixed):
                fixed = wider
    return start + shift * scale


def _retire_span(table: Floats, fixed: Floats) -> None:
    """Strike out every coalition whose charge the fixed ones already determine."""
    free = np.linalg.svd(fixed)[2][len(fixed) :]
    probe = np.random.default_rng(0).standard_normal(len(free)) @ free
    half = len(probe) // 2
    low, high = subset_sums(probe[:half]), subset_sums(probe[half:])
    for row, value in zip(table.reshape(len(high), -1), high, strict=True):
        row[np.abs(low + value) < 1e-11] = np.inf


def _raise_lowest(
    table: Floats, places: Indices, fixed: Floats, shift: Floats
) -> tuple[Indices, Solution]:
    """Maximise the lowest excess left in the table, adding coalitions until none is below it."""
    n = len(shift)
    free, held = np.full(n + 1, np.inf), fixed @ shift
    program = Program(np.append(np.zeros(n), -1.0), (-free, free))
    program.require(np.column_stack([fixed, np.zeros(len(fixed))]), (held, held))
    found = places
    while True:
        rows = np.column_stack([memberships(found, n), np.ones(len(found))])
        program.require(rows, (np.full(len(found), -np.inf), table[found]))
        if (solution := program.solve()) is None:
            raise GameError("The solver could not find this pool's nucleolus; use marginal_price.")
        shift, level = solution.values[:n], solution.values[n]
        found = np.setdiff1d(lowest_excesses(table, shift, _ROWS_A_ROUND), places)
        found = found[table[found] - memberships(found, n) @ shift < level - _VIOLATION]
        if not len(found):
            return places, solution
        places = np.append(places, found)
