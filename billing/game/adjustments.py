"""Repair: the least transfers between consumers that make their charges stable."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from billing.game.arrays import Floats, Mask, checked
from billing.game.errors import GameError
from billing.game.game import Game
from billing.game.prices.proof import less_leaving_cost
from billing.game.prices.transfers import (
    least_within,
    prices_for_repair,
    repair_weights,
    whole_units_within,
)
from billing.game.programs import shortest_vector
from billing.game.rounding import largest_remainder, nearest_within
from billing.game.search import group_search
from billing.game.search.finding import PRECISION, TOLERANCE, Finding, GroupSearch
from billing.game.stability import Stability, judge, prices_for_verdict, verdict_on, with_proof

# The lowest excess that a repair may aim for: the tolerance, less room for floating point.
_FORGIVEN = TOLERANCE - 10 * PRECISION
# Shares of the effort: for finding the least repair, for whole units near it, and for one proof.
_FINDING = 1.5
_ROUNDING = 0.5
_A_PROOF = 0.5
# The least repair takes many dives; a pool too large for this many is repaired by prices alone.
_DIVES = 40
_PROPOSALS = 1000
# Limits of the integer programs that look for whole units; they get slow with more consumers.
_ROUNDINGS = 30
_BOUNDED_ROUNDINGS = 5
_NODES = 200
_MAX_ROUNDED = 70


@dataclass(frozen=True, eq=False)
class Repair:
    """Transfers between consumers that bring their charges into the core, equation (7).

    Attributes:
        adjustments: (n,) money in whole units, to be added to the charges. They sum to zero.
        stability: The verdict once they are added, with its `prices` where those are the proof.
        least: Whether they are proven to be the least-squares repair, but for rounding.
        rounded_stable: Whether the charges plus these very adjustments are proven stable. If it is
            false and the verdict is "stable", no whole units were found to fit. The verdict is
            then on the adjustments before rounding, each less than one unit from the one given,
            and `proves_stable` needs an allowance of one unit.
        unrounded: (n,) money: the adjustments before rounding, where `rounded_stable` is false and
            the verdict is on them. Otherwise None.
    """

    adjustments: Floats
    stability: Stability
    least: bool
    rounded_stable: bool = True
    unrounded: Floats | None = None


def repair(
    game: Game, charges: ArrayLike, *, unit: float = 0.01, effort: int = 1, leaving_cost: float = 0
) -> Repair:
    """Minimise Σ adjustment² / max(standalone cost, 0.01) so that no group gains by leaving.

    Above 24 consumers the least repair may be too hard to prove. It is then the least that some
    prices λ prove, which without a leaving cost means marginal price, the paper's equation (11).
    Charges that collect too much for any transfer to help are returned unadjusted.

    Args:
        game: The pool.
        charges: (n,) money.
        unit: Money. Adjustments are whole multiples of it.
        effort: As in `check_stability`.
        leaving_cost: Per MWh of consumption, as in `check_stability`.
    """
    amounts = checked("charges", charges, (game.size,))
    if not float(checked("unit", unit, ())) > 0:
        raise GameError(f"unit is {unit!r}; give a positive amount, such as 0.01.")
    net = less_leaving_cost(game, amounts, leaving_cost)
    prices = prices_for_verdict(game, amounts, effort, leaving_cost)
    search = group_search(game, effort, prices)
    nothing = np.zeros(game.size)
    if game.size == 1 or not search.find(net).unstable:
        before = judge(search, net)
        if before.verdict == "stable":
            return Repair(nothing, with_proof(before, game, net, prices), least=True)

    prices, most, in_units = game.pool_spread, game.marginal_price_charges - net, None
    if leaving_cost:
        prices = prices_for_repair(game, net, unit, 0 if search.exact else effort)
        search, most = group_search(game, effort, prices), game.valued_at(prices) - net
        in_units = whole_units_within(game, most, unit)
    task = _Task(game, search, net)
    unrounded = task.stabilise(least_within(game, most))
    if unrounded is None:
        return Repair(nothing, judge(search, net), least=False, rounded_stable=False)
    transfers, found, least = unrounded
    whole = task.in_whole_units(transfers, unit, _NODES * max(1, effort))
    if whole is None and in_units is not None:
        whole, least = task.towards(in_units, transfers, unit), game.is_additive
    transfers, found = whole or (transfers, found)
    stability = with_proof(verdict_on(found), game, net + transfers, prices)
    if whole is None:
        nearest = largest_remainder(transfers / unit) * unit
        return Repair(nearest, stability, least, rounded_stable=False, unrounded=transfers)
    return Repair(transfers, stability, least)


class _Task:
    """One repair, with the groups met so far and the room that each has for adjustments."""

    def __init__(self, game: Game, search: GroupSearch, charges: Floats) -> None:
        self._game, self._search, self._charges = game, search, charges
        self._weights = repair_weights(game)
        self._groups: Mask = np.zeros((0, game.size), dtype=bool)
        self._room = np.zeros(0)
        self._seen: set[bytes] = set()
        self._last: Floats = np.zeros(game.size)
        self._searching = not game.is_additive and search.dive * _DIVES <= 1

    def stabilise(self, safe: Floats) -> tuple[Floats, Finding, bool] | None:
        """Unrounded transfers, the proof that they are stable, and whether they are the least.

        `safe` are those to fall back on, which prices prove if anything does.
        """
        tried = None
        if self._searching:
            for slack in (0.0, _FORGIVEN):
                tried = self._generate(partial(self._least, slack), slack, _PROPOSALS, _FINDING)
                if tried is not None:
                    break
        if tried is not None and tried[1].stable:
            return *tried, True
        if tried is not None:
            # The nearer to the safe ones, the more room groups have, and the easier the proof.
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

    def towards(self, safe: Floats, transfers: Floats, unit: float) -> tuple[Floats, Finding]:
        """The first proven whole units on the way from these transfers to whole, safe ones."""
        for kept in (0.99, 0.9, 0.5) if self._searching else ():
            whole = largest_remainder((safe + kept * (transfers - safe)) / unit) * unit
            if (found := self._search.find(self._charges + whole, _A_PROOF / 2)).stable:
                return whole, found
        return safe, self._search.find(self._charges + safe)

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
