"""Shares out the pool's imbalance cost, and checks that no group would gain by leaving."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from decimal import Decimal

import numpy as np

from billing import game as netting
from billing.settlement.money import ZERO, apportion, money, total
from billing.settlement.pooling.pool import Pool
from billing.settlement.pooling.proofs import Proofs
from billing.settlement.pooling.socialized import socialized_at_actual_rate
from billing.settlement.pooling.verdict import Verdict
from billing.settlement.timeseries.series import WH_PER_MWH, Floats

# A repair that keeps less than this has all but replaced the chosen mechanism.
_LITTLE = 0.4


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
        stability_as_billed: Of the imbalance lines, with a cent a member allowed for rounding.
            Release 1.0 did not keep it.
        repair_kept: From 0 to 1: 1 less what the repair moved, over what moving everyone to
            marginal price would have.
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
    stability_as_billed: Verdict | None = None
    repair_kept: float | None = None

    @property
    def repair_failed(self) -> bool:
        """Every adjustment is then zero."""
        return self.before_repair is not None and self.stability.verdict != "stable"

    @property
    def repair_kept_little(self) -> bool:
        return self.repair_kept is not None and self.repair_kept < _LITTLE

    @property
    def repair_kept_in_words(self) -> str:
        remedy = " To keep more, set a higher leaving_cost under [imbalance]."
        words = f"The repair keeps {self.repair_kept or 0:.0%} of the chosen mechanism."
        return words + remedy * self.repair_kept_little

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
        words = [] if self.repair_kept is None else [self.repair_kept_in_words]
        if not self.repair_is_least:
            words.append("The adjustments may be larger than the least that would do.")
        if not self.repair_holds_in_cents:
            words.append("The proof is of the adjustments before they were rounded to cents.")
        return " ".join(words)


@dataclass(frozen=True, slots=True)
class Share:
    """`socialized` is None where that part is billed at the expected rate."""

    standalone_cost: Decimal
    allocation: Decimal
    adjustment: Decimal
    socialized: Decimal | None = None


@dataclass(frozen=True, slots=True, eq=False)
class Division:
    """The cost by member, before any check of stability. `blend` is unrounded."""

    allocation: netting.Allocation
    grades: Sequence[Decimal]
    blend: Floats
    shares: list[Share]

    def adjusted(self, adjustments: Sequence[Decimal]) -> list[Share]:
        pairs = zip(self.shares, adjustments, strict=True)
        return [replace(share, adjustment=amount) for share, amount in pairs]


def round_allocation(game: netting.Game, mechanism: str, amounts: Sequence[float]) -> list[Decimal]:
    """To cents; those of a budget-balanced mechanism sum to the portfolio's cost."""
    balanced = netting.MECHANISMS[mechanism].budget_balanced
    if balanced or math.isclose(math.fsum(amounts), game.total_cost, abs_tol=1e-7):
        return apportion(amounts, money(game.total_cost))
    return [money(amount) for amount in amounts]


def divide(pool: Pool, grades: Sequence[Decimal]) -> Division:
    """The pool must have members. Raises BillingError if they are too many for the mechanism."""
    game, terms = pool.game, pool.terms
    found = netting.allocate(game, terms.mechanism, samples=terms.shapley_samples)
    blend = netting.blend(game, found.amounts, np.array(grades, float))
    allocations = round_allocation(game, terms.mechanism, found.amounts.tolist())
    alone, whole = game.standalone_costs.tolist(), money(float(game.standalone_costs.sum()))
    standalone = apportion(alone, whole) if terms.version >= 2 else map(money, alone)
    socialized: Sequence[Decimal | None] = [None] * game.size
    if terms.socialized == "actual":
        socialized = socialized_at_actual_rate(game, grades, allocations, blend)
    shares = map(Share, standalone, allocations, [ZERO] * game.size, socialized)
    return Division(found, grades, blend, list(shares))


def repair_in_cents(pool: Pool, division: Division) -> tuple[netting.Repair, list[Decimal]]:
    """The repair of the blend, and its adjustments as they are billed."""
    terms = pool.terms
    effort, cost = terms.stability_effort, float(terms.leaving_cost)
    found = netting.repair(pool.game, division.blend, effort=effort, leaving_cost=cost)
    if terms.socialized != "actual" or found.unrounded is None:
        return found, apportion(found.adjustments.tolist(), ZERO)
    # There is no room for whole cents. Rounding the whole bill keeps each within the one cent that
    # is allowed; rounding the adjustment apart from the other lines would not.
    pairs = zip(division.grades, division.shares, strict=True)
    billed = [(one.socialized or ZERO) + money(grade * one.allocation) for grade, one in pairs]
    wanted = division.blend + found.unrounded - np.array(billed, float)
    return found, apportion((wanted - wanted.mean()).tolist(), ZERO)


def share_out(pool: Pool, grades: Sequence[Decimal]) -> tuple[Sharing, list[Share]]:
    """Raises BillingError if the mechanism cannot handle a pool of this size."""
    return share_out_with_proofs(pool, grades)[:2]


def share_out_with_proofs(
    pool: Pool,
    grades: Sequence[Decimal],
    *,
    least_leaving_cost: bool = True,
    earlier: Proofs | None = None,
) -> tuple[Sharing, list[Share], Proofs]:
    """In a large pool the least leaving cost takes longer than all the rest.

    The `earlier` proofs of a draft that this one replaces make it quicker.
    """
    if not pool.members:
        return _of_nobody(pool), [], Proofs()
    game, terms, ids = pool.game, pool.terms, list(pool.rows)
    effort, cost = terms.stability_effort, float(terms.leaving_cost)
    division = divide(pool, grades)
    found, blend, shares = division.allocation, division.blend, division.shares

    least = None
    if least_leaving_cost:
        near = earlier.leaving_cost if earlier else None
        near = near if near and len(near) == len(game.net) else None  # The step may have changed.
        least = netting.stable_at_leaving_cost(game, blend, effort=effort, near=near)
    known = least.prices if least else None
    stable_grades = netting.stable_grades(game, found.amounts, effort=effort, leaving_cost=cost)
    checked = netting.check_stability(game, blend, effort=effort, leaving_cost=cost, prices=known)
    stability = Verdict.of(checked, stable_grades, ids, terms.leaving_cost, least)

    before_repair, repair, kept = None, None, None
    if terms.on_unstable == "repair" and stability.verdict != "stable":
        repair, adjustments = repair_in_cents(pool, division)
        shares = division.adjusted(adjustments)
        before_repair, checked = stability, repair.stability
        stability = replace(
            Verdict.of(checked, stable_grades, ids, terms.leaving_cost),
            stable_at_leaving_cost=before_repair.stable_at_leaving_cost,
        )
        kept = _kept(game, blend, repair.adjustments) if checked.verdict == "stable" else None

    net = game.net if pool.unheld_bids is None else game.net + pool.unheld_bids / WH_PER_MWH
    at_one_price = float((net * (pool.market.day_ahead - pool.market.imbalance_price)).sum())
    sharing = Sharing(
        portfolio_cost=money(game.total_cost),
        standalone_cost=money(float(game.standalone_costs.sum())),
        shortfall=money(game.total_cost) - total(share.allocation for share in shares),
        standard_error=money(float(found.standard_error.max())),
        stability=stability,
        before_repair=before_repair,
        repair_is_least=not repair or repair.least,
        repair_holds_in_cents=not repair or repair.rounded_stable,
        repair_kept=kept,
        one_price_cost=None if math.isnan(at_one_price) else money(at_one_price),
        unheld_cost=money(pool.unheld_cost),
    )
    return sharing, shares, Proofs.of(stability=checked.prices, leaving_cost=known)


def _kept(game: netting.Game, blend: Floats, adjustments: Floats) -> float:
    """Marginal price is always stable, so a repair that moves as much as that keeps nothing."""
    moved, most = (
        float(np.abs(x).sum()) for x in (adjustments, game.marginal_price_charges - blend)
    )
    return round(1 - moved / max(most, moved), 4) if moved else 1.0


def _of_nobody(pool: Pool) -> Sharing:
    nobody = Verdict(
        verdict="stable",
        min_excess=None,
        bound=None,
        coalition=(),
        stable_grades=(0, 1),
        possible_grades=(0, 1),
        leaving_cost=pool.terms.leaving_cost,
        stable_at_leaving_cost=Decimal("0.0000"),
    )
    return Sharing(
        portfolio_cost=ZERO,
        standalone_cost=ZERO,
        shortfall=ZERO,
        standard_error=ZERO,
        stability=nobody,
        stability_as_billed=nobody,
        unheld_cost=money(pool.unheld_cost),
    )
