"""Pass-through charges, outside the game: grid tariffs, electricity tax and one-off fees."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date
from decimal import Decimal
from itertools import combinations
from typing import Literal

from billing.errors import InputError
from billing.settlement.timeseries.calendar import DAY, overlap


@dataclass(frozen=True, slots=True, kw_only=True)
class Charge:
    """One price of a charge, in the workspace's currency, valid from `start` to `end` included.

    Attributes:
        id: Rows with one id make one invoice line, with the key `charge:<id>`.
        consumer_id: Whom it applies to; None for every consumer. On the days of a consumer's
            own rows, those stand in place of the rows for everyone.
        per: A `once` charge is billed in the month of `start`.
        hours: The local clock hours, 0 to 23, in which a per-kWh price applies; empty for all.
        cancelled: The row only removes the stored prices on its days and hours.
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
    """One charge's prices after an import: a row replaces the stored ones on its days and hours."""
    # The same row again, with another end, stands for all of the stored one.
    restated = [(new.start, new.billing_terms()) for new in stated if not new.cancelled]
    rows = [old for old in stored if (old.start, old.billing_terms()) not in restated]
    for new in stated:
        rows = [part for old in rows for part in _uncovered(old, new)]
    rows += (new for new in stated if not new.cancelled)
    return sorted(rows, key=lambda row: (row.start, row.hours))


def by_subject(rows: Iterable[Charge]) -> dict[str, list[Charge]]:
    """Under the key by which one charge's prices for one consumer, or for all, are stored."""
    stated: dict[str, list[Charge]] = defaultdict(list)
    for charge in rows:
        stated[f"{charge.id}\t{charge.consumer_id or ''}"].append(charge)
    return stated


def _uncovered(old: Charge, new: Charge) -> Iterator[Charge]:
    if not _collide(old, new):
        yield old
        return
    if old.start < new.start:
        yield replace(old, end=new.start - DAY)
    end = old.end
    if new.end and new.end < (old.end or date.max):
        yield replace(old, start=new.end + DAY)
        end = new.end
    hours = tuple(hour for hour in old.hours or range(24) if hour not in new.hours)
    if old.per == "kwh" and new.hours and hours:
        yield replace(old, start=max(old.start, new.start), end=end, hours=hours)


def still_billed(stored: Sequence[Charge], stated: Sequence[Charge]) -> Iterator[str]:
    """Warns of stored prices that these rows leave in force, and may have been meant to replace."""
    rows = [new for new in stated if not new.cancelled]
    for old in amend_charges(stored, stated):
        name = f"Charge {old.id} for {old.consumer_id or 'everyone'}"
        if old in rows:
            continue
        if old.per == "once" and any(new.price == old.price for new in rows):
            yield (
                f"{name} is also billed on {old.start}. If that date was wrong, import its row "
                "with cancelled set to yes."
            )
        elif old not in stored and any(new.start <= old.start for new in rows):
            yield (
                f"{name} keeps its earlier price of {old.price} from {old.start}, on the days and "
                "hours that this file does not cover. A row with cancelled set to yes removes it."
            )
