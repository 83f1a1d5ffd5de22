"""The blend of flat rate and an allocation, and the grades at which it is stable."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from billing.game.arrays import Floats, checked
from billing.game.errors import GameError
from billing.game.game import Game
from billing.game.mechanisms.flat_rate import flat_rate
from billing.game.prices.program import lowest_level
from billing.game.prices.proof import less_leaving_cost
from billing.game.search import group_search
from billing.game.search.exact import AdditiveSearch
from billing.game.search.finding import PRECISION, TOLERANCE, Finding, GroupSearch

Interval = tuple[float, float]

# Each proof at one grade may take this share of the effort; one task makes up to _PROOFS of them.
_SHARE = 0.25
_PROOFS = 8


@dataclass(frozen=True)
class StableGrades:
    """Every grade in `proven` is stable, and every grade outside `possible` is unstable.

    Attributes:
        proven: The lowest and highest grade, within [0, 1], shown to be stable; None for none.
        possible: The range not ruled out; None if every grade is. It is a little wider than
            `proven` even when `exact`, since a verdict forgives half a cent.
        exact: Whether `proven` is all the grades at which no group gains anything. If there are
            none, it is those that the half cent makes stable.
    """

    proven: Interval | None
    possible: Interval | None
    exact: bool


def blend(game: Game, amounts: ArrayLike, grade: ArrayLike) -> Floats:
    """(n,) money: (1 − g) × flat rate + g × amounts.

    It is the hybrid charge of the paper's appendix on billing, at the period's own flat rate.

    Args:
        game: The pool.
        amounts: (n,) money, a mechanism's allocation.
        grade: The individualization grade g from 0 to 1: one for all, or (n,).
    """
    grades = checked("grade", grade, () if np.ndim(grade) == 0 else (game.size,))
    if ((grades < 0) | (grades > 1)).any():
        raise GameError("A grade must be from 0 to 1; write 80% as 0.8.")
    return (1 - grades) * flat_rate(game) + grades * checked("amounts", amounts, (game.size,))


def stable_grades(
    game: Game, amounts: ArrayLike, *, effort: int = 1, leaving_cost: float = 0
) -> StableGrades:
    """The grades within [0, 1] at which `blend` leaves no excess, equation (6), negative.

    Args:
        game: The pool.
        amounts: (n,) money, a mechanism's allocation.
        effort: As in `check_stability`.
        leaving_cost: Per MWh of consumption, as in `check_stability`.
    """
    allocation = checked("amounts", amounts, (game.size,))
    return grades_by(group_search(game, effort), game, allocation, leaving_cost, effort)


def grades_by(
    search: GroupSearch, game: Game, amounts: Floats, leaving_cost: float = 0, effort: int = 1
) -> StableGrades:
    """The stable grades, as far as this search and, with a leaving cost, prices can tell."""
    flat, amounts = (less_leaving_cost(game, x, leaving_cost) for x in (flat_rate(game), amounts))
    if game.size == 1:
        return StableGrades((0.0, 1.0), (0.0, 1.0), exact=True)
    # With a leaving cost, prices prove most of the range, and the search only widens it a little.
    line = _Line(search, flat, amounts, _PROOFS // 2 if leaving_cost else _PROOFS)
    # Each consumer alone, and all but each, are known without any search.
    marginal = game.marginal_price_charges + game.externalities
    line.limit(game.standalone_costs - line.flat, -line.slope)
    line.limit(
        game.total_cost - marginal - (line.flat.sum() - line.flat), line.slope - line.slope.sum()
    )
    ends = line.narrow(PRECISION)
    if ends is None or search.exact:
        forgiving = line.narrow(TOLERANCE - PRECISION)
        ends = ends or forgiving
    exact = ends is None or all(grade in line.stable for grade in ends)
    if not exact:
        line.prove_by(game.marginal_price_charges)
        # From each end of [0, 1], the least distance inwards at which some prices are a proof.
        for end, start, lift in ((0, flat, -line.slope), (1, amounts, line.slope)):
            if leaving_cost and ends and ends[end] not in line.stable:
                for prices in lowest_level(game, start, lift, 1.0, effort):
                    line.prove_by(game.valued_at(prices))
        line.bisect()
        ends = (min(line.stable), max(line.stable)) if line.stable else None
    possible = line.interval(TOLERANCE)
    return StableGrades(ends, possible, exact and (ends is None) == (possible is None))


class _Line:
    """What is known along the grades.

    A group's excess is linear in the grade, so each group found rules out one end of the line.
    The lowest excess is concave, so all grades between two stable ones are stable.
    """

    def __init__(self, search: GroupSearch, flat: Floats, amounts: Floats, proofs: int) -> None:
        self.flat, self.slope = flat, amounts - flat
        self._amounts = amounts
        self.stable: set[float] = set()
        self._search = search
        self._rounds, self._proofs = search.rounds, proofs if search.thorough else 0
        self._at_zero, self._rise = np.zeros((2, 0))

    def limit(self, at_zero: Floats, rise: Floats) -> None:
        """Take account of groups whose excess is at_zero + rise × grade."""
        self._at_zero, self._rise = np.append(self._at_zero, at_zero), np.append(self._rise, rise)

    def interval(self, slack: float) -> Interval | None:
        """The grades at which no group yet found has an excess below −slack."""
        room, rise = self._at_zero + slack, self._rise
        if (room[rise == 0] < 0).any():
            return None
        with np.errstate(over="ignore"):
            low = float((-room[rise > 0] / rise[rise > 0]).max(initial=0.0))
            high = float((-room[rise < 0] / rise[rise < 0]).min(initial=1.0))
        return (low + 0.0, high) if low <= high else None

    def narrow(self, slack: float) -> Interval | None:
        """Look for groups at both ends until neither moves, then try to prove the ends stable."""
        quiet: set[float] = set()
        tried: set[float] = set()
        while (ends := self.interval(slack)) is not None:
            unseen = [grade for grade in ends if grade not in quiet]
            unproven = [grade for grade in ends if grade not in self.stable | tried]
            if unseen and self._rounds > 0:
                # Alternate, so that a short search does not spend itself on one end.
                grade = unseen[self._rounds % len(unseen)]
                self._rounds -= 1
                self._look(grade, 0.0)
                quiet.add(grade)
            elif unproven and self._proofs > 0:
                self._prove(unproven[0])
                tried.add(unproven[0])
            else:
                break
        return ends

    def prove_by(self, floors: Floats) -> None:
        """No group costs less than its members' floors (n,): what is stable then is stable."""
        additive = _Line(AdditiveSearch(floors), self.flat, self._amounts, _PROOFS)
        additive.narrow(TOLERANCE - PRECISION)
        self.stable |= additive.stable

    def bisect(self) -> None:
        """Spend the proofs that are left on grades further inside, where they are easier."""
        failed: set[float] = set()
        while self._proofs > 0 and (ends := self.interval(TOLERANCE)) is not None:
            if self.stable:
                low, high = min(self.stable), max(self.stable)
                below = max([ends[0], *(grade for grade in failed if grade < low)])
                above = min([ends[1], *(grade for grade in failed if grade > high)])
                ends = (below, low) if low - below > above - high else (high, above)
            grade = (ends[0] + ends[1]) / 2
            if grade in failed or ends[1] - ends[0] < 1e-4:
                return
            if not self._prove(grade).stable:
                failed.add(grade)

    def _prove(self, grade: float) -> Finding:
        self._proofs -= 1
        return self._look(grade, _SHARE)

    def _look(self, grade: float, share: float) -> Finding:
        found = self._search.find(self.flat + grade * self.slope, share)
        self.limit(found.costs - found.members @ self.flat, -(found.members @ self.slope))
        if found.stable:
            self.stable.add(grade)
        return found
