"""Repair: the least transfers between consumers that make their charges stable."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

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
# Shares of the effort: for finding the least repair, for whole units near it, and for one proof.
_FINDING = 1.5
_ROUNDING = 0.5
_A_PROOF = 0.5
# The least repair takes many dives; a pool too large for this many goes straight to marginal price.
_DIVES = 40
_PROPOSALS = 1000
# Limits of the integer programs that look for whole units; they get slow with more consumers.
_ROUNDINGS = 30
_BOUNDED_ROUNDINGS = 5
_NODES = 200
_MAX_ROUNDED = 70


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
    if not float(checked("unit", unit, ())) > 0:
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
        self._last: Floats = np.zeros(game.size)
        self._searching = not game.is_additive and search.dive * _DIVES <= 1

    def stabilise(self) -> tuple[Floats, Finding, bool] | None:
        """Unrounded transfers, the proof that they are stable, and whether they are the least."""
        safe, tried = self._within_marginal_price(), None
        if self._searching:
            for slack in (0.0, _FORGIVEN):
                tried = self._generate(partial(self._least, slack), slack, _PROPOSALS, _FINDING)
                if tried is not None:
                    break
        if tried is not None and tried[1].stable:
            return *tried, True
        if tried is not None:
            # The nearer to marginal price, the more room every group has, and the easier the proof.
            for kept in (0.8, 0.5, 0.2):
                transfers = safe + kept * (tried[0] - safe)
                if (found := self._search.find(self._charges + transfers, _A_PROOF / 2)).stable:
                    return transfers, found, False
        found = self._search.find(self._charges + safe)
        return (safe, found, self._game.is_additive) if found.stable else None

    def in_whole_units(
        self, transfers: Floats, unit: float, nodes: int
    ) -> tuple[Floats, Finding] | None:
        """Whole units near these transfers, with the proof that they are stable."""
        target = transfers / unit
        nearest = largest_remainder(target) * unit
        if not self._searching:
            # In an additive game the nearest overcharge least, so nothing else can do better.
            found = self._search.find(self._charges + nearest) if self._search.thorough else None
            return (nearest, found) if found and found.stable else None

        def propose() -> Floats | None:
            if (self._groups @ nearest <= self._room + _FORGIVEN).all():
                return nearest
            if self._game.size > _MAX_ROUNDED:
                return None
            # Rounding shifts a group by some √n units, so the others need not burden the solver.
            near = self._room - self._groups @ transfers < 3 * unit * len(target) ** 0.5
            limits = (self._room[near] + _FORGIVEN) / unit
            whole = nearest_within(target, self._groups[near], limits, nodes)
            return None if whole is None else whole * unit

        rounds = _ROUNDINGS if self._search.exact else _BOUNDED_ROUNDINGS
        tried = self._generate(propose, _FORGIVEN, rounds, _ROUNDING)
        return tried if tried is not None and tried[1].stable else None

    def _generate(
        self, propose: Callable[[], Floats | None], slack: float, rounds: int, share: float
    ) -> tuple[Floats, Finding] | None:
        """Propose transfers for the groups known, look for a group that they fail, and repeat.

        Returns the last proposal with what was found, or None once there is no proposal.
        """
        search, tried = self._search, None
        limit = search.spent + share
        # The cheapest search that still finds a group; an exact one needs no second look.
        looks = (0.0,) if search.exact else (0.0, 2 * search.dive, _A_PROOF)
        for _ in range(rounds):
            if (transfers := propose()) is None:
                return None
            for look in looks:
                found = search.find(self._charges + transfers, look)
                tried = transfers, found
                learnt = self._learn(found, transfers, slack)
                if search.spent >= limit or (found.stable and not (learnt and search.exact)):
                    return tried
                if learnt:
                    break
            else:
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
        room = self._room + slack
        # Most groups never bind, so the solver sees only those near the last solution's edge.
        near = np.zeros(len(room), dtype=bool)
        near[np.argsort(room - self._groups @ self._last, kind="stable")[: 3 * len(root)]] = True
        while (scaled := shortest_vector(rows[near], room[near] + PRECISION / 10)) is not None:
            # Where rows nearly depend on each other, the solver's error need not sum to zero.
            self._last = scaled * root - (scaled @ root) * self._weights / self._weights.sum()
            failed = self._groups @ self._last > room + PRECISION
            if not (failed & ~near).any():
                fits = (self._groups @ self._last <= room + 5 * PRECISION).all()
                return self._last if fits else None
            near |= failed
        return None

    def _within_marginal_price(self) -> Floats:
        """The least transfers that leave nobody above marginal price, which needs no search.

        What the charges collect beyond c(N) is spread evenly.
        """
        most: Floats = self._game.marginal_price_charges - self._charges
        if most.sum() <= 0:
            return most - float(most.mean())
        # Each pays min(most, level × weight); as the level rises, they reach their most in turn.
        order = np.argsort(most / self._weights, kind="stable")
        reached = most[order].cumsum() - most[order]
        levels = -reached / self._weights[order][::-1].cumsum()[::-1]
        return np.minimum(most, float(levels.max()) * self._weights)
