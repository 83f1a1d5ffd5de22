"""A comparison of the mechanisms, in money and by consumer, and what follows from it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Self

from billing.game import MECHANISMS, Game, Study
from billing.game.grades import Interval
from billing.game.search.finding import TOLERANCE
from billing.game.study import Trial
from billing.settlement.money import apportion, money
from billing.settlement.pooling.cost_sharing import round_allocation
from billing.settlement.pooling.verdict import Verdict, grade_span
from billing.settlement.terms import Terms
from billing.settlement.timeseries.calendar import Month

# A group is named only if that takes no more letters than this.
_NAMED = 120


@dataclass(frozen=True, slots=True, kw_only=True)
class MechanismResult:
    """`budget_gap` is what it collects less the pool's cost.

    `standard_error` is the largest among the allocations, where they are sampled.
    """

    allocation: list[Decimal]
    budget_gap: Decimal
    standard_error: Decimal
    above_standalone: int
    stability: Verdict

    @classmethod
    def of(
        cls,
        game: Game,
        name: str,
        trial: Trial,
        ids: Sequence[str],
        leaving_cost: Decimal = Decimal(0),
    ) -> Self:
        amounts, least = trial.allocation.amounts, trial.least_leaving_cost
        return cls(
            allocation=round_allocation(game, name, amounts.tolist()),
            budget_gap=money(float(amounts.sum()) - game.total_cost),
            standard_error=money(float(trial.allocation.standard_error.max())),
            above_standalone=int((amounts > game.standalone_costs + TOLERANCE).sum()),
            stability=Verdict.of(trial.stability, trial.grades, ids, leaving_cost, least),
        )


@dataclass(frozen=True, kw_only=True, eq=False)
class Comparison:
    """Lists are in the order of `consumer_ids`.

    Attributes:
        terms: The workspace's present ones.
        monthly_grades: Those at which the advised mechanism is proven stable in each month alone.
    """

    first: Month
    last: Month
    terms: Terms
    intervals: int
    consumer_ids: Sequence[str]
    consumption_mwh: list[float]
    standalone_costs: list[Decimal]
    portfolio_cost: Decimal
    standalone_cost: Decimal
    mechanisms: dict[str, MechanismResult]
    study: Study
    monthly_grades: Interval | None

    @classmethod
    def of(
        cls,
        game: Game,
        study: Study,
        *,
        first: Month,
        last: Month,
        terms: Terms,
        consumer_ids: Sequence[str],
        monthly_grades: Interval | None,
    ) -> Self:
        alone = money(float(game.standalone_costs.sum()))
        return cls(
            first=first,
            last=last,
            terms=terms,
            intervals=game.imbalance.shape[1],
            consumer_ids=consumer_ids,
            consumption_mwh=game.consumption.tolist(),
            standalone_costs=apportion(game.standalone_costs.tolist(), alone),
            portfolio_cost=money(game.total_cost),
            standalone_cost=alone,
            mechanisms={
                name: MechanismResult.of(game, name, trial, consumer_ids, terms.leaving_cost)
                for name, trial in study.trials.items()
            },
            study=study,
            monthly_grades=monthly_grades,
        )

    @property
    def period(self) -> str:
        return str(self.first) if self.first == self.last else f"{self.first} to {self.last}"

    @property
    def advised_grades(self) -> Interval | None:
        return self.mechanisms[self.study.advised].stability.stable_grades

    def largest(self, count: int) -> list[int]:
        """The places of the consumers with the highest standalone costs, the highest first."""
        costs = self.standalone_costs
        return sorted(range(len(costs)), key=lambda place: -abs(costs[place]))[:count]

    def group(self, name: str) -> str:
        """The worst-off group found under a mechanism: by who is in it or, if fewer, who is not."""
        inside = self.mechanisms[name].stability.coalition
        outside = sorted(set(self.consumer_ids) - set(inside))
        named = outside if 2 * len(outside) < len(inside) else inside
        words = "all but " * (named is outside) + ", ".join(named)
        return words if len(words) <= _NAMED else f"a group of {len(inside):,}"

    def notes(self) -> Iterator[str]:
        """What the figures leave out or only estimate."""
        for name, mechanism in MECHANISMS.items():
            if name not in self.mechanisms:
                yield f"The {name} is left out: its limit is {mechanism.max_consumers} consumers."
            elif error := self.mechanisms[name].standard_error:
                yield (
                    f"{name} is sampled, with a standard error of at most {error:,} "
                    f"{self.terms.currency} a consumer."
                )

    def conclusion(self) -> Iterator[str]:
        """Sentences; the first is the advice."""
        name = self.study.advised
        if name == "flat_rate":
            yield "No group gains by leaving under flat_rate, so this portfolio can share one rate."
        else:
            grades = _grades(self.advised_grades or (1, 1))
            yield f"{name} suits this portfolio: on this period it is stable at {grades}."
            yield "No mechanism that recovers the cost is proven stable over a wider range."
        if cost := self.terms.leaving_cost:
            yield f"That counts on a leaving cost of {cost:f} {self.terms.currency}/MWh."
        if self.first != self.last:
            grades = _grades(self.monthly_grades) if self.monthly_grades else "no one grade"
            yield f"Month by month, as bills are made, it is proven stable throughout at {grades}."
        yield from self._on_present_terms()

    def _on_present_terms(self) -> Iterator[str]:
        name, grade = self.terms.mechanism, self.terms.individualization_grade
        if name not in self.mechanisms:
            yield f"The present mechanism, {name}, cannot take this many consumers."
            return
        result = self.mechanisms[name]
        proven, possible = result.stability.stable_grades, result.stability.possible_grades
        if proven and proven[0] <= float(grade) <= proven[1]:
            verdict = "stable"
        elif possible and possible[0] <= float(grade) <= possible[1]:
            verdict = "not proven stable"
        else:
            verdict = "unstable"
        yield f"The present setting, {name} at grade {grade}, is {verdict} on this period."
        if result.budget_gap:
            yield f"Its allocation leaves {-result.budget_gap:,} {self.terms.currency} unrecovered."
        elif verdict != "stable" and self.terms.on_unstable == "repair":
            yield "Its bills are repaired where a month needs it."
        elif verdict != "stable":
            at_expected = self.terms.socialized == "expected" and grade < 1
            also = 'use socialized = "actual" and ' * at_expected
            yield f'To keep it and still send stable bills, {also}set on_unstable = "repair".'


def _grades(grades: Interval) -> str:
    span = grade_span(grades)
    return f"grades from {span}" if " to " in span else f"grade {span}"
