"""The ways in which an invoice line comes to its amount."""

from collections.abc import Sequence
from dataclasses import replace
from decimal import Decimal

from billing.settlement.money import ZERO, exact, money, rounded, total
from billing.settlement.pricing.statement import Line, Portion, Unit
from billing.settlement.timeseries.calendar import Dated, Timeline
from billing.settlement.timeseries.matrices import Matrix

ONE = Decimal(1)


def mwh(wh: Matrix) -> Decimal:
    return exact(float(wh.sum())).scaleb(-6)


def portion(
    timeline: Timeline,
    period: Dated,
    quantity: Decimal,
    price: Decimal,
    hours: tuple[int, ...] = (),
) -> Portion:
    span = timeline.day_span(period)
    first, last = timeline.days[span.start], timeline.days[span.stop - 1]
    return Portion(first_day=first, last_day=last, quantity=quantity, unit_price=price, hours=hours)


def priced_line(key: str, quantity: Decimal, unit: Unit, price: Decimal, vat_rate: Decimal) -> Line:
    return Line(
        key=key,
        amount=money(quantity * price),
        vat_rate=vat_rate,
        quantity=rounded(quantity, 6),
        unit=unit,
        unit_price=price,
    )


def averaged_line(
    key: str, quantity: Decimal, unit: Unit, amount: Decimal, vat_rate: Decimal
) -> Line:
    return Line(
        key=key,
        amount=money(amount),
        vat_rate=vat_rate,
        quantity=rounded(quantity, 6),
        unit=unit,
        unit_price=rounded(amount / quantity if quantity else ZERO, 7 if unit == "kWh" else 4),
        averaged=True,
    )


def lump_line(key: str, amount: Decimal, vat_rate: Decimal, text: str = "") -> Line:
    return Line(
        key=key,
        amount=amount,
        vat_rate=vat_rate,
        quantity=ONE,
        unit="each",
        unit_price=amount,
        text=text,
    )


def portioned_line(key: str, portions: Sequence[Portion], unit: Unit, vat_rate: Decimal) -> Line:
    """One line, rounded once, however many prices apply."""
    quantity = total(part.quantity for part in portions)
    prices = {part.unit_price for part in portions}
    if len(prices) <= 1:
        return priced_line(key, quantity, unit, prices.pop() if prices else ZERO, vat_rate)
    amount = total(part.quantity * part.unit_price for part in portions)
    shown = tuple(replace(part, quantity=rounded(part.quantity, 6)) for part in portions)
    return replace(averaged_line(key, quantity, unit, amount, vat_rate), portions=shown)
