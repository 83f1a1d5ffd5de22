"""The programs over prices λ, solved for the members whose constraints matter.

Nothing here is trusted: callers work out what the prices prove. Work is counted in
multiplications, never in seconds.
"""

from collections.abc import Iterator

import numpy as np

from billing.game.arrays import Floats, Mask
from billing.game.game import Game
from billing.game.prices.interior_point import Constraints, solve

# The multiplications that one unit of effort buys: up to half a minute of one core.
_WORK = 8e11
_USUAL_STEPS = 12
# A pool up to this size is solved whole. In a larger one, so many members join in each round.
_WHOLE = 1200
_JOINING = 400


def lowest_level(
    game: Game,
    charges: Floats,
    lift: Floats,
    ceiling: float,
    effort: int,
    near: Floats | None = None,
) -> Iterator[Floats]:
    """Prices (T,) on the way to the lowest level ≥ 0 with charges − level × lift ≤ Δ @ λ.

    It stops early where the level must be above `ceiling`. A large pool starts with the members
    who are tightest at the prices `near`.
    """
    return _rounds(game, charges, lift, np.zeros(game.size), ceiling, effort, near)


def least_transfers(game: Game, charges: Floats, weights: Floats, effort: int) -> Iterator[Floats]:
    """Prices (T,) on the way to the least Σ a² / weights with Σ a = 0 and charges + a ≤ Δ @ λ."""
    return _rounds(game, charges, weights, weights, np.inf, effort)


def _rounds(
    game: Game,
    charges: Floats,
    lift: Floats,
    weights: Floats,
    ceiling: float,
    effort: int,
    near: Floats | None = None,
) -> Iterator[Floats]:
    """Solve for some members, add those whom the solution fails most, and repeat."""
    needs, scale = charges - game.marginal_price_charges, game.penalty_scale
    if not (effort and scale.any() and lift.any() and (needs > 0).any()):
        return
    everyone = Constraints(game.shared_penalty_rows, needs, lift, weights)
    sizes, work = everyone.sizes(), _WORK * effort
    chosen, unmet = np.zeros(game.size, dtype=bool), needs
    # While many members are still to join, a rough solution serves to choose them.
    rough = game.size > _WHOLE
    joining = _JOINING if rough else game.size
    if rough and near is not None:
        unmet = charges - game.valued_at(near)
        levels = unmet[lift > 0] / lift[lift > 0]
        # The median of the highest, so that a few changed members do not move it.
        unmet -= lift * np.median(np.sort(levels)[-_JOINING // 10 :])
        rough, joining = False, 2 * _JOINING
    while True:
        count = int(chosen.sum())
        while _USUAL_STEPS * (a_step := _step_work(count + joining, everyone)) > work:
            if joining <= 1:
                return
            joining //= 2
        chosen[np.argsort(np.where(chosen, np.inf, -unmet / sizes), kind="stable")[:joining]] = True
        point = solve(_reduced(everyone, chosen), ceiling, int(work / a_step), rough)
        work -= a_step * max(1, point.steps)
        prices = game.pool_spread.copy()
        prices[scale != 0] += scale[scale != 0] * point.u
        if np.isfinite(prices).all():
            yield prices
        unmet = needs - everyone.rows @ point.u - lift * point.level
        failed = int(np.count_nonzero(unmet[~chosen] > 0))
        if not point.solved or not (failed or rough):
            return
        rough = failed > _JOINING // 10
        # Those who nearly fail join too, or the next solution would fail them instead.
        joining = min(3 * failed, _JOINING, int((~chosen).sum()))
        # Those with most to spare make way, but fewer than join, so that the rounds end.
        leaving = min(int(chosen.sum()) // 4, 3 * joining // 4)
        chosen[np.argsort(np.where(chosen, unmet / sizes, np.inf), kind="stable")[:leaving]] = False


def _reduced(everyone: Constraints, chosen: Mask) -> Constraints:
    """The chosen members, the others as one member, and for a linear program level ≥ 0."""
    columns = everyone.rows, everyone.needs, everyone.lift, everyone.weights
    parts = [[column[chosen] for column in columns]]
    if not chosen.all():
        parts.append([(1.0 * ~chosen[None]) @ column for column in columns])
    if not everyone.weights.any():
        nothing, lift = np.zeros(1), np.abs(everyone.lift).mean(keepdims=True)
        parts.append([np.zeros_like(everyone.rows[:1]), nothing, lift, nothing])
    return Constraints(*map(np.concatenate, zip(*parts, strict=True)))


def _step_work(members: int, everyone: Constraints) -> float:
    """The product, the factorisation, and passes over the rows."""
    short, long = sorted((members + 2, everyone.rows.shape[1]))
    return short * (short * (long + short / 3) + 200.0 * long)
