"""A pool is put together some members at a time. A chunk needs nothing of any other."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import overload

import numpy as np

from billing.settlement.bidding.member_bids import BidOrders, ComputedBid, MadeBids, make_bids
from billing.settlement.bidding.strategies import STRATEGIES
from billing.settlement.meters.dead_meter_estimate import looked_back
from billing.settlement.meters.readings import Metering, frozen_estimate_id, meter_ids, read_meters
from billing.settlement.parties.members import Member
from billing.settlement.pooling.pool import Pool
from billing.settlement.prices.market_prices import MarketPrices
from billing.settlement.tariffs.charges import Charge
from billing.settlement.tariffs.linked_charges import MonthTariffs
from billing.settlement.terms import Terms
from billing.settlement.timeseries.calendar import Month, Timeline
from billing.settlement.timeseries.history import History
from billing.settlement.timeseries.matrices import Matrix
from billing.settlement.timeseries.series import Floats, Kind, Series, SeriesReader, SeriesRequest


@dataclass(frozen=True, kw_only=True, eq=False)
class Chunk:
    """Some members, with all that they rest on but their meters' series. See `Pool`."""

    month: Month
    terms: Terms
    market: MarketPrices
    members: tuple[Member, ...]
    orders: BidOrders
    production: Mapping[str, Floats]
    plant_estimates: Mapping[str, Floats]
    marked_production: Mapping[str, Floats]
    charges: tuple[Charge, ...]
    tariffs: MonthTariffs

    @property
    def wanted(self) -> Iterator[SeriesRequest]:
        """What `gather_chunk` asks of its reader."""
        terms, timeline, ids = self.terms, self.market.timeline, meter_ids(self.members)
        first = timeline.with_history(STRATEGIES[terms.strategy].consumer_days).start
        yield SeriesRequest(Kind.READING, ids, first, timeline.end)
        dead = [one for one in ids if one in terms.estimated_meters]
        yield SeriesRequest(Kind.READING, dead, looked_back(timeline).start, timeline.end)
        frozen = [frozen_estimate_id(one, terms) for one in ids]
        yield SeriesRequest(Kind.FROZEN_ESTIMATE, frozen, timeline.start, timeline.end)


@dataclass(frozen=True, slots=True, eq=False)
class ChunkFindings:
    """All that comes of a chunk but its matrices. `estimates` is by the chunk's own rows."""

    metering: Metering
    bidding: MadeBids
    estimates: dict[int, Floats]

    @property
    def is_whole(self) -> bool:
        return not (self.metering.missing or self.bidding.lacking)


def gather_chunk(chunk: Chunk, reader: SeriesReader) -> tuple[Pool, ChunkFindings]:
    """A pool of these members alone. It has NaN where the findings say that data is missing."""
    members, terms, timeline = chunk.members, chunk.terms, chunk.market.timeline
    history = History.of(timeline)
    meters = read_meters(reader, meter_ids(members), history, terms)
    metering = Metering(history, terms.estimate_gaps_up_to_hours)
    consumption, bids = (np.zeros((len(members), len(timeline))) for _ in range(2))
    made = make_bids(chunk.orders, reader, terms, history, meters, bids)
    estimates: dict[int, Floats] = {}
    for row, member in enumerate(members):
        consumption[row], estimated = metering.consumption(member, meters)
        if estimated is not None:
            estimates[row] = estimated
    pool = Pool(
        month=chunk.month,
        terms=terms,
        market=chunk.market,
        members=members,
        consumption=consumption,
        ppa=PpaRows(members, timeline, chunk.production)[:],
        bids=bids,
        production=chunk.production,
        estimates=estimates,
        meter_estimates={**chunk.plant_estimates, **metering.estimates},
        charges=chunk.charges,
        fallbacks=made.fallbacks,
        warnings=(),
        marked_production=chunk.marked_production,
        by_meter=metering.by_meter,
        estimated_wh=metering.estimated_wh,
        tariffs=chunk.tariffs,
    )
    return pool, ChunkFindings(metering, made, estimates)


@dataclass(frozen=True, slots=True, eq=False)
class PpaRows:
    """Each member's Wh from its plant, which are quicker to work out again than to keep."""

    members: Sequence[Member]
    timeline: Timeline
    production: Mapping[str, Floats]

    def __len__(self) -> int:
        return len(self.members)

    def __getitem__(self, rows: slice) -> Floats:
        members = self.members[rows]
        ppa = np.zeros((len(members), len(self.timeline)))
        for row, member in zip(ppa, members, strict=True):
            for period in member.periods:
                if period.plant and period.ppa_share:
                    span = self.timeline.span(period)
                    produced = self.production[period.plant][span]
                    np.multiply(float(period.ppa_share), produced, out=row[span])
        return ppa


class ComputedBids(Sequence[Series]):
    """Each is taken from the pool's bids when it is asked for, so that they are not held twice."""

    def __init__(self, found: Sequence[ComputedBid], bids: Matrix, timeline: Timeline) -> None:
        self._found, self._bids, self._timeline = found, bids, timeline

    def __len__(self) -> int:
        return len(self._found)

    @overload
    def __getitem__(self, index: int) -> Series: ...
    @overload
    def __getitem__(self, index: slice) -> "ComputedBids": ...
    def __getitem__(self, index: int | slice) -> "Series | ComputedBids":
        if isinstance(index, slice):
            return ComputedBids(self._found[index], self._bids, self._timeline)
        one, timeline = self._found[index], self._timeline
        values = self._bids[one.row, one.low : one.high] if one.values is None else one.values
        start = int(timeline.starts[one.low])
        return Series(Kind.COMPUTED_BID, one.id, start, timeline.minutes, values)
