"""What a month comes to for one consumer."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal
from typing import Literal

from billing.settlement.money import ZERO, money, total
from billing.settlement.parties.delivery_place import DeliveryPlace
from billing.settlement.pricing.line_kinds import IMBALANCE_KEYS, purpose_of

Unit = Literal["MWh", "kWh", "month", "each"]


@dataclass(frozen=True, slots=True, kw_only=True)
class Portion:
    """The part of a line that one price applies to: some days, and perhaps some hours of them."""

    first_day: date
    last_day: date
    quantity: Decimal
    unit_price: Decimal
    hours: tuple[int, ...] = ()


@dataclass(frozen=True, slots=True, kw_only=True)
class Line:
    """An invoice line. A positive amount is owed by the consumer.

    Attributes:
        key: One of `LINE_KEYS`, `charge:<id>`, or `<charge_type>:<owner_gln>:<code>`.
        quantity: Negative for energy sold.
        unit_price: Where `averaged`, amount over quantity to four decimals (seven for kWh), so
            that their product is near the amount but not equal to it.
        text: A pass-through charge's own wording; empty for the other lines.
        portions: Given only where several prices apply within the month.
        tax: It is the electricity tax of the price list.
    """

    key: str
    amount: Decimal
    vat_rate: Decimal
    quantity: Decimal
    unit: Unit
    unit_price: Decimal
    averaged: bool = False
    text: str = ""
    portions: tuple[Portion, ...] = ()
    tax: bool = False

    @property
    def purpose(self) -> str:
        """The key in the journal's `PURPOSES` under which it is booked."""
        return "electricity_tax" if self.tax else purpose_of(self.key)


@dataclass(frozen=True, slots=True)
class Tax:
    """A meter's electricity tax: the `minimum` of 0.4 øre a kWh, and the `refundable` rest."""

    total: Decimal
    minimum: Decimal
    refundable: Decimal


@dataclass(frozen=True, slots=True, kw_only=True)
class MeterStatement:
    """One metering point's part of a statement.

    Attributes:
        days: Of supply, which need not be all from `first_day` to `last_day`.
        lines: Its linked charges, each rounded once. The statement's lines are their sums.
    """

    place: DeliveryPlace
    first_day: date
    last_day: date
    days: int
    kwh: Decimal
    estimated_kwh: Decimal
    lines: tuple[Line, ...] = ()
    tax: Tax | None = None

    @property
    def id(self) -> str:
        return self.place.metering_point

    @property
    def amounts(self) -> dict[str, Decimal]:
        return _by_key(self.lines)


def _by_key(lines: Iterable[Line]) -> dict[str, Decimal]:
    sums: dict[str, Decimal] = defaultdict(lambda: ZERO)
    for line in lines:
        sums[line.key] += line.amount
    return sums


@dataclass(frozen=True, slots=True)
class VatTotal:
    rate: Decimal
    base: Decimal
    vat: Decimal


@dataclass(frozen=True, slots=True)
class Totals:
    net: Decimal
    vat: Decimal
    total: Decimal
    by_rate: tuple[VatTotal, ...]

    @classmethod
    def of(cls, lines: Iterable[Line]) -> "Totals":
        """VAT is rounded once a rate, on the sum of the rounded lines."""
        bases: dict[Decimal, Decimal] = defaultdict(lambda: ZERO)
        for line in lines:
            bases[line.vat_rate] += line.amount
        by_rate = tuple(
            VatTotal(rate, base, money(base * rate))
            for rate, base in sorted(bases.items(), reverse=True)
        )
        net, vat = total(bases.values()), total(part.vat for part in by_rate)
        return cls(net, vat, net + vat, by_rate)


@dataclass(frozen=True, slots=True)
class CostlyInterval:
    """An interval as it would have cost the consumer alone. A positive imbalance is a surplus."""

    start: datetime
    imbalance_kwh: Decimal
    spread: Decimal
    cost: Decimal


@dataclass(frozen=True, slots=True, kw_only=True)
class Statement:
    """A consumer's full amounts in one revision of a month, and the figures that explain them.

    Attributes:
        first_day, last_day: Of supply within the month.
        estimated_mwh: The part of the consumption that is estimated, by us or at its source.
        estimated_ppa_mwh: The part of the PPA energy that rests on estimated production.
        grade: The individualization grade that was applied.
        standalone_cost, allocation: None while the month is provisional.
        lines: Every key of `LINE_KEYS` in that order, zero or not (the last only where
            instability is repaired), then the pass-through charges, then the linked ones.
        daily_consumption_wh: For each day of the month.
        daily_ppa_cover_wh: The part of it that PPA energy covered, interval by interval.
        meters: Empty in a statement of release 1.0.
    """

    consumer_id: str
    first_day: date
    last_day: date
    metering_points: tuple[str, ...]
    consumption_mwh: Decimal
    ppa_mwh: Decimal
    estimated_mwh: Decimal
    estimated_hours: Decimal
    estimated_ppa_mwh: Decimal = ZERO
    grade: Decimal
    own_rate: Decimal
    standalone_cost: Decimal | None
    allocation: Decimal | None
    lines: tuple[Line, ...]
    daily_consumption_wh: tuple[int, ...]
    daily_ppa_cover_wh: tuple[int, ...]
    costliest: tuple[CostlyInterval, ...]
    meters: tuple[MeterStatement, ...] = ()

    @property
    def totals(self) -> Totals:
        return Totals.of(self.lines)

    @property
    def amounts(self) -> dict[str, Decimal]:
        """By line key; zero for a key that it has no line for."""
        return _by_key(self.lines)

    @property
    def imbalance_billed(self) -> Decimal:
        return total(line.amount for line in self.lines if line.key in IMBALANCE_KEYS)

    @property
    def saving(self) -> Decimal | None:
        """The cost alone less the imbalance billed. None while the month is provisional."""
        alone = self.standalone_cost
        return None if alone is None else alone - self.imbalance_billed
