"""Each metering point's energy, linked charges and tax, and the invoice lines that sum them."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace
from decimal import Decimal

import numpy as np

from billing.settlement.money import ZERO, exact, money, rounded, total
from billing.settlement.parties.delivery_place import DeliveryPlace
from billing.settlement.pooling.pool import Pool
from billing.settlement.pricing.line_amounts import ONE, averaged_line, portioned_line
from billing.settlement.pricing.statement import Line, MeterStatement, Portion, Tax, Unit
from billing.settlement.tariffs.linked_charges import ChargeSchedule, LinkedCharge, days_by_meter
from billing.settlement.tariffs.price_list import MINIMUM_TAX, ListedPrice
from billing.settlement.timeseries.series import WH_PER_KWH, Floats

_Days = list[tuple[int, int, ListedPrice]]


class MeterPricing:
    """Whatever does not depend on a meter's readings is worked out once for all that share it."""

    def __init__(self, pool: Pool) -> None:
        self._pool, timeline = pool, pool.timeline
        self._cell = timeline.day_index * 24 + timeline.clock_minute // 60
        rates = {one.day: one.rate for one in pool.tariffs.rates}
        self._rates = [rates.get(day, ONE) for day in timeline.days]
        self._parts: dict[LinkedCharge, list[Line | _Tariff]] = {}
        self._minimums: dict[ChargeSchedule, Floats] = {}

    def meters(self, row: int, used_wh: float) -> tuple[MeterStatement, ...]:
        """`used_wh` is the member's whole consumption."""
        return tuple(self._meters(row, used_wh))

    def _meters(self, row: int, used_wh: float) -> Iterator[MeterStatement]:
        pool, member = self._pool, self._pool.members[row]
        schedules = pool.tariffs.schedules.get(member.consumer_id, {})
        for meter, days in days_by_meter(member, pool.timeline).items():
            own, lines, tax = pool.by_meter.get((member.consumer_id, meter)), list[Line](), None
            if schedule := schedules.get(meter):
                wh = pool.consumption_of(row, meter)
                cells = np.bincount(self._cell, wh, len(self._rates) * 24).astype(float, copy=False)
                parts = (part for one in schedule.charges for part in self._parts_of(one))
                lines = [one if isinstance(one, Line) else one.line(cells) for one in parts]
                tax = self._tax(schedule, lines, cells)
            places = pool.tariffs.places.get(meter)
            yield MeterStatement(
                place=places[0] if places else DeliveryPlace.at(member.periods[-1].party, meter),
                first_day=pool.timeline.days[days[0]],
                last_day=pool.timeline.days[days[-1]],
                days=len(days),
                kwh=_kwh(used_wh if own is None else float(own.sum())),
                estimated_kwh=_kwh(pool.estimated_wh.get((member.consumer_id, meter), 0.0)),
                lines=tuple(sorted(lines, key=_order)),
                tax=tax,
            )

    def _parts_of(self, charge: LinkedCharge) -> "list[Line | _Tariff]":
        """One, unless its VAT class changes within the month."""
        if charge not in self._parts:
            by_vat: dict[bool, _Days] = defaultdict(list)
            for one in charge.days:
                by_vat[one[2].vat].append(one)
            self._parts[charge] = [self._part(charge, days) for days in by_vat.values()]
        return self._parts[charge]

    def _part(self, charge: LinkedCharge, days: _Days) -> "Line | _Tariff":
        pool, first = self._pool, days[0][2]
        vat_rate = pool.terms.vat_rate if first.vat else Decimal(0)
        if first.charge_type == "tariff":
            return _Tariff(pool, charge, days, vat_rate, self._rates)
        unit: Unit = "each" if first.charge_type == "fee" else "month"
        length = 1 if unit == "each" else len(self._rates)
        if pool.tariffs.rates:
            amount = total(n * price.prices[0] / self._rates[day] for day, n, price in days)
            quantity = Decimal(sum(count for _, count, _ in days)) / length
            line = averaged_line(charge.key, quantity, unit, amount / length, vat_rate)
        else:
            by_price: dict[Decimal, _Days] = defaultdict(list)
            for one in days:
                by_price[one[2].prices[0]].append(one)
            portions = [
                Portion(
                    first_day=pool.timeline.days[own[0][0]],
                    last_day=pool.timeline.days[own[-1][0]],
                    quantity=Decimal(sum(count for _, count, _ in own)) / length,
                    unit_price=price,
                )
                for price, own in by_price.items()
            ]
            line = portioned_line(charge.key, portions, unit, vat_rate)
        return replace(line, text=charge.name)

    def _tax(self, schedule: ChargeSchedule, lines: Iterable[Line], cells: Floats) -> Tax | None:
        if not (taxes := [line.amount for line in lines if line.tax]):
            return None
        if schedule not in self._minimums:
            parts = (part for one in schedule.charges for part in self._parts_of(one))
            levied = sum(one.per_wh for one in parts if isinstance(one, _Tariff) and one.tax)
            most = [float(MINIMUM_TAX / rate) / WH_PER_KWH for rate in self._rates]
            self._minimums[schedule] = np.clip(levied, 0, np.repeat(most, 24))
        whole, minimum = total(taxes), money(float(cells @ self._minimums[schedule]))
        # Several codes are each rounded, and may so fall short of their one minimum.
        minimum = min(minimum, whole, key=abs)
        return Tax(whole, minimum, whole - minimum)


class _Tariff:
    """A price for each day and clock hour, to be laid over a meter's Wh in the same cells."""

    def __init__(
        self, pool: Pool, charge: LinkedCharge, days: _Days, vat_rate: Decimal, rates: list[Decimal]
    ) -> None:
        self._key, self._name, self._vat_rate = charge.key, charge.name, vat_rate
        self.tax, self._converted = charge.key in pool.tariffs.taxes, bool(pool.tariffs.rates)
        self.per_wh = np.zeros(len(rates) * 24)
        bands: dict[tuple[Decimal, tuple[int, ...]], list[int]] = defaultdict(list)
        for day, _, row in days:
            prices = row.prices * (24 // len(row.prices))
            self.per_wh[day * 24 : day * 24 + 24] = [p / rates[day] / WH_PER_KWH for p in prices]
            for price in dict.fromkeys(prices):
                bands[price, tuple(h for h in range(24) if prices[h] == price)].append(day)
        self._band = np.full(len(self.per_wh), len(bands))
        for index, ((_, hours), own) in enumerate(bands.items()):
            self._band.reshape(-1, 24)[np.ix_(own, hours)] = index
        self._bands = [
            (
                pool.timeline.days[own[0]],
                pool.timeline.days[own[-1]],
                price,
                hours * (len(hours) < 24),
            )
            for (price, hours), own in bands.items()
        ]
        distinct = {price for price, _ in bands}
        self._only_price = distinct.pop() if len(distinct) == 1 and not self._converted else None

    def line(self, cells: Floats) -> Line:
        """Made in one step, not through `line_amounts`: a large pool has 30,000 of these."""
        wh = np.bincount(self._band, cells, len(self._bands) + 1).tolist()[:-1]
        quantity, price, portions = _kwh(sum(wh)), self._only_price, list[Portion]()
        if price is not None:
            amount = quantity * price
        elif self._converted:
            amount = exact(float(cells @ self.per_wh))
        else:
            portions = [
                Portion(first_day=a, last_day=b, quantity=_kwh(used), unit_price=price, hours=hours)
                for (a, b, price, hours), used in zip(self._bands, wh, strict=True)
            ]
            amount = total(one.quantity * one.unit_price for one in portions)
        return Line(
            key=self._key,
            amount=money(amount),
            vat_rate=self._vat_rate,
            quantity=quantity,
            unit="kWh",
            unit_price=rounded(amount / (quantity or ONE), 7) if price is None else price,
            averaged=price is None,
            text=self._name,
            portions=tuple(portions),
            tax=self.tax,
        )


def summed_lines(meters: Iterable[MeterStatement]) -> list[Line]:
    """A line for each charge. The prices within it are in the meters' own lines."""
    same: dict[tuple[str, Decimal], list[Line]] = defaultdict(list)
    for line in (line for meter in meters for line in meter.lines):
        same[line.key, line.vat_rate].append(line)
    return sorted(map(_summed, same.values()), key=_order)


def _summed(lines: list[Line]) -> Line:
    first = lines[0]
    if len(lines) == 1:
        return replace(first, portions=()) if first.portions else first
    quantity, amount = sum((one.quantity for one in lines), ZERO), total(o.amount for o in lines)
    one_price = all(not one.averaged and one.unit_price == first.unit_price for one in lines)
    if one_price and money(quantity * first.unit_price) == amount:
        return replace(first, quantity=quantity, amount=amount)
    line = averaged_line(first.key, quantity, first.unit, amount, first.vat_rate)
    return replace(line, text=first.text, tax=first.tax)


def _order(line: Line) -> tuple[object, ...]:
    """Tariffs, subscriptions, fees, and last the tax."""
    return line.tax, ("kWh", "month", "each").index(line.unit), line.key, line.vat_rate


def _kwh(wh: float) -> Decimal:
    return Decimal(round(wh * 1000)).scaleb(-6)
