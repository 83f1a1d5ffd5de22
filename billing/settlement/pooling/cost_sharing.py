"""Shares out the pool's imbalance cost, and checks that no group would gain by leaving."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal

import numpy as np

from billing import game as netting
from billing.settlement.money import ZERO, apportion, money, total
from billing.settlement.pooling.pool import Pool
from billing.settlement.pooling.verdict import Verdict
from billing.settlement.timeseries.series import WH_PER_MWH


@dataclass(frozen=True, slots=True, kw_only=True)
class Sharing:
    """The pool's figures.

    Attributes:
        shortfall: The part of the portfolio's cost that the mechanism does not allocate.
        standard_error: The largest among the allocations, where they are sampled.
        before_repair: The verdict that made a repair necessary.
        repair_is_least: False if the repair may have moved more than it had to.
        repair_holds_in_cents: False if `stability` is of the adjustments before their rounding.
        one_price_cost: The portfolio's cost at the published imbalance prices, if all are known.
        unheld_cost: What the facilitator bears besides, for bids that no consumer holds.
    """

    portfolio_cost: Decimal
    standalone_cost: Decimal
    shortfall: Decimal
    standard_error: Decimal
    stability: Verdict
    before_repair: Verdict | None = None
    repair_is_least: bool = True
    repair_holds_in_cents: bool = True
    one_price_cost: Decimal | None = None
    unheld_cost: Decimal = ZERO

    @property
    def repair_failed(self) -> bool:
        """Every adjustment is then zero."""
        return self.before_repair is not None and self.stability.verdict != "stable"

    @property
    def repair_caveats(self) -> str:
        if self.repair_failed:
            # Charges that sum to the pool's cost or less can always be moved to marginal price.
            complete = self.stability.min_excess == self.stability.bound
            return (
                f"No adjustment {'can help' if complete else 'was found to help'}, so none is "
                "made: with differing grades the consumers together are charged more than the "
                "pool's cost, and adjustments only move money between them."
            )
        words = []
        if not self.repair_is_least:
            words.append("The adjustments may be larger than the least that would do.")
        if not self.repair_holds_in_cents:
            words.append("The proof is of the adjustments before they were rounded to cents.")
        return " ".join(words)


@dataclass(frozen=True, slots=True)
class Share:
    standalone_cost: Decimal
    allocation: Decimal
    adjustment: Decimal


def round_allocation(game: netting.Game, mechanism: str, amounts: Sequence[float]) -> list[Decimal]:
    """To cents; those of a budget-balanced mechanism sum to the portfolio's cost."""
    balanced = netting.MECHANISMS[mechanism].budget_balanced
    if balanced or math.isclose(math.fsum(amounts), game.total_cost, abs_tol=1e-7):
        return apportion(amounts, money(game.total_cost))
    return [money(amount) for amount in amounts]


def share_out(pool: Pool, grades: Sequence[Decimal]) -> tuple[Sharing, list[Share]]:
    """Raises BillingError if the mechanism cannot handle a pool of this size."""
    if not pool.members:
        nobody = Verdict(
            verdict="stable",
            min_excess=None,
            bound=None,
            coalition=(),
            stable_grades=(0, 1),
            possible_grades=(0, 1),
        )
        return Sharing(
            portfolio_cost=ZERO,
            standalone_cost=ZERO,
            shortfall=ZERO,
            standard_error=ZERO,
            stability=nobody,
            unheld_cost=money(pool.unheld_cost),
        ), []

    game, terms, ids = pool.game, pool.terms, list(pool.rows)
    effort = terms.stability_effort
    found = netting.allocate(game, terms.mechanism, samples=terms.shapley_samples)
    blend = netting.blend(game, found.amounts, np.array(grades, float))
    stable_grades = netting.stable_grades(game, found.amounts, effort=effort)
    stability = Verdict.of(netting.check_stability(game, blend, effort=effort), stable_grades, ids)

    adjustments, before_repair, repair = [ZERO] * len(ids), None, None
    if terms.on_unstable == "repair" and stability.verdict != "stable":
        repair = netting.repair(game, blend, effort=effort)
        adjustments = apportion(repair.adjustments.tolist(), ZERO)
        before_repair, stability = stability, Verdict.of(repair.stability, stable_grades, ids)

    allocations = round_allocation(game, terms.mechanism, found.amounts.tolist())
    net = game.net if pool.unheld_bids is None else game.net + pool.unheld_bids / WH_PER_MWH
    at_one_price = float((net * (pool.market.day_ahead - pool.market.imbalance_price)).sum())
    sharing = Sharing(
        portfolio_cost=money(game.total_cost),
        standalone_cost=money(float(game.standalone_costs.sum())),
        shortfall=money(game.total_cost) - total(allocations),
        standard_error=money(float(found.standard_error.max())),
        stability=stability,
        before_repair=before_repair,
        repair_is_least=not repair or repair.least,
        repair_holds_in_cents=not repair or repair.rounded_stable,
        one_price_cost=None if math.isnan(at_one_price) else money(at_one_price),
        unheld_cost=money(pool.unheld_cost),
    )
    alone = game.standalone_costs.tolist()
    standalone = (
        apportion(alone, sharing.standalone_cost) if terms.version >= 2 else map(money, alone)
    )
    return sharing, list(map(Share, standalone, allocations, adjustments))
