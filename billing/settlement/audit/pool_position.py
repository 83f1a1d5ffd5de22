"""The pool as the market sees it: one position, interval by interval."""

from dataclasses import dataclass
from decimal import Decimal

import numpy as np

from billing.settlement.money import exact, money, rounded
from billing.settlement.pooling.pool import Pool
from billing.settlement.pricing.line_amounts import mwh
from billing.settlement.timeseries.calendar import Timeline
from billing.settlement.timeseries.series import WH_PER_MWH, Floats

_ROWS = 16


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class PoolPosition:
    """Energy is in MWh and prices per MWh. Amounts are what the facilitator pays.

    The spreads are NaN while the month is provisional, and the imbalance price where unpublished.
    """

    timeline: Timeline
    bids: Floats
    ppa: Floats
    consumption: Floats
    day_ahead_price: Floats
    imbalance_price: Floats
    surplus_spread: Floats
    deficit_spread: Floats

    @classmethod
    def of(cls, pool: Pool) -> "PoolPosition":
        market, unknown = pool.market, np.full(len(pool.timeline), np.nan)
        return cls(
            timeline=pool.timeline,
            bids=(pool.bids.sum(axis=0) + _unheld(pool)) / WH_PER_MWH,
            ppa=pool.ppa.sum(axis=0) / WH_PER_MWH,
            consumption=pool.consumption.sum(axis=0) / WH_PER_MWH,
            day_ahead_price=market.day_ahead,
            imbalance_price=market.imbalance_price,
            surplus_spread=unknown if pool.provisional else market.surplus_spread,
            deficit_spread=unknown if pool.provisional else market.deficit_spread,
        )

    @property
    def imbalance(self) -> Floats:
        return self.bids + self.ppa - self.consumption

    @property
    def bids_at_day_ahead(self) -> Floats:
        return self.bids * self.day_ahead_price

    @property
    def imbalance_at_day_ahead(self) -> Floats:
        return -self.imbalance * self.day_ahead_price

    @property
    def one_price_cost(self) -> Floats:
        return self.imbalance * (self.day_ahead_price - self.imbalance_price)

    @property
    def imbalance_cost(self) -> Floats:
        net = self.imbalance
        return np.where(net > 0, net * self.surplus_spread, -net * self.deficit_spread)


def _unheld(pool: Pool) -> Floats:
    return np.zeros(len(pool.timeline)) if pool.unheld_bids is None else pool.unheld_bids


def exact_sum(amounts: Floats) -> Decimal:
    return exact(float(amounts.sum()))


@dataclass(frozen=True, slots=True, kw_only=True)
class EnergyBalance:
    """In MWh: bids + ppa − consumption = imbalance = surplus − deficit.

    Attributes:
        surplus, deficit: The pool's, summed over the intervals in which it had one.
        netted: What the consumers' own surpluses and deficits cancelled of each other.
    """

    bids: Decimal
    ppa: Decimal
    consumption: Decimal
    imbalance: Decimal
    surplus: Decimal
    deficit: Decimal
    netted: Decimal

    @classmethod
    def of(cls, pool: Pool) -> "EnergyBalance":
        unheld = _unheld(pool) / WH_PER_MWH
        net, gross = unheld.copy(), float(np.abs(unheld).sum())
        wh = np.zeros(3)
        # Some rows at a time: the whole matrix of imbalances would double a large pool's memory.
        for first in range(0, len(pool.members), _ROWS):
            rows = slice(first, first + _ROWS)
            bids, ppa, used = pool.bids[rows], pool.ppa[rows], pool.consumption[rows]
            wh += bids.sum(), ppa.sum(), used.sum()
            imbalance = (bids + ppa - used) / WH_PER_MWH
            net += imbalance.sum(axis=0)
            gross += float(np.abs(imbalance).sum())
        return cls(
            bids=rounded(mwh(wh[0]) + mwh(_unheld(pool)), 6),
            ppa=rounded(mwh(wh[1]), 6),
            consumption=rounded(mwh(wh[2]), 6),
            imbalance=rounded(exact_sum(net), 6),
            surplus=rounded(exact_sum(np.maximum(net, 0)), 6),
            deficit=rounded(exact_sum(np.maximum(-net, 0)), 6),
            netted=rounded(gross - float(np.abs(net).sum()), 6),
        )


@dataclass(frozen=True, slots=True, kw_only=True)
class MarketCharge:
    """What the imbalance costs over and above its energy at the day-ahead price.

    Attributes:
        settled: Under the month's settlement rule; None while provisional.
        at_one_price: At the published imbalance price; None unless all of those are known.
        invoiced: By the market operator, if that is imported.
        with_energy: All that is paid for the imbalance at the published price.
    """

    settled: Decimal | None
    at_one_price: Decimal | None
    invoiced: Decimal | None
    with_energy: Decimal | None

    @classmethod
    def of(cls, position: PoolPosition, invoiced: Decimal | None) -> "MarketCharge":
        def known(amounts: Floats) -> Decimal | None:
            return None if np.isnan(amounts).any() else money(exact_sum(amounts))

        return cls(
            settled=known(position.imbalance_cost),
            at_one_price=known(position.one_price_cost),
            invoiced=invoiced,
            with_energy=known(-position.imbalance * position.imbalance_price),
        )

    @property
    def settled_less_one_price(self) -> Decimal | None:
        """What the facilitator keeps by settling with its consumers at two prices."""
        return _less(self.settled, self.at_one_price)

    @property
    def invoiced_less_one_price(self) -> Decimal | None:
        return _less(self.invoiced, self.at_one_price)

    @property
    def invoiced_less_settled(self) -> Decimal | None:
        return _less(self.invoiced, self.settled)


def _less(one: Decimal | None, other: Decimal | None) -> Decimal | None:
    return None if one is None or other is None else one - other
