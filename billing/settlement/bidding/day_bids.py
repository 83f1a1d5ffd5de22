"""The bids of a pool's members, for a month or for one delivery day."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from billing.settlement.bidding.expectations import expect_production
from billing.settlement.bidding.newsvendor import Bidder, stored_bids
from billing.settlement.meters.readings import Meter, read_in_batches, read_plants
from billing.settlement.parties.contracts import Contract
from billing.settlement.parties.members import Member, members_of
from billing.settlement.prices.market_prices import PriceHistory
from billing.settlement.terms import Terms
from billing.settlement.timeseries.calendar import Timeline
from billing.settlement.timeseries.gaps import Gap
from billing.settlement.timeseries.history import History
from billing.settlement.timeseries.series import Floats, SeriesReader


class MemberBids:
    """Gives members their stored bids, and has `bidder` make the rest."""

    def __init__(
        self,
        reader: SeriesReader,
        terms: Terms,
        prices: PriceHistory,
        history: History,
        plants: Mapping[str, Meter],
    ) -> None:
        self._reader, self._history = reader, history
        expected = {
            key: expect_production(reader, history, terms, key, plant.values)
            for key, plant in plants.items()
        }
        self.bidder = Bidder(history, prices.fractiles(), expected)

    def of(self, members: Sequence[Member], meters: Mapping[str, Meter]) -> Floats:
        """Wh, a row a member; zero outside its contract."""
        target = self._history.target
        stored = stored_bids(self._reader, [one.consumer_id for one in members], self._history)
        bids = np.zeros((len(members), len(target)))
        for row, member in zip(bids, members, strict=True):
            for period in member.periods:
                first, *more = (meters[key].values for key in period.metering_points)
                own = stored.get(member.consumer_id)
                row[target.span(period)] = self.bidder.bid(period, sum(more, first), own)
        return bids


@dataclass(frozen=True, slots=True, eq=False)
class DayBids:
    """`bids` are Wh, a row a consumer; NaN where `gaps` say that there is nothing to go on."""

    timeline: Timeline
    consumer_ids: tuple[str, ...]
    bids: Floats
    fallbacks: dict[str, int]
    gaps: tuple[Gap, ...]


def bid_day(
    reader: SeriesReader, *, day: date, terms: Terms, contracts: Iterable[Contract]
) -> DayBids:
    members, prices = members_of(contracts, day, day), PriceHistory(reader, terms, day, day)
    history = History(replace(prices.days, minutes=prices.step()))
    bidding = MemberBids(reader, terms, prices, history, read_plants(reader, members, history))
    bids = np.zeros((len(members), len(history.target)))
    for rows, meters in read_in_batches(reader, members, history):
        bids[rows] = bidding.of(members[rows], meters)
    ids, bidder = tuple(one.consumer_id for one in members), bidding.bidder
    return DayBids(history.target, ids, bids, dict(bidder.fallbacks), tuple(bidder.gaps))
