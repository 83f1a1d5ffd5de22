"""Checks what a revision says of stability against its stored proofs. No solver is run."""

from collections.abc import Iterator, Sequence

import numpy as np

from billing import game as netting
from billing.settlement.money import ZERO
from billing.settlement.pooling.as_billed import ALLOWANCE
from billing.settlement.pooling.cost_sharing import Sharing
from billing.settlement.pooling.pool import Pool
from billing.settlement.pooling.proofs import Prices, Proofs
from billing.settlement.pooling.verdict import Verdict
from billing.settlement.pricing.line_kinds import STABILITY_ADJUSTMENT
from billing.settlement.pricing.statement import Statement
from billing.settlement.timeseries.series import Floats

# An excess is recorded to the cent.
_HALF_A_CENT = 0.0051


def unproven_claims(
    pool: Pool, blend: Floats, statements: Sequence[Statement], sharing: Sharing, proofs: Proofs
) -> Iterator[str]:
    """Names each claim that does not hold. `blend` and `statements` are by row."""
    adjustments = np.array([one.amounts[STABILITY_ADJUSTMENT] for one in statements], float)
    billed = np.array([one.imbalance_billed for one in statements], float)
    charges, allowance = blend + adjustments, 0.0
    if not (sharing.repair_holds_in_cents or sharing.repair_failed):
        # The proof is of amounts that these were rounded from.
        charges, allowance = billed if pool.terms.socialized == "actual" else charges, ALLOWANCE
    if not _holds(pool, sharing.stability, charges, allowance, proofs.stability):
        yield "a stability verdict"

    as_billed = sharing.stability_as_billed
    if as_billed and not _holds(pool, as_billed, billed, ALLOWANCE, proofs.as_billed):
        yield "a stability verdict as billed"

    if (enough := sharing.stability.stable_at_leaving_cost) is not None:
        # Where the verdict on the blend already covers the figure, that is its proof.
        unrepaired = sharing.before_repair or sharing.stability
        covered = unrepaired.verdict == "stable" and enough >= unrepaired.leaving_cost
        if not (covered or _stable(pool.game, blend, float(enough), 0, proofs.leaving_cost)):
            yield "a stable_at_leaving_cost"


def _holds(
    pool: Pool, verdict: Verdict, charges: Floats, allowance: float, prices: Prices | None
) -> bool:
    game, cost = pool.game, float(verdict.leaving_cost)
    stable = verdict.verdict == "stable"
    if stable and not _stable(game, charges, cost, allowance, prices):
        return False
    if stable and not verdict.coalition:
        return True
    if not pool.rows.keys() >= set(verdict.coalition):
        return False
    rows = [pool.rows[key] for key in verdict.coalition]
    excess = game.cost(rows) + float((cost * game.consumption - charges)[rows].sum())
    # A repair's figures may be of its amounts before they were rounded.
    slack = _HALF_A_CENT + 3 * ALLOWANCE * len(rows) * stable
    return abs(excess - float(verdict.min_excess or ZERO)) <= slack


def _stable(
    game: netting.Game, charges: Floats, cost: float, allowance: float, prices: Prices | None
) -> bool:
    if prices is not None:
        return len(prices) == len(game.net) and netting.proves_stable(
            game, charges, prices, leaving_cost=cost, allowance=allowance
        )
    # Exact in a small pool. In a large one the proof was a long search, so this is a short one.
    found = netting.check_stability(game, charges, effort=0, leaving_cost=cost, allowance=allowance)
    return found.verdict != "unstable"
