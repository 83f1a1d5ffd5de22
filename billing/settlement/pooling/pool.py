"""Everything that a month's amounts follow from, but for the expected rates."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from billing.game import Game
from billing.settlement.parties.members import Member
from billing.settlement.pooling.consumer_intervals import ConsumerIntervals
from billing.settlement.prices.market_prices import MarketPrices
from billing.settlement.tariffs.charges import Charge
from billing.settlement.tariffs.linked_charges import MonthTariffs
from billing.settlement.terms import Terms
from billing.settlement.timeseries.calendar import Month, Timeline
from billing.settlement.timeseries.matrices import Matrix, row_blocks
from billing.settlement.timeseries.outliers import Outlier
from billing.settlement.timeseries.series import WH_PER_MWH, Floats, Series


@dataclass(frozen=True, kw_only=True, eq=False)
class Pool:
    """Matrices are in Wh, a row a member and a column an interval, and zero outside its contract.

    In a large pool they are a `ChunkedMatrix`, so take them a few rows at a time.

    Attributes:
        production: By plant, the whole plant's, where any share of it is sold.
        estimates: By row, for members that have any: the estimated part of their consumption,
            and NaN in the intervals that were read in full.
        meter_estimates: By metering point, plants included: the estimates that fill its gaps.
        marked_production: By plant, the readings that their source marks as estimated.
        computed_bids: What issuing is to freeze of the bids.
        unheld_bids: Wh that were bought for meters that no member holds. They are the
            facilitator's, and no part of the game.
        fallbacks: How many bids, of one consumer and interval each, rest on each fallback.
        by_meter: By consumer and metering point, the consumption of members that have several.
        estimated_wh: Likewise, for the meters that have any estimates.
    """

    month: Month
    terms: Terms
    market: MarketPrices
    members: tuple[Member, ...]
    consumption: Matrix
    ppa: Matrix
    bids: Matrix
    production: Mapping[str, Floats]
    estimates: Mapping[int, Floats]
    meter_estimates: Mapping[str, Floats]
    charges: tuple[Charge, ...]
    fallbacks: Mapping[str, int]
    warnings: tuple[str, ...]
    marked_production: Mapping[str, Floats] = field(default_factory=dict)
    computed_bids: Sequence[Series] = ()
    unheld_bids: Floats | None = None
    outliers: tuple[Outlier, ...] = ()
    by_meter: Mapping[tuple[str, str], Floats] = field(default_factory=dict)
    estimated_wh: Mapping[tuple[str, str], float] = field(default_factory=dict)
    tariffs: MonthTariffs = field(default_factory=MonthTariffs)

    @property
    def timeline(self) -> Timeline:
        return self.market.timeline

    @property
    def provisional(self) -> bool:
        return self.market.unpriced is not None

    @cached_property
    def imbalance_mwh(self) -> Floats:
        """Bid + PPA energy − consumption; positive is a surplus."""
        imbalance = np.empty(self.bids.shape)
        for rows in row_blocks(len(imbalance)):
            block = np.add(self.bids[rows], self.ppa[rows], out=imbalance[rows])
            block -= self.consumption[rows]
            block /= WH_PER_MWH
        return imbalance

    @cached_property
    def game(self) -> Game:
        consumption = self.consumption.sum(axis=1) / WH_PER_MWH
        return Game(
            self.imbalance_mwh, self.market.surplus_spread, self.market.deficit_spread, consumption
        )

    @cached_property
    def unheld_cost(self) -> float:
        """What the bids that no member holds add to the imbalance cost of the whole position."""
        if self.unheld_bids is None:
            return 0
        market, members = self.market, self.imbalance_mwh.sum(axis=0)
        whole, alone = (
            float(
                np.where(net > 0, net * market.surplus_spread, -net * market.deficit_spread).sum()
            )
            for net in (members + self.unheld_bids / WH_PER_MWH, members)
        )
        return whole - alone

    @cached_property
    def rows(self) -> dict[str, int]:
        return {member.consumer_id: row for row, member in enumerate(self.members)}

    def consumption_of(self, row: int, meter: str) -> Floats:
        """Of one of a member's meters, on the days on which the member holds it."""
        return self.by_meter.get((self.members[row].consumer_id, meter), self.consumption[row])

    def intervals_of(self, consumer_id: str) -> ConsumerIntervals:
        row, market = self.rows[consumer_id], self.market
        unknown = np.full(len(self.timeline), np.nan)
        ppa_price = unknown.copy()
        for period in self.members[row].periods:
            ppa_price[self.timeline.span(period)] = float(period.ppa_price)
        supplied = ~np.isnan(ppa_price)
        return ConsumerIntervals(
            zone=self.timeline.zone,
            currency=self.terms.currency,
            minutes=self.timeline.minutes,
            starts=self.timeline.starts[supplied],
            consumption_wh=self.consumption[row, supplied],
            estimated=~np.isnan(self.estimates.get(row, unknown)[supplied]),
            ppa_wh=self.ppa[row, supplied],
            bid_wh=self.bids[row, supplied],
            ppa_price=ppa_price[supplied],
            day_ahead_price=market.day_ahead[supplied],
            surplus_spread=(unknown if self.provisional else market.surplus_spread)[supplied],
            deficit_spread=(unknown if self.provisional else market.deficit_spread)[supplied],
        )
