"""The imbalance netting game: what any group of consumers would pay on its own."""

from collections.abc import Iterable, Iterator
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from billing.game.arrays import Floats, checked, read_only
from billing.game.errors import GameError
from billing.game.table import MAX_ENUMERATED, cost_table

# A net imbalance this small beside the gross one is the rounding error of a sum that is zero.
_NOISE = 1e-13
# Passes over the imbalances take this many values at a time, which stay in the cache.
_BLOCK = 1 << 16


class Game:
    """A pool of n consumers over T intervals.

    Money is in the currency of the spreads. Arrays of float64 are not copied: do not change them
    afterwards. Equation numbers are the paper's.

    Args:
        imbalance: (n, T) MWh, positive for a surplus: Δ of equation (2).
        surplus_spread: (T,) what a surplus costs per MWh: equation (3).
        deficit_spread: (T,) what a deficit costs per MWh. One spread may be negative, as under one
            price, but not their sum.
        consumption: (n,) MWh over the whole period.

    Raises:
        GameError: For a wrong shape, a value that is not finite, or spreads that sum below zero.
    """

    def __init__(
        self,
        imbalance: ArrayLike,
        surplus_spread: ArrayLike,
        deficit_spread: ArrayLike,
        consumption: ArrayLike,
    ) -> None:
        self.imbalance = checked("imbalance", imbalance, (None, None))
        self.size: int = self.imbalance.shape[0]
        if self.size == 0:
            raise GameError("imbalance has no rows; a game needs at least one consumer.")
        intervals = self.imbalance.shape[1]
        self.surplus_spread = checked("surplus_spread", surplus_spread, (intervals,))
        self.deficit_spread = checked("deficit_spread", deficit_spread, (intervals,))
        self.consumption = checked("consumption", consumption, (self.size,))
        kink = self.surplus_spread + self.deficit_spread
        noise = _NOISE * np.abs(self.surplus_spread)
        if (kink < -noise).any():
            t = int(np.argmax(kink < -noise))
            raise GameError(
                f"In interval {t} the surplus spread {self.surplus_spread[t]:g} and the deficit "
                f"spread {self.deficit_spread[t]:g} sum to less than zero, so pooling would cost "
                "money. Check their signs: a positive spread is a cost."
            )
        #: (T,) what is saved when one MWh of surplus meets one of deficit; zero at one price.
        self.netting_value = read_only(np.where(kink > noise, kink, 0.0))

    def cost(self, members: Iterable[int]) -> float:
        """Money: c(S) of equation (4) for the consumers in these rows; 0 for none."""
        chosen = np.zeros(self.size)
        for member in members:
            whole = isinstance(member, int | np.integer) and not isinstance(member, bool)
            if not whole or not 0 <= member < self.size:
                raise GameError(
                    f"{member!r} is not a consumer; give indices from 0 to {self.size - 1}."
                )
            chosen[member] = 1.0
        return float(self.settle(chosen @ self.imbalance))

    def all_costs(self) -> Floats:
        """(2**n,) money: c(S) for every S, read-only. Bit i of the index is consumer i."""
        if self.size > MAX_ENUMERATED:
            raise GameError(
                f"Listing every coalition is limited to {MAX_ENUMERATED} consumers and this pool "
                f"has {self.size}. Use cost() for one coalition or check_stability() for a verdict."
            )
        return self._table

    def settle(self, net: Floats) -> Floats:
        """(...) money: equation (4) for net imbalances (..., T) in MWh."""
        cost: Floats = np.maximum(net, 0.0) @ self.netting_value - net @ self.deficit_spread
        return cost

    def valued_at(self, prices: Floats | float) -> Floats:
        """(n,) money: each imbalance at prices (T,) per MWh, once brought within the spreads.

        No group costs less than the sum of these over its members.
        """
        within: Floats = np.clip(prices, -self.deficit_spread, self.surplus_spread)
        return self.imbalance @ within

    def blocks(self) -> Iterator[Floats]:
        """The imbalances a few rows at a time, so that no pass needs a second (n, T) array."""
        rows = max(1, _BLOCK // max(1, self.imbalance.shape[1]))
        for start in range(0, self.size, rows):
            yield self.imbalance[start : start + rows]

    @cached_property
    def net(self) -> Floats:
        """(T,) MWh: the pool's imbalance, exactly zero where the members cancel."""
        net, gross = np.zeros((2, self.imbalance.shape[1]))
        for block in self.blocks():
            net += block.sum(axis=0)
            gross += np.abs(block).sum(axis=0)
        return read_only(np.where(np.abs(net) > _NOISE * gross, net, 0.0))

    @cached_property
    def pool_spread(self) -> Floats:
        """(T,) per MWh: the pool's λ of equation (3). A balanced pool counts as short."""
        return read_only(np.where(self.net > 0, self.surplus_spread, -self.deficit_spread))

    @cached_property
    def total_cost(self) -> float:
        """Money: c(N), the cost of the whole pool."""
        return float(self.net @ self.pool_spread) + 0.0

    @cached_property
    def standalone_costs(self) -> Floats:
        """(n,) money: c({i}), what each consumer would pay alone."""
        surplus, deficit = self.surplus_spread, self.deficit_spread
        costs = [np.maximum(b, 0) @ surplus - np.minimum(b, 0) @ deficit for b in self.blocks()]
        return read_only(np.concatenate(costs))

    @cached_property
    def marginal_price_charges(self) -> Floats:
        """(n,) money: each imbalance at the pool's spread, equation (11). Always stable."""
        return read_only(self.imbalance @ self.pool_spread)

    @cached_property
    def externalities(self) -> Floats:
        """(n,) money: what each consumer changes for the others, equation (10); never positive.

        Only an interval in which the others alone would be on the other side contributes.
        """
        gains = [self.opposed_without(block) @ self.netting_value for block in self.blocks()]
        return read_only(0.0 - np.concatenate(gains))

    def opposed_without(self, rows: Floats) -> Floats:
        """(k, T) MWh: how far the pool would be on the other side without each of these rows."""
        beyond: Floats = np.maximum((rows - self.net) * np.where(self.net > 0, 1.0, -1.0), 0)
        return beyond

    @property
    def is_additive(self) -> bool:
        """Whether no interval rewards netting, as under one price: c(S) is then Σ c({i})."""
        return not self.netting_value.any()

    def penalty_rows(self) -> Floats:
        """A new (n, T′) array A with c(S) = S's marginal price charges + Σ max(Σ over S of A, 0).

        A group costs more than those charges only where it is on the other side from the pool.
        Intervals in which no group can be are left out.
        """
        opposed = self.penalty_scale != 0
        rows: Floats = self.imbalance.compress(opposed, axis=1)
        rows *= self.penalty_scale[opposed]
        return rows

    @cached_property
    def shared_penalty_rows(self) -> Floats:
        """`penalty_rows`, read-only. All searches use this one, as it is as large as the game."""
        return read_only(self.penalty_rows())

    @cached_property
    def penalty_scale(self) -> Floats:
        """(T,) per MWh, from the pool's spread to the other; 0 if nobody is on the other side."""
        scale = np.where(self.net > 0, -1.0, 1.0) * self.netting_value
        opposed = np.zeros(len(scale), dtype=bool)
        for block in self.blocks():
            opposed |= (block * scale > 0).any(axis=0)
        return read_only(scale * opposed)

    @cached_property
    def _table(self) -> Floats:
        return read_only(cost_table(self.imbalance, self.netting_value, self.deficit_spread))
