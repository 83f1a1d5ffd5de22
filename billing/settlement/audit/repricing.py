"""Each line's amount before rounding, priced a second time from the inputs.

This repeats `pricing` on purpose: a check that shared its code would share its faults. Only the
allocations and grades are taken as recorded.
"""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from decimal import Decimal

import numpy as np

from billing.settlement.audit.meter_repricing import RepricedMeters, reprice_meters
from billing.settlement.audit.pool_position import PoolPosition, exact_sum
from billing.settlement.money import ZERO, exact, money, total
from billing.settlement.pooling.pool import Pool
from billing.settlement.pricing import line_kinds as kinds
from billing.settlement.pricing.expected_rates import ExpectedRates
from billing.settlement.pricing.line_amounts import mwh
from billing.settlement.pricing.statement import Statement
from billing.settlement.tariffs.charges import Charge
from billing.settlement.timeseries.calendar import Dated
from billing.settlement.timeseries.series import WH_PER_MWH

Amounts = dict[str, Decimal]


def reprice(
    pool: Pool,
    rates: ExpectedRates,
    statements: Mapping[str, Statement],
    meters: RepricedMeters | None = None,
) -> dict[str, Amounts]:
    """By consumer and line key. Stability adjustments are left out: only their sum is known."""
    prices, found = _ChargePrices(pool), {}
    meters = reprice_meters(pool) if meters is None else meters
    used = [mwh(row) for row in pool.consumption]
    at_one_rate = [rates.socialized * one for one in used]
    if at_actual_rate(pool):
        cost = members_cost(pool)
        at_one_rate = [cost * part for part in parts_of(used)]
    for key, row in pool.rows.items():
        amounts = _energy_and_fees(pool, row)
        if statement := statements.get(key):
            amounts |= _imbalance(used[row], at_one_rate[row], rates, statement)
        for line, amount in (
            pair for one in meters.get(key, {}).values() for pair in one.amounts.items()
        ):
            amounts[line] = amounts.get(line, ZERO) + amount
        found[key] = amounts | prices.amounts(row)
    return found


def at_actual_rate(pool: Pool) -> bool:
    return pool.terms.socialized == "actual" and not pool.provisional


def members_cost(pool: Pool) -> Decimal:
    """c(N): the imbalance cost of the pool's one position, without bids that nobody holds."""
    position = replace(PoolPosition.of(pool), bids=pool.bids.sum(axis=0) / WH_PER_MWH)
    return money(exact_sum(position.imbalance_cost))


def parts_of(used: list[Decimal]) -> list[Decimal]:
    """Each member's part of the consumption; equal parts if there is none."""
    whole = total(used)
    return [one / whole if whole else 1 / Decimal(len(used)) for one in used]


def spare_cents(repriced: Mapping[str, Amounts]) -> Decimal:
    """What the socialized lines take up at the actual rate, beyond each one's own rounding.

    The imbalance lines of all consumers then sum to their unrounded total, rounded once.
    """

    def imbalance(amounts: Amounts) -> Decimal:
        return total(amounts.get(key, ZERO) for key in kinds.IMBALANCE_KEYS)

    whole = money(total(map(imbalance, repriced.values())))
    return whole - total(imbalance(rounded_lines(one)) for one in repriced.values())


def rounded_lines(amounts: Amounts) -> Amounts:
    """As a bill has them. The expected charge and the reconciliation make the rounded g × x."""
    lines = {key: money(amount) for key, amount in amounts.items()}
    if kinds.RECONCILIATION in amounts:
        individual = money(amounts[kinds.IMBALANCE_EXPECTED] + amounts[kinds.RECONCILIATION])
        lines[kinds.RECONCILIATION] = individual - lines[kinds.IMBALANCE_EXPECTED]
    return lines


def _energy_and_fees(pool: Pool, row: int) -> Amounts:
    timeline, prices = pool.timeline, pool.market.day_ahead / WH_PER_MWH
    amounts: Amounts = defaultdict(lambda: ZERO)
    for period in pool.members[row].periods:
        span, days = timeline.span(period), timeline.days[timeline.day_span(period)]
        if period.plant and period.ppa_share:
            produced = mwh(pool.production[period.plant][span])
            amounts[kinds.PPA] += period.ppa_price * period.ppa_share * produced
        amounts[kinds.SERVICE_FEE] += period.fee_per_mwh * mwh(pool.consumption[row, span])
        amounts[kinds.SUBSCRIPTION] += period.fee_per_month * len(days) / len(timeline.days)
    residual = pool.consumption[row] - pool.ppa[row]
    amounts[kinds.DAY_AHEAD_BOUGHT] = exact_sum(prices * np.maximum(residual, 0))
    amounts[kinds.DAY_AHEAD_SOLD] = exact_sum(prices * np.minimum(residual, 0))
    return {key: exact(amount) for key, amount in amounts.items()}


def _imbalance(
    used: Decimal, at_one_rate: Decimal, rates: ExpectedRates, statement: Statement
) -> Amounts:
    grade, share = statement.grade, statement.allocation
    expected = grade * rates.of(statement.consumer_id, used) * used
    amounts = {
        kinds.IMBALANCE_SOCIALIZED: (1 - grade) * at_one_rate,
        kinds.IMBALANCE_EXPECTED: expected,
    }
    if share is not None:
        amounts[kinds.RECONCILIATION] = grade * share - expected
    return amounts


class _ChargePrices:
    """Pass-through charges, from sets of days and a table of consumption by day and clock hour."""

    def __init__(self, pool: Pool) -> None:
        self._pool, timeline = pool, pool.timeline
        self._cell = timeline.day_index * 24 + timeline.clock_minute // 60
        self._charges: dict[str | None, list[tuple[Charge, set[int]]]] = defaultdict(list)
        for charge in pool.charges:
            self._charges[charge.consumer_id].append((charge, self._days(charge)))

    def amounts(self, row: int) -> Amounts:
        """By line key, rounded: a charge has a line for each of its units and VAT rates."""
        pool, member, month = self._pool, self._pool.members[row], len(self._pool.timeline.days)
        own, general = self._charges.get(member.consumer_id, []), self._charges.get(None, [])
        if not (own or general):
            return {}
        supplied = {day for period in member.periods for day in self._days(period)}
        used = np.bincount(self._cell, pool.consumption[row], month * 24).astype(float)
        lines: dict[tuple[str, str, Decimal], Decimal] = defaultdict(lambda: ZERO)
        for charge, days in (*own, *general):
            if charge.consumer_id is None:
                days = days.difference(*(theirs for one, theirs in own if one.id == charge.id))
            if not (charge.per == "once" and charge.consumer_id):
                days = days & supplied
            if not days:
                continue
            quantity = Decimal(len(days)) / (month if charge.per == "month" else 1)
            if charge.per == "kwh":
                quantity = (
                    mwh(used.reshape(-1, 24)[np.ix_(sorted(days), charge.hours or range(24))])
                    * 1000
                )
            lines[charge.id, charge.per, charge.vat_rate] += charge.price * quantity
        amounts: Amounts = defaultdict(lambda: ZERO)
        for (name, _, _), amount in lines.items():
            amounts[kinds.CHARGE_PREFIX + name] += money(amount)
        return amounts

    def _days(self, period: Dated) -> set[int]:
        days = enumerate(self._pool.timeline.days)
        return {index for index, day in days if period.start <= day <= (period.end or day)}
