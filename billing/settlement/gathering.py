"""Puts a month's pool, or a day's bids, together from contracts and series."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date
from itertools import groupby

import numpy as np

from billing.settlement.bids import Bidder, expect_production, stored_bids
from billing.settlement.calendar import Month, Timeline, runs_in
from billing.settlement.charges import Charge
from billing.settlement.contracts import Contract
from billing.settlement.gaps import Gap, Waiting, stretches
from billing.settlement.history import History
from billing.settlement.market import PriceHistory, price_month
from billing.settlement.metering import Meter, Metering, read_meters
from billing.settlement.pool import Member, Pool
from billing.settlement.series import Flags, Floats, SeriesReader
from billing.settlement.terms import Terms

# Meters are read this many consumers at a time, so that their history is never all in memory.
BATCH = 250

Progress = Callable[[int, int], None]


def members_of(contracts: Iterable[Contract], first: date, last: date) -> tuple[Member, ...]:
    periods = sorted(
        (contract for contract in contracts if runs_in(contract, first, last)),
        key=lambda contract: (contract.consumer_id, contract.start),
    )
    return tuple(
        Member(consumer_id, tuple(own))
        for consumer_id, own in groupby(periods, lambda contract: contract.consumer_id)
    )


class _Bidding:
    """Walks the members' contract periods, filling in `bids` on the way."""

    def __init__(
        self, reader: SeriesReader, terms: Terms, members: Sequence[Member], prices: PriceHistory
    ) -> None:
        self._reader, self._members = reader, members
        self.timeline = replace(prices.days, minutes=prices.step())
        self.history = History(self.timeline)
        plant_ids = {
            p.plant for member in members for p in member.periods if p.plant and p.ppa_share
        }
        self.plants = read_meters(reader, sorted(plant_ids), self.history)
        expected = {
            plant.id: expect_production(reader, self.history, terms, plant.id, plant.values)
            for plant in self.plants.values()
        }
        self.bidder = Bidder(self.history, prices.fractiles(), expected)
        self.bids = np.zeros((len(members), len(self.timeline)))

    def periods(self, progress: Progress | None) -> Iterator[tuple[int, Contract, list[Meter]]]:
        for first in range(0, len(self._members), BATCH):
            batch = self._members[first : first + BATCH]
            ids = {
                m for member in batch for period in member.periods for m in period.metering_points
            }
            meters = read_meters(self._reader, sorted(ids), self.history)
            stored = stored_bids(self._reader, [one.consumer_id for one in batch], self.history)
            for row, member in enumerate(batch, first):
                for period in member.periods:
                    own = [meters[meter_id] for meter_id in period.metering_points]
                    demand = sum((meter.values for meter in own[1:]), own[0].values)
                    bid = self.bidder.bid(period, demand, stored.get(member.consumer_id))
                    self.bids[row, self.timeline.span(period)] = bid
                    yield row, period, own
            if progress:
                progress(first + len(batch), len(self._members))


def gather(
    reader: SeriesReader,
    *,
    month: Month,
    terms: Terms,
    contracts: Iterable[Contract],
    charges: Iterable[Charge] = (),
    provisional: bool = False,
    progress: Progress | None = None,
) -> Pool | Waiting:
    """The month's pool, or all that it lacks. Nothing missing is taken for zero.

    Args:
        provisional: Do without imbalance prices, if they are not all known.
    """
    members = members_of(contracts, month.first_day, month.last_day)
    prices = PriceHistory(reader, terms, month.first_day, month.last_day)
    bidding = _Bidding(reader, terms, members, prices)
    timeline = bidding.timeline
    periods = [period for member in members for period in member.periods]
    market, gaps = price_month(reader, prices, terms, _days_of(periods, timeline))
    if market.unpriced and not provisional:
        gaps.append(market.unpriced)

    metering = Metering(bidding.history, terms.estimate_gaps_up_to_hours)
    production: dict[str, Floats] = defaultdict(lambda: np.zeros(len(timeline)))
    for plant in bidding.plants.values():
        sold = _days_of((p for p in periods if p.plant == plant.id and p.ppa_share), timeline)
        for low, high in stretches(sold[timeline.day_index]).tolist():
            span = slice(low, high)
            production[plant.id][span], _ = metering.take(plant, span, is_plant=True)

    consumption, ppa = np.zeros(bidding.bids.shape), np.zeros(bidding.bids.shape)
    estimates: dict[int, Floats] = {}
    for row, period, meters in bidding.periods(progress):
        span = timeline.span(period)
        for meter in meters:
            values, guessed = metering.take(meter, span)
            consumption[row, span] += values
            if guessed is not None:
                so_far = estimates.setdefault(row, np.full(len(timeline), np.nan))[span]
                so_far[:] = np.where(np.isnan(guessed), so_far, np.nan_to_num(so_far) + guessed)
        if period.plant and period.ppa_share:
            ppa[row, span] = float(period.ppa_share) * production[period.plant][span]

    if gaps := gaps + metering.gaps + bidding.bidder.gaps:
        return Waiting(tuple(gaps))
    return Pool(
        month=month,
        terms=terms,
        market=market,
        members=members,
        consumption=consumption,
        ppa=ppa,
        bids=bidding.bids,
        production=dict(production),
        estimates=estimates,
        meter_estimates=metering.estimates,
        charges=tuple(one for one in charges if runs_in(one, month.first_day, month.last_day)),
        fallbacks=dict(bidding.bidder.fallbacks),
        warnings=tuple(dict.fromkeys(metering.warnings)),
    )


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
    members = members_of(contracts, day, day)
    bidding = _Bidding(reader, terms, members, PriceHistory(reader, terms, day, day))
    consumer_ids = tuple(period.consumer_id for _, period, _ in bidding.periods(None))
    bidder = bidding.bidder
    return DayBids(
        bidding.timeline, consumer_ids, bidding.bids, dict(bidder.fallbacks), tuple(bidder.gaps)
    )


def _days_of(periods: Iterable[Contract], timeline: Timeline) -> Flags:
    days = np.zeros(len(timeline.days), bool)
    for period in periods:
        days[timeline.day_span(period)] = True
    return days
