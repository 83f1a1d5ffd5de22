"""The bids for one delivery day."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from billing.settlement.bidding.member_bids import IssuedBefore, MemberBids
from billing.settlement.meters.readings import read_in_batches, read_plants
from billing.settlement.parties.contracts import Contract
from billing.settlement.parties.members import members_of
from billing.settlement.prices.market_prices import PriceHistory
from billing.settlement.terms import Terms
from billing.settlement.timeseries.calendar import Timeline
from billing.settlement.timeseries.gaps import Gap
from billing.settlement.timeseries.history import History
from billing.settlement.timeseries.series import Floats, SeriesReader


@dataclass(frozen=True, slots=True, eq=False)
class DayBids:
    """`bids` are Wh, a row a consumer; NaN where `gaps` say that there is nothing to go on."""

    timeline: Timeline
    consumer_ids: tuple[str, ...]
    bids: Floats
    fallbacks: dict[str, int]
    gaps: tuple[Gap, ...]


def bid_day(
    reader: SeriesReader,
    *,
    day: date,
    terms: Terms,
    contracts: Iterable[Contract],
    issued: IssuedBefore | None = None,
) -> DayBids:
    members, prices = members_of(contracts, day, day), PriceHistory(reader, terms, day, day)
    history = History(replace(prices.days, minutes=prices.step()))
    plants = read_plants(reader, members, history, terms)
    bidding = MemberBids(reader, terms, prices, history, members, plants, issued)
    bids = np.zeros((len(members), len(history.target)))
    for rows, meters in read_in_batches(reader, members, history, terms):
        bidding.fill(bids[rows], members[rows], meters)
    ids, bidder = tuple(one.consumer_id for one in members), bidding.bidder
    return DayBids(history.target, ids, bids, dict(bidder.fallbacks), tuple(bidder.gaps))
