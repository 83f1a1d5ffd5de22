"""The prices of DataHub's charges: grid tariffs, subscriptions, fees and the electricity tax."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date
from decimal import Decimal
from difflib import SequenceMatcher
from itertools import pairwise
from typing import Literal

from billing.settlement.timeseries.calendar import DAY, overlap, runs_in

ChargeType = Literal["tariff", "subscription", "fee"]

# DKK a kWh of the electricity tax that a business cannot have refunded.
MINIMUM_TAX = Decimal("0.004")
# DKK a kWh. The dearest hours of real tariffs cost about 2.
UNLIKELY_TARIFF = 5


@dataclass(frozen=True, slots=True, kw_only=True)
class ChargePeriod:
    """Days of one charge, from `start` to `end` included. A code alone is not unique."""

    owner_gln: str
    charge_type: ChargeType
    code: str
    start: date
    end: date | None = None

    @property
    def key(self) -> str:
        """Also that of its invoice line."""
        return f"{self.charge_type}:{self.owner_gln}:{self.code}"


@dataclass(frozen=True, slots=True, kw_only=True)
class ListedPrice(ChargePeriod):
    """A row of the price list. One that ends before it starts has been withdrawn.

    Attributes:
        prices: In DKK without VAT: for a kWh, a month or a fee. One, or one for each clock hour.
    """

    prices: tuple[Decimal, ...]
    name: str = ""
    owner: str = ""
    vat: bool = True
    tax: bool = False

    @property
    def subject(self) -> str:
        return self.key

    @property
    def withdrawn(self) -> bool:
        return self.end is not None and self.end < self.start

    @property
    def in_words(self) -> str:
        low, high = (f"{one.normalize():f}" for one in (min(self.prices), max(self.prices)))
        per = {"tariff": "a kWh", "subscription": "a month", "fee": "each"}[self.charge_type]
        return f"{low if low == high else f'{low} to {high}'} DKK {per}"

    def billing_terms(self) -> tuple[object, ...]:
        return self.prices, self.vat, self.tax


def amend_prices(stored: Sequence[ListedPrice], stated: Sequence[ListedPrice]) -> list[ListedPrice]:
    """One charge's rows after an import: a row replaces the stored one with the same start."""
    rows = {one.start: one for one in stored}
    for new in stated:
        # A row that comes back with a later end has put off those that were to follow it.
        if (old := rows.get(new.start)) and old.end and new.end and old.end < new.end:
            for start in sorted((day for day in rows if old.end < day <= new.end), reverse=True):
                put_off = replace(rows.pop(start), start=new.end + DAY)
                rows.setdefault(put_off.start, put_off)
    rows |= {one.start: one for one in stated}
    return [rows[start] for start in sorted(rows) if not rows[start].withdrawn]


def in_force(rows: Sequence[ListedPrice], day: date) -> ListedPrice | None:
    """Of one charge's rows, in order. Where they overlap, the one that starts last."""
    return next((one for one in reversed(rows) if runs_in(one, day, day)), None)


def overlapping(rows: Sequence[ListedPrice]) -> Iterator[str]:
    for one, later in pairwise(rows):
        if overlap(one, later) and one.billing_terms() != later.billing_terms():
            yield (
                f"Charge {one.key} has two prices on {later.start}: the row from {one.start} has "
                "not ended. The one that starts last is used. Import or fetch the price list again."
            )


def likely_successors(
    code: str, name: str, others: Sequence[ListedPrice], day: date
) -> list[ListedPrice]:
    """Of one owner's rows of one type, those in force with that name, or else a like one."""

    def likeness(one: ListedPrice) -> float:
        ours, theirs = (name, one.name) if name else (code, one.code)
        return SequenceMatcher(None, ours.casefold(), theirs.casefold()).ratio()

    found = {one.code: one for one in others if one.code != code and runs_in(one, day, day)}
    ranked = sorted(found.values(), key=lambda one: (-likeness(one), one.code))
    same = [one for one in ranked if likeness(one) == 1]
    return (same or [one for one in ranked if likeness(one) >= 0.6])[:3]
