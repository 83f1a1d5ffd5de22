"""All of a statement that follows from the member's own rows, whoever else is in the pool."""

from collections.abc import Iterator
from decimal import Decimal
from functools import cache
from typing import NamedTuple

import numpy as np

from billing.settlement.money import ZERO, exact, money, rounded, total
from billing.settlement.pooling.pool import Pool
from billing.settlement.pricing import line_kinds as kinds
from billing.settlement.pricing.charge_lines import PassThrough
from billing.settlement.pricing.line_amounts import averaged_line, mwh, portion, portioned_line
from billing.settlement.pricing.meter_lines import MeterPricing, summed_lines
from billing.settlement.pricing.statement import CostlyInterval, Line, Statement
from billing.settlement.timeseries.calendar import instant
from billing.settlement.timeseries.matrices import row_blocks
from billing.settlement.timeseries.series import WH_PER_KWH, WH_PER_MWH

COSTLIEST = 5
# The imbalance lines come after this many.
LINES_BEFORE_IMBALANCE = kinds.LINE_KEYS.index(kinds.IMBALANCE_KEYS[0])


class Usage(NamedTuple):
    """What a member's imbalance lines rest on, besides its share. `mwh` is not rounded."""

    mwh: Decimal
    grade: Decimal


def supply_statements(pool: Pool) -> Iterator[tuple[Statement, Usage]]:
    """By row. They lack the imbalance lines, the own rate and the share of the cost."""
    pricing = _Pricing(pool)
    for rows in row_blocks(len(pool.members)):
        for row, sums in enumerate(_sums(pool, rows), rows.start):
            yield pricing.statement(row, sums)


class _Sums(NamedTuple):
    """Of one member's month. Energy is in Wh, and its value in Wh × the price per MWh."""

    used: float
    bought: float
    bought_value: float
    sold: float
    sold_value: float
    daily_used: list[int]
    daily_covered: list[int]
    costliest: list[tuple[int, float, float]]


def _sums(pool: Pool, rows: slice) -> Iterator[_Sums]:
    """Summed row by row, since a matrix product's last bits depend on the other rows."""
    used, ppa, prices = pool.consumption[rows], pool.ppa[rows], pool.market.day_ahead
    residual, columns = used - ppa, [used.sum(axis=1)]
    for side in (np.maximum, np.minimum):
        energy = side(residual, 0.0)
        columns.append(energy.sum(axis=1))
        energy *= prices
        columns.append(energy.sum(axis=1))
    for energy in (used, np.minimum(used, ppa)):
        columns.append(pool.timeline.daily_sums(energy).round().astype(np.int64))
    return map(_Sums, *(one.tolist() for one in columns), _costliest(pool, rows))


def _costliest(pool: Pool, rows: slice) -> list[list[tuple[int, float, float]]]:
    """For each row the intervals that would have cost it most alone, their MWh and their cost."""
    market, imbalance = pool.market, pool.imbalance_mwh[rows]
    cost = np.maximum(imbalance, 0.0) * market.surplus_spread
    cost -= np.minimum(imbalance, 0.0) * market.deficit_spread
    each, ranks = np.arange(len(cost)), []
    for _ in range(COSTLIEST):
        at = cost.argmax(axis=1)
        found = at.tolist(), imbalance[each, at].tolist(), cost[each, at].tolist()
        ranks.append(zip(*found, strict=True))
        cost[each, at] = 0
    return [[one for one in own if one[2] >= 0.005] for own in zip(*ranks, strict=True)]


class _Pricing:
    """Whatever does not depend on a member's readings is worked out once for all that share it."""

    def __init__(self, pool: Pool) -> None:
        self._pool, self._timeline, self._vat_rate = pool, pool.timeline, pool.terms.vat_rate
        self._meters, self._charges = MeterPricing(pool), PassThrough(pool)
        self._produced = cache(lambda plant, low, high: mwh(pool.production[plant][low:high]))
        self._instant = cache(lambda index: instant(pool.timeline.starts.item(index)))
        self._spread = cache(money)

    def statement(self, row: int, sums: _Sums) -> tuple[Statement, Usage]:
        pool, timeline, member = self._pool, self._timeline, self._pool.members[row]
        periods = member.periods
        days = [timeline.day_span(period) for period in periods]
        if days[0].stop - days[0].start == len(timeline.days):
            used = [exact(sums.used).scaleb(-6)]
        else:
            used = [mwh(pool.consumption[row, timeline.span(period)]) for period in periods]
        lengths = [Decimal(span.stop - span.start) for span in days]
        usage = Usage(total(used), self._grade(row, used, lengths))
        lines = (*self._energy_lines(row, sums), *self._fee_lines(row, used, lengths))
        estimated, count = ZERO, 0
        if (estimates := pool.estimates.get(row)) is not None:
            estimates = estimates[~np.isnan(estimates)]
            estimated, count = mwh(estimates), len(estimates)
        meters = self._meters.meters(row, sums.used)
        statement = Statement(
            consumer_id=member.consumer_id,
            first_day=timeline.days[days[0].start],
            last_day=timeline.days[days[-1].stop - 1],
            metering_points=tuple(dict.fromkeys(m for p in periods for m in p.metering_points)),
            consumption_mwh=rounded(usage.mwh, 6),
            ppa_mwh=lines[0].quantity,
            estimated_mwh=rounded(estimated, 6),
            estimated_hours=Decimal(count * timeline.minutes) / 60,
            estimated_ppa_mwh=self._estimated_ppa(row),
            grade=usage.grade,
            own_rate=ZERO,
            standalone_cost=None,
            allocation=None,
            lines=(*lines, *self._charges.lines(row), *summed_lines(meters)),
            daily_consumption_wh=tuple(sums.daily_used),
            daily_ppa_cover_wh=tuple(sums.daily_covered),
            costliest=() if pool.provisional else tuple(self._costly(*c) for c in sums.costliest),
            meters=meters,
        )
        return statement, usage

    def _grade(self, row: int, used: list[Decimal], lengths: list[Decimal]) -> Decimal:
        """Where it changes within the month, the mean weighted by consumption."""
        default = self._pool.terms.individualization_grade
        grades = [
            default if period.individualization_grade is None else period.individualization_grade
            for period in self._pool.members[row].periods
        ]
        if grades.count(grades[0]) == len(grades):
            return grades[0]
        weights = [abs(one) for one in used] if any(used) else lengths
        weighted = total(grade * weight for grade, weight in zip(grades, weights, strict=True))
        return rounded(weighted / total(weights), 6)

    def _energy_lines(self, row: int, sums: _Sums) -> Iterator[Line]:
        portions = []
        for period in self._pool.members[row].periods:
            if period.plant and period.ppa_share:
                span = self._timeline.span(period)
                energy = period.ppa_share * self._produced(period.plant, span.start, span.stop)
                portions.append(portion(self._timeline, period, energy, period.ppa_price))
        yield portioned_line(kinds.PPA, portions, "MWh", self._vat_rate)
        for key, wh, value in (
            (kinds.DAY_AHEAD_BOUGHT, sums.bought, sums.bought_value),
            (kinds.DAY_AHEAD_SOLD, sums.sold, sums.sold_value),
        ):
            amount = exact(value / WH_PER_MWH)
            yield averaged_line(key, exact(wh).scaleb(-6), "MWh", amount, self._vat_rate)

    def _fee_lines(self, row: int, used: list[Decimal], lengths: list[Decimal]) -> Iterator[Line]:
        timeline, periods = self._timeline, self._pool.members[row].periods
        by_energy = [
            portion(timeline, period, energy, period.fee_per_mwh)
            for period, energy in zip(periods, used, strict=True)
        ]
        by_days = [
            portion(timeline, period, days / len(timeline.days), period.fee_per_month)
            for period, days in zip(periods, lengths, strict=True)
        ]
        yield portioned_line(kinds.SERVICE_FEE, by_energy, "MWh", self._vat_rate)
        yield portioned_line(kinds.SUBSCRIPTION, by_days, "month", self._vat_rate)

    def _estimated_ppa(self, row: int) -> Decimal:
        estimated = total(
            one.ppa_share * mwh(np.nan_to_num(estimates[one.plant][self._timeline.span(one)]))
            for estimates in (self._pool.meter_estimates, self._pool.marked_production)
            for one in self._pool.members[row].periods
            if one.plant is not None and one.plant in estimates
        )
        return rounded(estimated, 6)

    def _costly(self, index: int, imbalance: float, cost: float) -> CostlyInterval:
        market = self._pool.market
        spread = market.surplus_spread if imbalance > 0 else market.deficit_spread
        kwh = rounded(imbalance * WH_PER_MWH / WH_PER_KWH, 3)
        return CostlyInterval(
            self._instant(index), kwh, self._spread(spread.item(index)), money(cost)
        )
