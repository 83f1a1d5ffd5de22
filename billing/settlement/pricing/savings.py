"""Who is billed more for imbalance than they would have paid alone."""

from collections.abc import Iterable, Sequence
from decimal import Decimal
from typing import Protocol, TypeVar

from billing.settlement.money import ZERO, total

#: The cost alone and the bill are each rounded, so they can be this far apart for no other reason.
ROUNDING = Decimal("0.02")
_NAMED = 10


class WithSaving(Protocol):
    @property
    def consumer_id(self) -> str: ...
    @property
    def saving(self) -> Decimal | None: ...


T = TypeVar("T", bound=WithSaving)


def paying_more(consumers: Iterable[T]) -> list[T]:
    """Those with a negative saving, the worst off first."""
    found = (one for one in consumers if (one.saving or ZERO) < 0)
    return sorted(found, key=lambda one: one.saving or ZERO)


def paying_more_in_words(consumers: Sequence[WithSaving], currency: str) -> str:
    if not (found := paying_more(consumers)):
        return "Nobody is billed more for imbalance than they would pay alone."
    extra = {one.consumer_id: -(one.saving or ZERO) for one in found}
    named = ", ".join(f"{key} {amount:,}" for key, amount in list(extra.items())[:_NAMED])
    if rest := len(found[_NAMED:]):
        named += f", and {rest:,} more"
    return (
        f"{len(found):,} of {len(consumers):,} consumers {'are' if found[1:] else 'is'} billed "
        "more for imbalance than they would pay alone, by "
        f"{total(extra.values()):,} {currency} in all: {named}."
    )
