"""Whether any group would gain by leaving, in money and in words."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal

from billing import game as netting
from billing.settlement.money import ZERO, money


@dataclass(frozen=True, slots=True, kw_only=True)
class Verdict:
    """A stability check, in money and by consumer.

    Attributes:
        min_excess: Of `coalition`, the group found to gain most by leaving; None in a pool of one.
        bound: No group's excess is lower.
        stable_grades: The grades proven to make the unrepaired blend stable.
        possible_grades: Grades outside these are proven not to. Where the search was complete,
            the two are the same.
    """

    verdict: str
    min_excess: Decimal | None
    bound: Decimal | None
    coalition: tuple[str, ...]
    stable_grades: tuple[float, float] | None
    possible_grades: tuple[float, float] | None

    @classmethod
    def of(
        cls, found: netting.Stability, grades: netting.StableGrades, ids: Sequence[str]
    ) -> "Verdict":
        return cls(
            verdict=str(found.verdict),
            min_excess=money(found.min_excess) if math.isfinite(found.min_excess) else None,
            bound=money(found.bound) if math.isfinite(found.bound) else None,
            coalition=tuple(ids[index] for index in found.coalition),
            stable_grades=grades.proven,
            possible_grades=grades.possible,
        )

    def in_words(self, currency: str) -> str:
        if self.verdict == "stable":
            return "No group of consumers would gain by leaving."
        if self.verdict == "undecided":
            return (
                "No group was found that would gain by leaving, nor was one ruled out; "
                f"none gains more than {-(self.bound or ZERO):,} {currency}."
            )
        named = ", ".join(self.coalition[:20])
        if rest := len(self.coalition[20:]):
            named += f" and {rest:,} more"
        return f"{named} would gain {-(self.min_excess or ZERO):,} {currency} by leaving."

    def grades_in_words(self) -> str:
        proven, possible = map(grade_span, (self.stable_grades, self.possible_grades))
        if proven == possible or not possible:
            return proven or "none"
        return f"{proven or 'none'} proven; none outside {possible}"


def grade_span(grades: tuple[float, float] | None) -> str:
    """Rounded inwards, so that a grade which is copied from it is one of them."""
    if not grades:
        return ""
    for scale in (10**places for places in range(3, 10)):
        low, high = math.ceil((grades[0] - 1e-9) * scale), math.floor((grades[1] + 1e-9) * scale)
        if low <= high:
            break
    first, last = (f"{end / scale:.9f}".rstrip("0").rstrip(".") for end in (low, high))
    return f"{first} only" if low == high else f"{first} to {last}"
