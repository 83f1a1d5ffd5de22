"""From a month's pool to each consumer's statement: its supply, and its part of the imbalance."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import NamedTuple

from billing.settlement.money import ZERO, money, total
from billing.settlement.pooling.as_billed import judge_as_billed
from billing.settlement.pooling.cost_sharing import (
    Division,
    Share,
    Sharing,
    divide,
    share_out_with_proofs,
)
from billing.settlement.pooling.pool import Pool
from billing.settlement.pooling.proofs import Proofs
from billing.settlement.pricing import line_kinds as kinds
from billing.settlement.pricing.charge_lines import PassThrough
from billing.settlement.pricing.expected_rates import ExpectedRates
from billing.settlement.pricing.line_amounts import averaged_line, lump_line, priced_line
from billing.settlement.pricing.statement import Line, Statement
from billing.settlement.pricing.supply_lines import (
    LINES_BEFORE_IMBALANCE,
    Usage,
    supply_statements,
)
from billing.settlement.terms import Terms


@dataclass(frozen=True, slots=True)
class Settlement:
    """A provisional month has no `sharing`."""

    sharing: Sharing | None
    statements: Sequence[Statement]
    warnings: tuple[str, ...]
    proofs: Proofs | None = None


class ImbalancePart(NamedTuple):
    """What the pool and the expected rates add to a supply statement. `billed` sums the lines."""

    own_rate: Decimal
    standalone_cost: Decimal | None
    allocation: Decimal | None
    lines: tuple[Line, ...]
    billed: Decimal

    def added_to(self, supply: Statement) -> Statement:
        lines, at = supply.lines, LINES_BEFORE_IMBALANCE
        return replace(
            supply,
            own_rate=self.own_rate,
            standalone_cost=self.standalone_cost,
            allocation=self.allocation,
            lines=(*lines[:at], *self.lines, *lines[at:]),
        )


def settle(pool: Pool, rates: ExpectedRates, *, least_leaving_cost: bool = True) -> Settlement:
    """Without `least_leaving_cost` it is quicker, and `stable_at_leaving_cost` is None."""
    supplied = list(supply_statements(pool))
    usages = [usage for _, usage in supplied]
    found, parts = settle_imbalance(pool, rates, usages, least_leaving_cost=least_leaving_cost)
    pairs = zip(parts, supplied, strict=True)
    return replace(found, statements=tuple(part.added_to(one) for part, (one, _) in pairs))


def settle_imbalance(
    pool: Pool,
    rates: ExpectedRates,
    usages: Sequence[Usage],
    *,
    least_leaving_cost: bool = True,
    earlier: Proofs | None = None,
) -> tuple[Settlement, list[ImbalancePart]]:
    """All that takes the whole pool. The settlement has no statements yet."""
    sharing, shares, proofs = None, None, Proofs()
    if not pool.provisional:
        sharing, shares, proofs = share_out_with_proofs(
            pool,
            [one.grade for one in usages],
            least_leaving_cost=least_leaving_cost,
            earlier=earlier,
        )
    parts = list(_parts(pool, rates, usages, shares))
    if sharing and parts:
        billed = [one.billed for one in parts]
        verdict, proofs = judge_as_billed(pool, billed, sharing.stability, proofs)
        sharing = replace(sharing, stability_as_billed=verdict)
    return Settlement(sharing, (), (*pool.warnings, *PassThrough(pool).warnings), proofs), parts


def settle_as_adjusted(
    pool: Pool, rates: ExpectedRates, adjustments: Mapping[str, Decimal]
) -> tuple[Division | None, tuple[Statement, ...]]:
    """The statements with these stability adjustments, by consumer. Stability is not looked at."""
    supplied, division, shares = list(supply_statements(pool)), None, None
    usages = [usage for _, usage in supplied]
    if usages and not pool.provisional:
        division = divide(pool, [one.grade for one in usages])
        shares = division.adjusted([adjustments.get(key, ZERO) for key in pool.rows])
    pairs = zip(_parts(pool, rates, usages, shares), supplied, strict=True)
    return division, tuple(part.added_to(one) for part, (one, _) in pairs)


def _parts(
    pool: Pool, rates: ExpectedRates, usages: Sequence[Usage], shares: Sequence[Share] | None
) -> Iterator[ImbalancePart]:
    for row, (key, usage) in enumerate(zip(pool.rows, usages, strict=True)):
        share, own_rate = shares[row] if shares else None, rates.of(key, usage.mwh)
        lines = tuple(_imbalance_lines(pool.terms, rates.socialized, own_rate, usage, share))
        yield ImbalancePart(
            own_rate,
            share.standalone_cost if share else None,
            share.allocation if share else None,
            lines,
            total([line.amount for line in lines]),
        )


def _imbalance_lines(
    terms: Terms, socialized_rate: Decimal, own_rate: Decimal, usage: Usage, share: Share | None
) -> Iterator[Line]:
    (used, grade), vat_rate = usage, terms.vat_rate
    socialized, own = (1 - grade) * socialized_rate, grade * own_rate
    if not share or share.socialized is None:
        yield priced_line(kinds.IMBALANCE_SOCIALIZED, used, "MWh", socialized + 0, vat_rate)
    elif used:
        yield averaged_line(kinds.IMBALANCE_SOCIALIZED, used, "MWh", share.socialized, vat_rate)
    else:
        yield lump_line(kinds.IMBALANCE_SOCIALIZED, share.socialized, vat_rate)
    yield (expected := priced_line(kinds.IMBALANCE_EXPECTED, used, "MWh", own + 0, vat_rate))
    # Taken as a difference, so that the two lines make exactly the rounded g × x.
    reconciliation = money(grade * share.allocation) - expected.amount if share else ZERO
    yield lump_line(kinds.RECONCILIATION, reconciliation, vat_rate)
    if terms.on_unstable == "repair":
        yield lump_line(kinds.STABILITY_ADJUSTMENT, share.adjustment if share else ZERO, vat_rate)
