"""A bill's quantities and prices as a consumer reads them: kWh, øre or cents, and days."""

import re
from calendar import monthrange
from decimal import Decimal

from billing.documents.theming.wording import NO_BREAK, Mwh, Wording
from billing.settlement.money import money, rounded
from billing.settlement.pricing.statement import Line, Portion, Unit

_PLACEHOLDER_AND_UNIT = re.compile(r"\{(\w+)\}( MWh)?")
_KWH_IN = {"MWh": 1000, "kWh": 1}
_MOST_DECIMALS = 10


class InKwh(Wording):
    """The same phrases, a workspace's own too, with kWh wherever they say `{energy} MWh`."""

    def __init__(self, t: Wording, currency: str) -> None:
        super().__init__(t.language, t._phrases)
        self.currency = currency
        self.per_kwh = t(f"unit.hundredth_{currency}") + "/kWh"

    def __call__(self, key: str, /, **values: object) -> str:
        def filled(found: re.Match[str]) -> str:
            value, unit = values[found[1]], found[2] or ""
            return self.energy(value.exact) if unit and isinstance(value, Mwh) else f"{value}{unit}"

        return _PLACEHOLDER_AND_UNIT.sub(filled, self._phrases[key])

    def energy(self, mwh: Decimal) -> str:
        return self.kwh(mwh * 1000)

    def kwh(self, kwh: Decimal) -> str:
        return f"{self.number(kwh, 0, 3)}{NO_BREAK}kWh"

    def rate(self, per_mwh: Decimal, currency: str = "", up_to: int = 4) -> str:
        return f"{self.number(per_mwh / 10, 2, up_to + 1)}{NO_BREAK}{self.per_kwh}"

    def part_of_month(self, days: int, month: str) -> str:
        return self("unit.days_of", days=days, month_days=days_in(month))

    def line(self, line: Line, month: str) -> tuple[str, str]:
        """Quantity and price, the price with the fewest decimals that give the amount."""
        words, quantity = self._quantity(line.quantity, line.unit, month)
        own = line.unit_price * _price_factor(line.unit)
        scale = 100 if line.unit in _KWH_IN else 1
        mean = line.amount * scale / quantity if quantity else own
        for price, mark in ((own, line.averaged), (mean, True)):
            for places in range(2, _MOST_DECIMALS):
                if money(quantity * rounded(price, places) / scale) == line.amount:
                    shown = self._price(rounded(price, places), line.unit)
                    return words, f"≈{NO_BREAK}{shown}" if mark else shown
        return words, ""  # An amount on no quantity has no price.

    def portion(self, part: Portion, unit: Unit, month: str) -> tuple[str, str]:
        price = self._price(part.unit_price * _price_factor(unit), unit)
        return self._quantity(part.quantity, unit, month)[0], price

    def _quantity(self, quantity: Decimal, unit: Unit, month: str) -> tuple[str, Decimal]:
        """In words, and the number that those words stand for."""
        if unit in _KWH_IN:
            kwh = rounded(quantity * _KWH_IN[unit], 3)
            return self.kwh(kwh), kwh
        length = days_in(month)
        days = round(quantity * length)
        if unit == "month" and days % length and abs(quantity * length - days) < Decimal("0.01"):
            whole, rest = divmod(abs(days), length)
            words = self.part_of_month(rest, month)
            if whole:
                words = f"{self._quantity(Decimal(whole), unit, month)[0]} + {words}"
            if days < 0:
                words = f"-({words})" if whole else f"-{words}"
            return words, Decimal(days) / length
        name = self(f"unit.{unit}" if abs(quantity) == 1 else f"unit.{unit}_plural")
        return f"{self.number(quantity, 0, 6)}{NO_BREAK}{name}", quantity

    def _price(self, price: Decimal, unit: Unit) -> str:
        per = f"/{self('unit.month')}" if unit == "month" else ""
        name = self.per_kwh if unit in _KWH_IN else self.currency + per
        return f"{self.number(price, 2, _MOST_DECIMALS)}{NO_BREAK}{name}"


def days_in(month: str) -> int:
    return monthrange(int(month[:4]), int(month[5:]))[1]


def _price_factor(unit: Unit) -> Decimal:
    return Decimal(100) / _KWH_IN[unit] if unit in _KWH_IN else Decimal(1)
