"""The socialized part of each bill at the month's actual rate, c(N) / Σ D."""

from collections.abc import Sequence
from decimal import ROUND_FLOOR, Decimal

from billing.game import Game
from billing.settlement.money import CENT, exact, money, to_cents, total
from billing.settlement.timeseries.series import Floats


def socialized_at_actual_rate(
    game: Game, grades: Sequence[Decimal], allocations: Sequence[Decimal], blend: Floats
) -> list[Decimal]:
    """(1 − g) × the flat rate's charge, in cents that make the bills sum to the blend's total.

    Each g × x is rounded on its own, so these also take up what that leaves over. All are rounded
    down, and the spare cents go to the largest remainders of the blend.
    """
    used = [exact(one) for one in game.consumption.tolist()]
    used = used if total(used) else [Decimal(1)] * game.size
    weights = [(1 - grade) * one for grade, one in zip(grades, used, strict=True)]
    cost, whole = money(game.total_cost), total(used)
    parts = [exact(cost * weight / whole) for weight in weights]
    individual = [grade * one for grade, one in zip(grades, allocations, strict=True)]
    own = [money(one) for one in individual]

    amounts = [part.quantize(CENT, ROUND_FLOOR) + 0 for part in parts]
    due = money(cost * total(weights) / whole + total(individual))
    rows = [row for row, weight in enumerate(weights) if weight]
    rows = rows or [row for row, grade in enumerate(grades) if grade < 1]
    each, spare = divmod(to_cents(due - total(own) - total(amounts)), len(rows) or 1)
    rows.sort(key=lambda row: amounts[row] + own[row] - exact(blend.item(row)))
    for place, row in enumerate(rows):
        amounts[row] += CENT * (each + (place < spare))
    return amounts
