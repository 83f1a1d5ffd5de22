"""Each line's amount before rounding, priced a second time from the inputs.

This repeats `settling` on purpose: a check that shared its code would share its faults. Only the
allocations and grades are taken as recorded.
"""

from collections import defaultdict
from collections.abc import Mapping
from decimal import Decimal

import numpy as np

from billing.settlement.audit.pool_position import exact_sum
from billing.settlement.money import ZERO, exact, money
from billing.settlement.pooling.pool import Pool
from billing.settlement.pricing import line_kinds as kinds
from billing.settlement.pricing.charge_lines import PassThrough
from billing.settlement.pricing.expected_rates import ExpectedRates
from billing.settlement.pricing.line_amounts import mwh
from billing.settlement.pricing.statement import Statement
from billing.settlement.timeseries.series import WH_PER_MWH

Amounts = dict[str, Decimal]


def reprice(
    pool: Pool, rates: ExpectedRates, statements: Mapping[str, Statement]
) -> dict[str, Amounts]:
    """By consumer and line key. Stability adjustments are left out: only their sum is known."""
    charges, found = PassThrough(pool), {}
    for key, row in pool.rows.items():
        amounts = _energy_and_fees(pool, row)
        if statement := statements.get(key):
            amounts |= _imbalance(mwh(pool.consumption[row]), rates, statement)
        for line in charges.lines(row):
            amounts[line.key] = amounts.get(line.key, ZERO) + line.amount
        found[key] = amounts
    return found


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


def _imbalance(used: Decimal, rates: ExpectedRates, statement: Statement) -> Amounts:
    grade, share = statement.grade, statement.allocation
    expected = grade * rates.of(statement.consumer_id) * used
    amounts = {
        kinds.IMBALANCE_SOCIALIZED: (1 - grade) * rates.socialized * used,
        kinds.IMBALANCE_EXPECTED: expected,
    }
    if share is not None:
        amounts[kinds.RECONCILIATION] = grade * share - expected
    return amounts
