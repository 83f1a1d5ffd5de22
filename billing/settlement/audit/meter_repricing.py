"""Each metering point's linked charges and tax, priced a second time from the stored rows.

Like `repricing`, it shares no step with `pricing`, nor with the schedules that that works from.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from decimal import Decimal
from functools import cache

import numpy as np

from billing.settlement.audit.pool_position import exact_sum
from billing.settlement.money import ZERO, money, total
from billing.settlement.pooling.pool import Pool
from billing.settlement.pricing.statement import Statement
from billing.settlement.tariffs.links import EVERY_METER
from billing.settlement.tariffs.price_list import MINIMUM_TAX
from billing.settlement.timeseries.calendar import Dated
from billing.settlement.timeseries.series import WH_PER_KWH, Floats


@dataclass(frozen=True, slots=True)
class RepricedMeter:
    """`amounts` are rounded, by line key. `minimum` is that of its tax, if it has any."""

    amounts: dict[str, Decimal]
    minimum: Decimal | None


RepricedMeters = dict[str, dict[str, RepricedMeter]]
"""By consumer and metering point."""


def reprice_meters(pool: Pool) -> RepricedMeters:
    if not pool.tariffs.links:
        return {}
    timeline, tariffs = pool.timeline, pool.tariffs
    known = {one.day: float(one.rate) for one in tariffs.rates}
    rates = np.array([known.get(day, 1.0) for day in timeline.days])
    day_of, hour_of = timeline.day_index, timeline.clock_minute // 60

    def on(period: Dated) -> list[bool]:
        return [period.start <= day <= (period.end or day) for day in timeline.days]

    @cache
    def prices(key: str) -> dict[bool, Floats]:
        """By VAT class, the price for each day and clock hour, in the billing currency."""
        found = {vat: np.zeros((len(rates), 24)) for vat in (True, False)}
        for row in sorted(tariffs.prices.get(key, ()), key=lambda one: one.start):
            found[row.vat][on(row)], found[not row.vat][on(row)] = row.prices, 0
        return {vat: table / rates[:, None] for vat, table in found.items() if table.any()}

    def repriced(meter: str, held: Floats, wh: Floats) -> RepricedMeter:
        counts: dict[str, Floats] = defaultdict(lambda: np.zeros(len(rates)))
        for link in (*tariffs.links.get(EVERY_METER, ()), *tariffs.links.get(meter, ())):
            counts[link.key][on(link)] = link.quantity
        kwh = np.zeros((len(rates), 24))
        np.add.at(kwh, (day_of, hour_of), wh)
        kwh /= WH_PER_KWH
        amounts, levied = {}, np.zeros(kwh.shape)
        for key, count in counts.items():
            if not (count := count * held).any():
                continue
            tables = [table * count[:, None] for table in prices(key).values()]
            if key.startswith("tariff:"):
                amounts[key] = total(money(exact_sum((one * kwh).ravel())) for one in tables)
            else:
                days = len(rates) if key.startswith("subscription:") else 1
                amounts[key] = total(money(exact_sum(one[:, 0]) / days) for one in tables)
            if key in tariffs.taxes:
                levied += sum(tables)
        if not (taxes := [amounts[key] for key in amounts.keys() & tariffs.taxes]):
            return RepricedMeter(amounts, None)
        least = np.minimum(np.maximum(levied, 0), float(MINIMUM_TAX) / rates[:, None])
        minimum = money(exact_sum((least * kwh).ravel()))
        return RepricedMeter(amounts, min(minimum, total(taxes), key=abs))

    found: RepricedMeters = {}
    for row, member in enumerate(pool.members):
        held: dict[str, Floats] = defaultdict(lambda: np.zeros(len(rates)))
        for period in member.periods:
            for meter in period.metering_points:
                held[meter][on(period)] = 1
        found[member.consumer_id] = {
            meter: repriced(meter, days, pool.consumption_of(row, meter))
            for meter, days in held.items()
        }
    return found


def wrong_meters(
    statements: Mapping[str, Statement], repriced: RepricedMeters, taxes: set[str]
) -> Iterator[str]:
    for key, statement in statements.items():
        stated, due = {one.id: one for one in statement.meters}, repriced.get(key, {})
        for meter in sorted(stated.keys() | due.keys()):
            one, wanted = stated.get(meter), due.get(meter, RepricedMeter({}, None))
            amounts = one.amounts if one else {}
            for line in sorted(amounts.keys() | wanted.amounts.keys()):
                if (has := amounts.get(line, ZERO)) != (should := wanted.amounts.get(line, ZERO)):
                    yield f"{line} of metering point {meter} is {has:,} and should be {should:,}"
            whole = total(wanted.amounts[line] for line in wanted.amounts.keys() & taxes)
            least, tax = wanted.minimum, one.tax if one else None
            if (tax and (tax.total, tax.minimum, tax.refundable)) != (
                None if least is None else (whole, least, whole - least)
            ):
                yield f"the tax of metering point {meter} should be {whole:,}, minimum {least}"
