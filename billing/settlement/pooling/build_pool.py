"""Puts a month's pool together from contracts and series."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from billing.settlement.bidding.member_bids import ComputedBid, IssuedBefore, MemberBids
from billing.settlement.bidding.strategies import days_read
from billing.settlement.meters import readings
from billing.settlement.meters.dead_meter_estimate import LOOKS_BACK_DAYS
from billing.settlement.meters.readings import Metering, read_plants
from billing.settlement.parties.contracts import Contract
from billing.settlement.parties.members import members_of
from billing.settlement.pooling.pool import Pool
from billing.settlement.pooling.pool_chunks import (
    Chunk,
    ChunkFindings,
    ComputedBids,
    PpaRows,
    gather_chunk,
)
from billing.settlement.prices.market_prices import PriceHistory, price_month
from billing.settlement.tariffs.charges import Charge
from billing.settlement.tariffs.linked_charges import MonthTariffs, TariffReader, month_tariffs
from billing.settlement.terms import Terms
from billing.settlement.timeseries.calendar import Month, Timeline, runs_in
from billing.settlement.timeseries.gaps import Waiting
from billing.settlement.timeseries.history import History
from billing.settlement.timeseries.matrices import (
    ChunkedMatrix,
    Matrix,
    PackedRows,
    Rows,
    row_blocks,
)
from billing.settlement.timeseries.series import Floats, SeriesReader

Progress = Callable[[int, int], None]
# From this many members on, a pool's matrices are kept packed and its chunks are worth workers.
LARGE = 2_000


@dataclass(frozen=True, slots=True, eq=False)
class Gathered:
    """What a pool keeps of a chunk."""

    consumption: Rows
    bids: Rows
    findings: ChunkFindings

    @classmethod
    def packed(cls, pool: Pool, findings: ChunkFindings) -> "Gathered":
        return cls(PackedRows.of(pool.consumption[:]), PackedRows.of(pool.bids[:]), findings)


def build_pool(
    reader: SeriesReader,
    *,
    month: Month,
    terms: Terms,
    contracts: Iterable[Contract],
    charges: Iterable[Charge] = (),
    provisional: bool = False,
    progress: Progress | None = None,
    issued: IssuedBefore | None = None,
    tariffs: TariffReader | None = None,
    gather: "Callable[[PoolPlan], Iterable[Gathered]] | None" = None,
) -> Pool | Waiting:
    """The month's pool, or all that it lacks. Nothing missing is taken for zero.

    Args:
        provisional: Do without imbalance prices, if they are not all known.
        gather: Takes the place of `PoolPlan.gather` in a large pool.
    """
    plan = PoolPlan(reader, month, terms, contracts, charges, provisional, issued, tariffs)
    return plan.assemble(gather(plan) if gather and plan.is_large else plan.gather(), progress)


class PoolPlan:
    """What the whole pool shares, and its division into chunks. It assembles one pool, once."""

    def __init__(
        self,
        reader: SeriesReader,
        month: Month,
        terms: Terms,
        contracts: Iterable[Contract],
        charges: Iterable[Charge],
        provisional: bool,
        issued: IssuedBefore | None,
        tariffs: TariffReader | None,
    ) -> None:
        self._reader, self.month, self.terms = reader, month, terms
        self.members = members = members_of(contracts, month.first_day, month.last_day)
        self.rows = list(row_blocks(len(members), readings.BATCH))
        self.is_large = len(members) >= LARGE
        self._prices = prices = PriceHistory(reader, terms, month.first_day, month.last_day)
        timeline = replace(prices.days, minutes=prices.step())
        supplied = timeline.days_of(period for member in members for period in member.periods)
        self.market, self.gaps = price_month(reader, prices, terms, supplied)
        if self.market.unpriced and not provisional:
            self.gaps.append(self.market.unpriced)
        self._tariffs = MonthTariffs()
        if tariffs:
            self._tariffs, unpriced = month_tariffs(tariffs, reader, members, timeline, terms)
            self.gaps += unpriced
        self._charges = tuple(c for c in charges if runs_in(c, month.first_day, month.last_day))
        self._charged = defaultdict[str | None, list[int]](list)
        for index, charge in enumerate(self._charges):
            self._charged[charge.consumer_id].append(index)

        history = History.of(timeline)
        plants = read_plants(reader, members, history, terms)
        self._metering = Metering(history, terms.estimate_gaps_up_to_hours)
        self.bidding = MemberBids(reader, terms, prices, history, members, plants, issued)
        self._production = {k: self._metering.production(v, members) for k, v in plants.items()}
        self._plant_estimates = dict(self._metering.estimates)
        self._marked = {key: one.marked for key, one in plants.items() if one.marked is not None}
        self.is_whole = not (self.gaps or self._metering.missing)

    @property
    def reach(self) -> Timeline:
        """The days whose series the pool can rest on."""
        days = LOOKS_BACK_DAYS if self.terms.estimated_meters else 0
        return self.market.timeline.with_history(max(days, days_read(self.terms)))

    @property
    def shared_meters(self) -> list[str]:
        """Those whose readings can bear on any chunk."""
        return [*self._production, *self.bidding.submitted.shared_meters]

    def chunk(self, rows: slice) -> Chunk:
        members = self.members[rows]
        plants = sorted({p.plant for one in members for p in one.periods if p.plant})
        keys = (None, *(one.consumer_id for one in members))
        charged = sorted(index for key in keys for index in self._charged.get(key, ()))

        def own(by_plant: Mapping[str, Floats]) -> dict[str, Floats]:
            return {key: by_plant[key] for key in plants if key in by_plant}

        return Chunk(
            month=self.month,
            terms=self.terms,
            market=self.market,
            members=members,
            orders=self.bidding.orders(members),
            production=own(self._production),
            plant_estimates=own(self._plant_estimates),
            marked_production=own(self._marked),
            charges=tuple(self._charges[index] for index in charged),
            tariffs=self._tariffs.of(members),
        )

    def gather(self) -> Iterator[Gathered]:
        """In this process, in the order of `rows`."""
        for rows in self.rows:
            pool, findings = gather_chunk(self.chunk(rows), self._reader)
            if self.is_large:
                yield Gathered.packed(pool, findings)
            else:
                yield Gathered(pool.consumption, pool.bids, findings)

    def assemble(self, chunks: Iterable[Gathered], progress: Progress | None) -> Pool | Waiting:
        members, timeline = self.members, self.market.timeline
        metering, bidder = self._metering, self.bidding.bidder
        consumption, bids, computed = list[Rows](), list[Rows](), list[ComputedBid]()
        estimates, of_bids = dict[int, Floats](), list[str]()
        for rows, one in zip(self.rows, chunks, strict=True):
            found, made = one.findings, one.findings.bidding
            consumption.append(one.consumption)
            bids.append(one.bids)
            metering.absorb(found.metering)
            bidder.absorb(made.fallbacks, made.lacking)
            estimates |= {rows.start + row: values for row, values in found.estimates.items()}
            computed += (ComputedBid(rows.start + bid.row, *bid[1:]) for bid in made.computed)
            of_bids += made.warnings
            if progress:
                progress(rows.stop, len(members))
        if gaps := self.gaps + metering.gaps + bidder.gaps:
            return Waiting(tuple(gaps))

        def matrix(parts: list[Rows]) -> Matrix:
            whole = ChunkedMatrix(parts, len(timeline))
            return whole if self.is_large else np.asarray(whole)

        return Pool(
            month=self.month,
            terms=self.terms,
            market=self.market,
            members=members,
            consumption=matrix(consumption),
            ppa=matrix([PpaRows(members, timeline, self._production)]),
            bids=(all_bids := matrix(bids)),
            production=self._production,
            estimates=estimates,
            meter_estimates=metering.estimates,
            charges=self._charges,
            fallbacks=dict(bidder.fallbacks),
            warnings=tuple(dict.fromkeys((*metering.warnings, *of_bids))),
            marked_production=self._marked,
            computed_bids=ComputedBids(computed, all_bids, timeline),
            unheld_bids=self.bidding.submitted.unheld,
            outliers=(*metering.outliers, *self._prices.outliers()),
            by_meter=metering.by_meter,
            estimated_wh=metering.estimated_wh,
            tariffs=self._tariffs,
        )
