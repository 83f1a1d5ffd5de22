"""From a month's pool to each consumer's statement."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal

import numpy as np

from billing.settlement.money import ZERO, exact, money, rounded, total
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
from billing.settlement.pricing.line_amounts import (
    averaged_line,
    lump_line,
    mwh,
    portion,
    portioned_line,
    priced_line,
)
from billing.settlement.pricing.meter_lines import MeterPricing, summed_lines
from billing.settlement.pricing.statement import CostlyInterval, Line, Statement
from billing.settlement.timeseries.calendar import instant
from billing.settlement.timeseries.series import WH_PER_KWH, WH_PER_MWH

COSTLIEST = 5


@dataclass(frozen=True, slots=True)
class Settlement:
    """A provisional month has no `sharing`."""

    sharing: Sharing | None
    statements: tuple[Statement, ...]
    warnings: tuple[str, ...]
    proofs: Proofs | None = None


def settle(pool: Pool, rates: ExpectedRates, *, least_leaving_cost: bool = True) -> Settlement:
    """Without `least_leaving_cost` it is quicker, and `stable_at_leaving_cost` is None."""
    accounts, charges = _accounts(pool), PassThrough(pool)
    sharing, shares, proofs = None, None, Proofs()
    if not pool.provisional:
        sharing, shares, proofs = share_out_with_proofs(
            pool, [account.grade for account in accounts], least_leaving_cost=least_leaving_cost
        )
    statements = _statements(accounts, rates, shares, charges)
    if sharing and statements:
        billed = [one.imbalance_billed for one in statements]
        verdict, proofs = judge_as_billed(pool, billed, sharing.stability, proofs)
        sharing = replace(sharing, stability_as_billed=verdict)
    return Settlement(sharing, statements, (*pool.warnings, *charges.warnings), proofs)


def settle_as_adjusted(
    pool: Pool, rates: ExpectedRates, adjustments: Mapping[str, Decimal]
) -> tuple[Division | None, tuple[Statement, ...]]:
    """The statements with these stability adjustments, by consumer. Stability is not looked at."""
    accounts, division, shares = _accounts(pool), None, None
    if accounts and not pool.provisional:
        division = divide(pool, [account.grade for account in accounts])
        shares = division.adjusted([adjustments.get(key, ZERO) for key in pool.rows])
    return division, _statements(accounts, rates, shares, PassThrough(pool))


def _accounts(pool: Pool) -> "list[_Account]":
    pricing = MeterPricing(pool)
    return [_Account(pool, row, pricing) for row in range(len(pool.members))]


def _statements(
    accounts: "list[_Account]",
    rates: ExpectedRates,
    shares: Sequence[Share] | None,
    charges: PassThrough,
) -> tuple[Statement, ...]:
    return tuple(
        one.statement(rates, shares[one.row] if shares else None, charges.lines(one.row))
        for one in accounts
    )


class _Account:
    """One member's row of the pool."""

    def __init__(self, pool: Pool, row: int, pricing: MeterPricing) -> None:
        self.pool, self.row, self.member = pool, row, pool.members[row]
        self.timeline, self.vat_rate = pool.timeline, pool.terms.vat_rate
        self.periods = self.member.periods
        self.spans = [self.timeline.span(period) for period in self.periods]
        self.days = [self.timeline.days[self.timeline.day_span(period)] for period in self.periods]
        self.used = [mwh(pool.consumption[row, span]) for span in self.spans]
        self.grade, self.meters = self._grade(), pricing.meters(row)

    def _grade(self) -> Decimal:
        """Where it changes within the month, the mean weighted by consumption."""
        default = self.pool.terms.individualization_grade
        grades = [
            default if period.individualization_grade is None else period.individualization_grade
            for period in self.periods
        ]
        if len(set(grades)) == 1:
            return grades[0]
        weights = [abs(used) for used in self.used]
        weights = weights if any(weights) else [Decimal(len(days)) for days in self.days]
        weighted = total(grade * weight for grade, weight in zip(grades, weights, strict=True))
        return rounded(weighted / total(weights), 6)

    def statement(
        self, rates: ExpectedRates, share: Share | None, charges: list[Line]
    ) -> Statement:
        consumption, ppa = self.pool.consumption[self.row], self.pool.ppa[self.row]
        estimates = self.pool.estimates.get(self.row, np.zeros(0))
        estimates = estimates[~np.isnan(estimates)]
        lines = (*self._energy_lines(), *self._fee_lines(), *self._imbalance_lines(rates, share))
        daily = self.timeline.daily_sums(np.stack([consumption, np.minimum(consumption, ppa)]))
        used, covered = daily.round().astype(np.int64).tolist()
        return Statement(
            consumer_id=self.member.consumer_id,
            first_day=self.days[0][0],
            last_day=self.days[-1][-1],
            metering_points=tuple(
                dict.fromkeys(meter for period in self.periods for meter in period.metering_points)
            ),
            consumption_mwh=rounded(total(self.used), 6),
            ppa_mwh=lines[0].quantity,
            estimated_mwh=rounded(mwh(estimates), 6),
            estimated_hours=Decimal(len(estimates) * self.timeline.minutes) / 60,
            estimated_ppa_mwh=self._estimated_ppa(),
            grade=self.grade,
            own_rate=self._own_rate(rates),
            standalone_cost=share.standalone_cost if share else None,
            allocation=share.allocation if share else None,
            lines=(*lines, *charges, *summed_lines(self.meters)),
            daily_consumption_wh=tuple(used),
            daily_ppa_cover_wh=tuple(covered),
            costliest=tuple(self._costliest()) if share else (),
            meters=self.meters,
        )

    def _own_rate(self, rates: ExpectedRates) -> Decimal:
        return rates.of(self.member.consumer_id, total(self.used))

    def _energy_lines(self) -> Iterator[Line]:
        pool = self.pool
        portions = [
            portion(
                self.timeline,
                period,
                period.ppa_share * mwh(pool.production[period.plant][span]),
                period.ppa_price,
            )
            for period, span in zip(self.periods, self.spans, strict=True)
            if period.plant and period.ppa_share
        ]
        yield portioned_line(kinds.PPA, portions, "MWh", self.vat_rate)
        residual = pool.consumption[self.row] - pool.ppa[self.row]
        for key, side in ((kinds.DAY_AHEAD_BOUGHT, np.maximum), (kinds.DAY_AHEAD_SOLD, np.minimum)):
            energy = side(residual, 0)
            amount = exact(float((energy * pool.market.day_ahead).sum()) / WH_PER_MWH)
            yield averaged_line(key, mwh(energy), "MWh", amount, self.vat_rate)

    def _fee_lines(self) -> Iterator[Line]:
        timeline = self.timeline
        by_energy = [
            portion(timeline, period, used, period.fee_per_mwh)
            for period, used in zip(self.periods, self.used, strict=True)
        ]
        by_days = [
            portion(timeline, period, Decimal(len(days)) / len(timeline.days), period.fee_per_month)
            for period, days in zip(self.periods, self.days, strict=True)
        ]
        yield portioned_line(kinds.SERVICE_FEE, by_energy, "MWh", self.vat_rate)
        yield portioned_line(kinds.SUBSCRIPTION, by_days, "month", self.vat_rate)

    def _imbalance_lines(self, rates: ExpectedRates, share: Share | None) -> Iterator[Line]:
        used, grade, vat_rate = total(self.used), self.grade, self.vat_rate
        socialized, own = (1 - grade) * rates.socialized, grade * self._own_rate(rates)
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
        if self.pool.terms.on_unstable == "repair":
            yield lump_line(
                kinds.STABILITY_ADJUSTMENT, share.adjustment if share else ZERO, vat_rate
            )

    def _estimated_ppa(self) -> Decimal:
        estimated = total(
            period.ppa_share * mwh(np.nan_to_num(estimates[period.plant][span]))
            for estimates in (self.pool.meter_estimates, self.pool.marked_production)
            for period, span in zip(self.periods, self.spans, strict=True)
            if period.plant is not None and period.plant in estimates
        )
        return rounded(estimated, 6)

    def _costliest(self) -> Iterator[CostlyInterval]:
        market, imbalance = self.pool.market, self.pool.imbalance_mwh[self.row]
        surplus, deficit = np.maximum(imbalance, 0), np.minimum(imbalance, 0)
        cost = surplus * market.surplus_spread - deficit * market.deficit_spread
        for _ in range(COSTLIEST):
            index = int(cost.argmax())
            if cost[index] < 0.005:
                return
            spread = market.surplus_spread if imbalance[index] > 0 else market.deficit_spread
            yield CostlyInterval(
                instant(self.timeline.starts.item(index)),
                rounded(imbalance.item(index) * WH_PER_MWH / WH_PER_KWH, 3),
                money(spread.item(index)),
                money(cost.item(index)),
            )
            cost[index] = 0
