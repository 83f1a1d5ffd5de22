"""Pass-through charges, outside the game: grid tariffs, electricity tax and one-off fees."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import date
from decimal import Decimal
from itertools import combinations
from typing import Literal

from billing.errors import InputError
from billing.settlement.calendar import DAY, overlap


@dataclass(frozen=True, slots=True, kw_only=True)
class Charge:
    """One price of a charge, in the workspace's currency, valid from `start` to `end` included.

    Attributes:
        id: Rows with one id make one invoice line, with the key `charge:<id>`.
        consumer_id: Whom it applies to; None for every consumer. On the days of a consumer's
            own rows, those stand in place of the rows for everyone.
        per: A `once` charge is billed in the month of `start`.
        hours: The local clock hours, 0 to 23, in which a per-kWh price applies; empty for all.
        cancelled: The row only removes the stored prices that it overlaps.
    """

    id: str
    text: str
    per: Literal["kwh", "month", "once"]
    price: Decimal
    vat_rate: Decimal
    start: date
    end: date | None = None
    consumer_id: str | None = None
    hours: tuple[int, ...] = ()
    cancelled: bool = False

    def __post_init__(self) -> None:
        if self.per == "once":
            object.__setattr__(self, "end", self.start)

    def billing_terms(self) -> tuple[object, ...]:
        """All but the dates that bears on an amount."""
        return self.id, self.per, self.price, self.vat_rate, self.hours


def check_charges(charges: Iterable[Charge]) -> None:
    """Raises InputError if two rows would bill the same thing twice."""
    groups: dict[tuple[str, str | None], list[Charge]] = defaultdict(list)
    for charge in charges:
        if not charge.cancelled:
            groups[charge.id, charge.consumer_id].append(charge)
    for (charge_id, consumer_id), rows in groups.items():
        for one, other in combinations(rows, 2):
            if _collide(one, other):
                raise InputError(
                    f"charge {charge_id} has two prices for {consumer_id or 'everyone'} at the "
                    f"same time on {max(one.start, other.start)}. End one before the other "
                    "starts, or give them different hours or different names."
                )


def _collide(one: Charge, other: Charge) -> bool:
    same_hours = not one.hours or not other.hours or bool(set(one.hours) & set(other.hours))
    return same_hours and overlap(one, other)


def amend_charges(stored: Sequence[Charge], stated: Sequence[Charge]) -> list[Charge]:
    """One charge's prices after an import: a row replaces the stored ones that it collides with.

    An older price that started earlier holds until the day before, so that a file with only next
    year's tariff does not wipe out this year's.
    """
    rows = [new for new in stated if not new.cancelled]
    for old in stored:
        starts = [new.start for new in stated if _collide(old, new)]
        if not starts:
            rows.append(old)
        elif min(starts) > old.start:
            rows.append(replace(old, end=min(starts) - DAY))
    return sorted(rows, key=lambda row: (row.start, row.hours))
