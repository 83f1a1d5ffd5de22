"""Repair: the least transfers between consumers that make their charges stable."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from billing.game.arrays import Floats, Mask, checked
from billing.game.errors import GameError
from billing.game.game import Game
from billing.game.programs import shortest_vector
from billing.game.rounding import largest_remainder, nearest_within
from billing.game.search import group_search
from billing.game.search.finding import PRECISION, TOLERANCE, Finding, GroupSearch
from billing.game.stability import Stability, judge, verdict_on

_LEAST_WEIGHT = 0.01
# The lowest excess that a repair may aim for: the tolerance, less room for floating point.
_FORGIVEN = TOLERANCE - 10 * PRECISION
# Limits of one stage: proofs, the share of the effort that each may take, and integer programs.
_PROOFS = 8
_SHARE = 0.5
_ROUNDINGS = 30
_NODES = 200
# With more consumers than this, whole units that are stable are too rare to look for.
_MAX_ROUNDED = 150


@dataclass(frozen=True, eq=False)
class Repair:
    """Adjustments (n,) in whole units that sum to zero, and the verdict once they are added.

    `least` says that they are the proven least-squares repair, but for rounding. `rounded_stable`
    says that the charges plus these very adjustments are proven stable. If it is false while the
    verdict is "stable", no whole units were found to fit in the core, and the verdict is on the
    adjustments before rounding, each of which is less than one unit from the one given.
    """

    adjustments: Floats
    stability: Stability
    least: bool
    rounded_stable: bool = True


def repair(game: Game, charges: ArrayLike, *, unit: float = 0.01, effort: int = 1) -> Repair:
    """Minimise Σ adjustment² / max(standalone cost, 0.01) so that no group gains by leaving.

    Above 24 consumers it moves further, towards marginal price, where the least cannot be proven
    stable. Charges that collect too much for any transfer to help are returned unadjusted.
    """
    amounts = checked("charges", charges, (game.size,))
    if not 0 < float(checked("unit", unit, ())):
        raise GameError(f"unit is {unit!r}; give a positive amount, such as 0.01.")
    search = group_search(game, effort)
    nothing = np.zeros(game.size)
    if game.size == 1 or not search.find(amounts).unstable:
        before = judge(search, amounts)
        if before.verdict == "stable":
            return Repair(nothing, before, least=True)

    task = _Task(game, search, amounts)
    unrounded = task.stabilise()
    if unrounded is None:
        return Repair(nothing, judge(search, amounts), least=False, rounded_stable=False)
    transfers, found, least = unrounded
    whole = task.in_whole_units(transfers, unit, _NODES * max(1, effort))
    if whole is None:
        nearest = largest_remainder(transfers / unit) * unit
        return Repair(nearest, verdict_on(found), least, rounded_stable=False)
    return Repair(whole[0], verdict_on(whole[1]), least)


class _Task:
    """One repair, with the groups met so far and the room that each has for adjustments."""

    def __init__(self, game: Game, search: GroupSearch, charges: Floats) -> None:
        self._game, self._search, self._charges = game, search, charges
        self._weights = np.maximum(game.standalone_costs, _LEAST_WEIGHT)
        self._groups: Mask = np.zeros((0, game.size), dtype=bool)
        self._room = np.zeros(0)
        self._seen: set[bytes] = set()

    def stabilise(self) -> tuple[Floats, Finding, bool] | None:
        """Unrounded transfers, the proof that they are stable, and whether they are the least."""
        safe, tried = self._within_marginal_price(), None
        if self._search.thorough and not self._game.is_additive:
            for slack in (0.0, _FORGIVEN):
                tried = self._generate(lambda s=slack: self._least(s), slack, self._search.rounds)
                if tried is not None:
                    break
        if tried is not None and tried[1].stable:
            return *tried, True
        if tried is not None:
            # The nearer to marginal price, the more room every group has, and the easier the proof.
            for kept in (0.7, 0.4, 0.15):
                transfers = safe + kept * (tried[0] - safe)
                if (found := self._search.find(self._charges + transfers, _SHARE)).stable:
                    return transfers, found, False
        found = self._search.find(self._charges + safe)
        return (safe, found, self._game.is_additive) if found.stable else None

    def in_whole_units(
        self, transfers: Floats, unit: float, nodes: int
    ) -> tuple[Floats, Finding] | None:
        """Whole units near these transfers, with the proof that they are stable."""
        target = transfers / unit
        nearest = largest_remainder(target) * unit

        def propose() -> Floats | None:
            if (self._groups @ nearest <= self._room + _FORGIVEN).all():
                return nearest
            # In an additive game the nearest overcharge least, so nothing else can do better.
            if self._game.is_additive or self._game.size > _MAX_ROUNDED:
                return None
            # Rounding shifts a group by some √n units, so the others need not burden the solver.
            near = self._room - self._groups @ transfers < 5 * unit * len(target)
            limits = (self._room[near] + _FORGIVEN) / unit
            whole = nearest_within(target, self._groups[near], limits, nodes)
            return None if whole is None else whole * unit

        rounds = _ROUNDINGS if self._search.thorough else 1
        tried = self._generate(propose, _FORGIVEN, rounds)
        return tried if tried is not None and tried[1].stable else None

    def _generate(
        self, propose: Callable[[], Floats | None], slack: float, rounds: int
    ) -> tuple[Floats, Finding] | None:
        """Propose transfers for the groups known, look for a group that they fail, and repeat.

        Returns the last proposal with what was found, or None once there is no proposal.
        """
        proofs = _PROOFS if self._search.thorough and not self._search.exact else 0
        tried = None
        for _ in range(rounds):
            if (transfers := propose()) is None:
                return None
            found = self._search.find(self._charges + transfers)
            learnt = self._learn(found, transfers, slack)
            if not learnt and not found.stable and proofs:
                proofs -= 1
                found = self._search.find(self._charges + transfers, _SHARE)
                learnt = not found.stable and self._learn(found, transfers, slack) and proofs > 0
            tried = transfers, found
            if not learnt:
                break
        return tried

    def _learn(self, found: Finding, transfers: Floats, slack: float) -> bool:
        """Remember the new groups that these transfers fail, and say whether there were any."""
        room = found.costs - found.members @ self._charges
        failed = room - found.members @ transfers < -slack - PRECISION
        failed &= np.array([group.tobytes() not in self._seen for group in found.members])
        self._seen.update(group.tobytes() for group in found.members[failed])
        self._groups = np.vstack([self._groups, found.members[failed]])
        self._room = np.append(self._room, room[failed])
        return bool(failed.any())

    def _least(self, slack: float) -> Floats | None:
        """The least transfers that leave no known group's excess below −slack."""
        root = np.sqrt(self._weights)
        # Taking from each row its part along √weights makes the shortest solution sum to zero.
        rows = (self._groups - (self._groups @ self._weights)[:, None] / self._weights.sum()) * root
        scaled = shortest_vector(rows, self._room + slack + PRECISION / 10)
        if scaled is None:
            return None
        transfers: Floats = scaled * root
        fits = (self._groups @ transfers <= self._room + slack + 5 * PRECISION).all()
        return transfers if fits else None

    def _within_marginal_price(self) -> Floats:
        """The least transfers that leave nobody above marginal price, which needs no search.

        What the charges collect beyond c(N) is spread evenly.
        """
        most = self._game.marginal_price_charges - self._charges
        if most.sum() <= 0:
            return most - most.mean()
        # Each pays min(most, level × weight); as the level rises, they reach their most in turn.
        order = np.argsort(most / self._weights, kind="stable")
        reached = most[order].cumsum() - most[order]
        levels = -reached / self._weights[order][::-1].cumsum()[::-1]
        return np.minimum(most, levels.max() * self._weights)
