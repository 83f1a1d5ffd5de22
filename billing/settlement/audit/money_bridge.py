"""From what the market and the plants are owed to what consumers are billed.

No term is a remainder, and none is read from a bill. The market's terms come from the pool's one
position and the bills from each consumer's own, so a wrong line leaves something unexplained.
"""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, replace
from decimal import Decimal

from billing.settlement.audit.pool_position import PoolPosition, exact_sum
from billing.settlement.audit.repricing import (
    Amounts,
    at_actual_rate,
    parts_of,
    rounded_lines,
    spare_cents,
)
from billing.settlement.ledger.revision import Outcome
from billing.settlement.money import ZERO, money, total
from billing.settlement.pooling.pool import Pool
from billing.settlement.pricing import line_kinds as kinds
from billing.settlement.pricing.line_amounts import mwh
from billing.settlement.pricing.line_kinds import CHARGE_PREFIX
from billing.settlement.pricing.statement import Statement
from billing.settlement.timeseries.series import WH_PER_MWH

OWED = {
    "plants": "PPA energy, owed to the plants",
    "day_ahead": "Bids at the day-ahead price",
    "imbalance_energy": "Imbalance energy at the day-ahead price",
    "imbalance_cost": "Imbalance cost of the pool",
    "unheld_bids": "Imbalance cost of bids that no consumer holds",
}
ADDED = {
    "service_fees": "Service fees",
    "subscriptions": "Subscriptions",
    "socialized": "Gain or loss on the socialized part",
    "mixed_grades": "Gain or loss from differing grades",
    "shortfall": "Shortfall of the mechanism",
    "facilitators_own": "Borne by the facilitator",
    "on_account": "Imbalance billed at the expected rates",
    "pass_through": "Pass-through charges",
    "grid_tariffs": "Grid tariffs",
    "electricity_tax": "Electricity tax",
    "rounding": "Rounding",
}
TERMS = OWED | ADDED
FOR_OTHERS = ("pass_through", "grid_tariffs", "electricity_tax")


@dataclass(frozen=True, slots=True)
class Bridge:
    """Before VAT. `terms` are by the keys of `TERMS`, in that order; positive adds to the bills.

    A provisional month has `on_account` in place of the terms that need imbalance prices.
    """

    terms: dict[str, Decimal]
    billed: Decimal

    @property
    def owed(self) -> Decimal:
        return total(amount for key, amount in self.terms.items() if key in OWED)

    @property
    def explained(self) -> Decimal:
        return total(self.terms.values())

    @property
    def unexplained(self) -> Decimal:
        return self.billed - self.explained


def build_bridge(
    pool: Pool,
    outcome: Outcome,
    statements: Mapping[str, Statement],
    repriced: Mapping[str, Amounts],
    billed: Decimal,
) -> Bridge:
    by_key: dict[str, list[Decimal]] = defaultdict(list)
    for amounts in repriced.values():
        for key, amount in amounts.items():
            by_key[key].append(amount)

    def priced(*keys: str) -> Decimal:
        """A key that ends in a colon stands for all that start with it."""
        wanted = (key for key in by_key if "".join(key.partition(":")[:2]) in keys)
        return total(amount for key in wanted for amount in by_key[key])

    position = PoolPosition.of(pool)
    terms = {
        "plants": priced(kinds.PPA),
        "day_ahead": exact_sum(position.bids_at_day_ahead),
        "imbalance_energy": exact_sum(position.imbalance_at_day_ahead),
        "service_fees": priced(kinds.SERVICE_FEE),
        "subscriptions": priced(kinds.SUBSCRIPTION),
        "pass_through": priced(CHARGE_PREFIX),
    }
    if pool.tariffs.schedules:
        tax = total(one.get(key, ZERO) for one in repriced.values() for key in pool.tariffs.taxes)
        terms |= {"grid_tariffs": priced(*kinds.LINKED_PREFIXES) - tax, "electricity_tax": tax}
    if outcome.sharing:
        shortfall, members = outcome.sharing.shortfall, position
        if pool.unheld_bids is not None:
            members = replace(position, bids=pool.bids.sum(axis=0) / WH_PER_MWH)
            terms["unheld_bids"] = money(
                exact_sum(position.imbalance_cost - members.imbalance_cost)
            )
            terms["facilitators_own"] = -outcome.sharing.unheld_cost
        rate = None if at_actual_rate(pool) else outcome.rates.socialized
        cost = money(exact_sum(members.imbalance_cost))
        terms |= _imbalance_terms(pool, statements, cost, shortfall, rate)
    else:
        terms["on_account"] = priced(kinds.IMBALANCE_SOCIALIZED, kinds.IMBALANCE_EXPECTED)
    # What rounding adds to each line, less what it adds to each term shown here.
    terms["rounding"] = total(
        total(rounded_lines(amounts).values()) - total(amounts.values())
        for amounts in repriced.values()
    ) - total(money(amount) - amount for amount in terms.values())
    if at_actual_rate(pool):
        terms["rounding"] += spare_cents(repriced)
    return Bridge({key: money(terms[key]) for key in TERMS if key in terms}, billed)


def _imbalance_terms(
    pool: Pool,
    statements: Mapping[str, Statement],
    cost: Decimal,
    shortfall: Decimal,
    rate: Decimal | None,
) -> Amounts:
    """With ḡ the grade weighted by consumption, Σ (1 − g) × rate × D + g × x is the sum of

    c(N),  Σ (1 − g) × (rate × D − flat rate's charge),  Σ (g − ḡ) × x  and  −ḡ × shortfall.

    `rate` is the expected one. At the actual rate there is none, and the second term is zero.
    """
    members = [one for one in statements.values() if one.consumer_id in pool.rows]
    used = [mwh(pool.consumption[pool.rows[one.consumer_id]]) for one in members]
    parts = parts_of(used)
    mean = total(one.grade * part for one, part in zip(members, parts, strict=True))
    return {
        "imbalance_cost": cost,
        "socialized": total(
            (1 - one.grade) * (rate * energy - cost * part)
            for one, energy, part in zip(members, used, parts, strict=True)
            if rate is not None
        ),
        "mixed_grades": total((one.grade - mean) * (one.allocation or ZERO) for one in members),
        "shortfall": -mean * shortfall,
    }
