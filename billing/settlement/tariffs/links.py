"""Which metering point pays which of the price list's charges, and when."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import date
from itertools import pairwise

from billing.errors import InputError
from billing.settlement.tariffs.price_list import ChargePeriod
from billing.settlement.timeseries.calendar import DAY, overlap

EVERY_METER = ""


@dataclass(frozen=True, slots=True, kw_only=True)
class Link(ChargePeriod):
    """A fee is billed once, on `start`.

    Attributes:
        metering_point: Or `EVERY_METER`. On the days of a meter's own link to a charge, that
            stands in place of the one for every meter.
        quantity: How many subscriptions or fees. With 0 the meter is exempt.
        cancelled: The row only removes the stored links on its days.
    """

    metering_point: str = EVERY_METER
    quantity: int = 1
    cancelled: bool = False

    def __post_init__(self) -> None:
        if self.charge_type == "fee" and not (self.cancelled and self.end):
            object.__setattr__(self, "end", self.start)

    @property
    def subject(self) -> str:
        return self.metering_point

    @property
    def in_words(self) -> str:
        return f"link of {self.metering_point or 'every meter'} to {self.key}"

    def billing_terms(self) -> tuple[object, ...]:
        return self.key, self.quantity


def check_links(links: Iterable[Link]) -> None:
    """Raises InputError if two rows link one meter to one charge on the same day."""
    groups: dict[tuple[str, str], list[Link]] = defaultdict(list)
    for link in sorted(links, key=lambda one: one.start):
        if not link.cancelled:
            groups[link.metering_point, link.key].append(link)
    for one, later in (pair for rows in groups.values() for pair in pairwise(rows)):
        if overlap(one, later):
            raise InputError(
                f"the {one.in_words} is there twice on {later.start}. End one row before the "
                "other starts, or give one row a quantity."
            )


def amend_links(stored: Sequence[Link], stated: Sequence[Link]) -> list[Link]:
    """One meter's links after an import: a row replaces those to its charge on its days."""
    # The same row again, with another end, stands for all of the stored one.
    restated = {(new.start, new.billing_terms()) for new in stated if not new.cancelled}
    rows = [old for old in stored if (old.start, old.billing_terms()) not in restated]
    for new in stated:
        rows = [part for old in rows for part in _uncovered(old, new)]
    rows += (new for new in stated if not new.cancelled)
    return sorted(rows, key=lambda one: (one.key, one.start))


def _uncovered(old: Link, new: Link) -> list[Link]:
    if old.key != new.key or not overlap(old, new):
        return [old]
    parts = [replace(old, end=new.start - DAY)] if old.start < new.start else []
    if new.end and new.end < (old.end or date.max):
        parts.append(replace(old, start=new.end + DAY))
    return parts
