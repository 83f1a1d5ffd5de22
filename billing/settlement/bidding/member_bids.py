"""The bids of a pool's members: those that were submitted, and for the rest computed ones.

Issuing freezes a computed bid under an id made of the contract terms that it rests on. Corrected
readings therefore leave it alone, corrected terms do not find it, and undoing that correction does.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from billing.settlement.bidding.expectations import expect_production
from billing.settlement.bidding.newsvendor import Bidder, Forecasts, stored_bids
from billing.settlement.bidding.strategies import STRATEGIES
from billing.settlement.bidding.submitted_bids import SUBMITTED, Contracts, Covered, SubmittedBids
from billing.settlement.digests import digest
from billing.settlement.meters.readings import Meter
from billing.settlement.parties.contracts import Contract
from billing.settlement.parties.members import Member
from billing.settlement.prices.market_prices import PriceHistory
from billing.settlement.terms import Terms
from billing.settlement.timeseries.history import History
from billing.settlement.timeseries.overlay import read_energy
from billing.settlement.timeseries.series import Flags, Floats, Kind, Series, SeriesReader


@dataclass(frozen=True, slots=True, kw_only=True)
class IssuedBefore:
    """What a month's issued revisions mean for the bids of its next.

    Attributes:
        contracts: For each of them, those of the consumers who have changed since.
        undone: The same with the imports that have been undone; see `SubmittedBids`.
        submitted: Reads the submitted bids that count, where that is not all of them.
        version_1: The contracts and the inputs of the last that was made under version 1, which
            froze every bid under its consumer's id.
        computed: Reads the frozen computed bids, where those are to include the revision's own.
    """

    contracts: Sequence[Contracts] = ()
    undone: Sequence[Contracts] = ()
    submitted: SeriesReader | None = None
    version_1: tuple[Contracts, SeriesReader] | None = None
    computed: SeriesReader | None = None


@dataclass(frozen=True, slots=True)
class _Part:
    """The bid to compute for some of a period's meters; `wanted` is None for all of the period."""

    row: int
    period: Contract
    meters: tuple[str, ...]
    wanted: Flags | None
    id: str

    @property
    def annual_id(self) -> str:
        """For bids that also rest on the contract's expected annual consumption."""
        return f"{self.id}:{digest(self.period.expected_annual_mwh)[:8]}"


class MemberBids:
    """`computed` gathers what issuing is to freeze, and `bidder` the fallbacks and gaps."""

    def __init__(
        self,
        reader: SeriesReader,
        terms: Terms,
        prices: PriceHistory,
        history: History,
        members: Sequence[Member],
        plants: Mapping[str, Meter],
        issued: IssuedBefore | None,
    ) -> None:
        self._reader, self._terms, self._history = reader, terms, history
        self._issued = issued = issued or IssuedBefore()
        expected = {
            key: expect_production(reader, history, terms, key, plant.values, plant.estimated)
            for key, plant in plants.items()
        }
        self.bidder = Bidder(history, fractiles := prices.fractiles(), expected)
        self._strategy = STRATEGIES[terms.strategy](reader, terms, history, fractiles)
        self._production = cache(self._strategy.production)
        self.submitted = SubmittedBids(
            issued.submitted or reader, members, history, issued.contracts, issued.undone
        )
        self.computed: list[Series] = []

    def fill(self, bids: Floats, members: Sequence[Member], meters: Mapping[str, Meter]) -> None:
        """Adds Wh to `bids`, which has a row of zeros for each member."""
        if self._terms.version < 2:
            return self._fill_as_version_1(bids, members, meters)
        target, own, parts = self._history.target, self.submitted.own(members), list[_Part]()
        for row, member in enumerate(members):
            for period in member.periods:
                span = target.span(period)
                if covered := self.submitted.covering(period, own.get(member.consumer_id)):
                    bids[row, span] = covered.bids[span].round(3) + 0.0
                parts += self._parts(row, period, covered)
        frozen = self._frozen(parts)
        standing = [self._standing(part, frozen) for part in parts]
        groups = [
            [meters[key] for key in part.meters]
            for part, stored in zip(parts, standing, strict=True)
            if not self._covers(stored, part)
        ]
        demands = self._strategy.demands(groups)
        for part, stored in zip(parts, standing, strict=True):
            span, annual = target.span(part.period), frozen.get(part.annual_id)
            if self._covers(stored, part):
                bids[part.row, span] += self.bidder.bid(part.period, np.empty(0), stored)
                continue
            expected, plant = self.bidder.fallbacks["expected_annual"], part.period.plant
            production = self._production(plant) if plant and part.period.ppa_share else None
            own_meters = [meters[key] for key in part.meters]
            made = self._bid(part.period, own_meters, stored, (next(demands), production))
            bids[part.row, span] += made
            on_annual = annual is not None or self.bidder.fallbacks["expected_annual"] > expected
            # Of a whole period the row itself is kept, so as not to hold the pool's bids twice.
            kept = (
                bids[part.row, span]
                if part.wanted is None
                else np.where(part.wanted[span], made, np.nan)
            )
            key, start = part.annual_id if on_annual else part.id, int(target.starts[span.start])
            self.computed.append(Series(Kind.COMPUTED_BID, key, start, target.minutes, kept))
        return None

    def _standing(self, part: _Part, frozen: Mapping[str, Floats]) -> Floats | None:
        """What is frozen of the part; zero where it is not wanted, NaN where it is to be made."""
        stored = frozen.get(part.id)
        if (annual := frozen.get(part.annual_id)) is not None:
            stored = np.where(np.isnan(annual), np.nan if stored is None else stored, annual)
        if part.wanted is not None:
            stored = np.where(part.wanted, np.nan if stored is None else stored, 0)
        return stored

    def _covers(self, stored: Floats | None, part: _Part) -> bool:
        span = self._history.target.span(part.period)
        return stored is not None and not np.isnan(stored[span]).any()

    def _parts(self, row: int, period: Contract, covered: Covered | None) -> Iterator[_Part]:
        def part(meters: tuple[str, ...], wanted: Flags | None) -> _Part:
            key = f"{min(meters)}:{digest(_essence(period, meters), self._terms.reopened)[:16]}"
            return _Part(row, period, meters, wanted, key)

        meters, span = period.metering_points, self._history.target.span(period)
        if covered is None:
            yield part(meters, None)
            return
        bare = ~np.array([covered.meters[key] for key in meters]).T
        for which in np.unique(bare[span][bare[span].any(axis=1)], axis=0):
            some = tuple(key for key, is_bare in zip(meters, which, strict=True) if is_bare)
            yield part(some, (bare == which).all(axis=1))

    def _frozen(self, parts: Sequence[_Part]) -> dict[str, Floats]:
        target = self._history.target
        keys = {p.id for p in parts} | {
            p.annual_id for p in parts if p.period.expected_annual_mwh is not None
        }
        reader = self._issued.computed or self._reader
        frozen = read_energy(reader, Kind.COMPUTED_BID, sorted(keys), target)
        if not self._issued.version_1:
            return frozen
        contracts, then = self._issued.version_1
        ids = list({one.period.consumer_id for one in parts})
        settled = read_energy(self._reader, Kind.FROZEN_BID, ids, target)
        submitted = stored_bids(then, ids, self._history, SUBMITTED)
        for part in (one for one in parts if one.period.consumer_id in settled):
            key, essence = part.period.consumer_id, _essence(part.period, part.meters)
            same = (p for p in contracts.get(key, ()) if _essence(p, p.metering_points) == essence)
            valid = target.days_of(same)[target.day_index] & np.isnan(submitted.get(key, np.nan))
            frozen[part.id] = np.where(valid, settled[key], frozen.get(part.id, np.nan))
        return frozen

    def _fill_as_version_1(
        self, bids: Floats, members: Sequence[Member], meters: Mapping[str, Meter]
    ) -> None:
        stored = stored_bids(self._reader, [one.consumer_id for one in members], self._history)
        for row, member in zip(bids, members, strict=True):
            for period in member.periods:
                own = [meters[key] for key in period.metering_points]
                span = self._history.target.span(period)
                row[span] = self._bid(period, own, stored.get(member.consumer_id))

    def _bid(
        self,
        period: Contract,
        meters: Sequence[Meter],
        stored: Floats | None,
        forecasts: Forecasts = (None, None),
    ) -> Floats:
        demand, estimated = sum((one.values for one in meters[1:]), meters[0].values), None
        if any(one.typical is not None for one in meters):
            estimated = np.sum(
                [one.values if one.estimated is None else one.estimated for one in meters], axis=0
            )
        return self.bidder.bid(period, demand, stored, estimated, forecasts)


def _essence(period: Contract, meters: Sequence[str]) -> tuple[object, ...]:
    return sorted(meters), period.plant if period.ppa_share else None, period.ppa_share
