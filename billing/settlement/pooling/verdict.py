"""Whether any group would gain by leaving, in money and in words."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import ROUND_CEILING, Decimal

from billing import game as netting
from billing.settlement.money import ZERO, money, rounded


@dataclass(frozen=True, slots=True, kw_only=True)
class Verdict:
    """A stability check, in money and by consumer.

    Attributes:
        min_excess: Of `coalition`, the group found to gain most by leaving; None in a pool of one.
        bound: No group's excess is lower.
        stable_grades: The grades proven to make the unrepaired blend stable.
        possible_grades: Grades outside these are proven not to. Where the search was complete,
            the two are the same.
        leaving_cost: Per MWh. It is in every excess, and so in the verdict and the grades.
        stable_at_leaving_cost: One at which the charges, before any repair, are proven stable.
            None if there is none, or if it was not looked for.
    """

    verdict: str
    min_excess: Decimal | None
    bound: Decimal | None
    coalition: tuple[str, ...]
    stable_grades: tuple[float, float] | None
    possible_grades: tuple[float, float] | None
    leaving_cost: Decimal = Decimal(0)
    stable_at_leaving_cost: Decimal | None = None

    @classmethod
    def of(
        cls,
        found: netting.Stability,
        grades: netting.StableGrades,
        ids: Sequence[str],
        leaving_cost: Decimal = Decimal(0),
        least: netting.LeavingCost | None = None,
    ) -> "Verdict":
        enough = [rounded(least.per_mwh, 4)] if least else []
        if least and not least.exact and found.verdict == "stable":
            # A search can prove more than prices can.
            enough.append(leaving_cost.quantize(Decimal("0.0001"), ROUND_CEILING))
        return cls(
            verdict=str(found.verdict),
            min_excess=money(found.min_excess) if math.isfinite(found.min_excess) else None,
            bound=money(found.bound) if math.isfinite(found.bound) else None,
            coalition=tuple(ids[index] for index in found.coalition),
            stable_grades=grades.proven,
            possible_grades=grades.possible,
            leaving_cost=leaving_cost,
            stable_at_leaving_cost=min(enough, default=None),
        )

    def in_words(self, currency: str) -> str:
        leaving = "by leaving"
        if self.leaving_cost:
            leaving += f" at a cost of {self.leaving_cost:f} {currency}/MWh"
        if self.verdict == "stable":
            return f"No group of consumers would gain {leaving}."
        if self.verdict == "undecided":
            return (
                f"No group was found that would gain {leaving}, nor was one ruled out; "
                f"none gains more than {-(self.bound or ZERO):,} {currency}."
            )
        named = ", ".join(self.coalition[:20])
        if rest := len(self.coalition[20:]):
            named += f" and {rest:,} more"
        return f"{named} would gain {-(self.min_excess or ZERO):,} {currency} {leaving}."

    def leaving_cost_in_words(self, currency: str) -> str:
        """Empty unless a leaving cost is proven to be enough, and it is above the one applied."""
        if (self.stable_at_leaving_cost or 0) <= self.leaving_cost:
            return ""
        return (
            f"A leaving_cost of {self.stable_at_leaving_cost} {currency}/MWh is proven to make the "
            "month stable with no adjustment."
        )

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
