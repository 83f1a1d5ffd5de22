"""The bids of a pool's members: those that were submitted, and for the rest computed ones.

Issuing freezes a computed bid under an id made of the contract terms that it rests on. Corrected
readings therefore leave it alone, corrected terms do not find it, and undoing that correction does.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from billing.settlement.bidding.expectations import Expectation, expect_production
from billing.settlement.bidding.newsvendor import Bidder, Forecasts, Lacking, stored_bids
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
from billing.settlement.timeseries.series import Flags, Floats, Kind, SeriesReader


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


class _Order(NamedTuple):
    """`stored` is NaN where a bid is to be made. Under version 1 the part has no id."""

    part: _Part
    stored: Floats | None
    on_annual: bool = False


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class BidOrders:
    """All that some members' bids rest on, but for their meters' readings.

    Attributes:
        submitted: A row, its first interval and the Wh from there on.
        expected, forecast: By plant: the paper's expectation, and the strategy's own.
    """

    submitted: list[tuple[int, int, Floats]]
    orders: list[_Order]
    fractiles: Floats
    expected: Mapping[str, Expectation]
    forecast: Mapping[str, Floats | None]
    warnings: list[str]


class ComputedBid(NamedTuple):
    """What issuing is to freeze. Without `values` it is that row's bids from `low` to `high`."""

    row: int
    id: str
    low: int
    high: int
    values: Floats | None


@dataclass(frozen=True, slots=True, eq=False)
class MadeBids:
    computed: list[ComputedBid]
    fallbacks: dict[str, int]
    lacking: Lacking
    warnings: list[str]


class MemberBids:
    """Reads what is stored of the bids, and orders the rest. `bidder` has what `fill` has found."""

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
        self._expected = {
            key: expect_production(reader, history, terms, key, plant.values, plant.estimated)
            for key, plant in plants.items()
        }
        self._fractiles = fractiles = prices.fractiles()
        self.bidder = Bidder(history, fractiles, self._expected)
        strategy = STRATEGIES[terms.strategy](reader, terms, history, fractiles)
        self._production = cache(strategy.production)
        self.submitted = SubmittedBids(
            issued.submitted or reader, members, history, issued.contracts, issued.undone
        )

    def fill(self, bids: Floats, members: Sequence[Member], meters: Mapping[str, Meter]) -> None:
        """Adds Wh to `bids`, which has a row of zeros for each member."""
        made = make_bids(
            self.orders(members), self._reader, self._terms, self._history, meters, bids
        )
        self.bidder.absorb(made.fallbacks, made.lacking)

    def orders(self, members: Sequence[Member]) -> BidOrders:
        said, submitted = len(self.submitted.warnings), list[tuple[int, int, Floats]]()
        if self._terms.version < 2:
            orders = self._as_version_1(members)
        else:
            own, parts = self.submitted.own(members), list[_Part]()
            for row, member in enumerate(members):
                for period in member.periods:
                    if covered := self.submitted.covering(period, own.get(member.consumer_id)):
                        span = self._history.target.span(period)
                        submitted.append((row, span.start, covered.bids[span].round(3) + 0.0))
                    parts += self._parts(row, period, covered)
            frozen = self._frozen(parts)
            orders = [
                _Order(part, self._standing(part, frozen), part.annual_id in frozen)
                if frozen or part.wanted is not None
                else _Order(part, None)
                for part in parts
            ]
        unmade = (one.part.period for one in orders if not _is_covered(one, self._history))
        forecast = {one.plant for one in unmade if one.plant and one.ppa_share}
        plants = {one.part.period.plant for one in orders}
        return BidOrders(
            submitted=submitted,
            orders=orders,
            fractiles=self._fractiles,
            expected={key: one for key, one in self._expected.items() if key in plants},
            forecast={key: self._production(key) for key in forecast},
            warnings=self.submitted.warnings[said:],
        )

    def _standing(self, part: _Part, frozen: Mapping[str, Floats]) -> Floats | None:
        """What is frozen of the part; zero where it is not wanted, NaN where it is to be made."""
        stored = frozen.get(part.id)
        if (annual := frozen.get(part.annual_id)) is not None:
            stored = np.where(np.isnan(annual), np.nan if stored is None else stored, annual)
        if part.wanted is not None:
            stored = np.where(part.wanted, np.nan if stored is None else stored, 0)
        return stored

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

    def _as_version_1(self, members: Sequence[Member]) -> list[_Order]:
        stored = stored_bids(self._reader, [one.consumer_id for one in members], self._history)
        return [
            _Order(_Part(row, one, one.metering_points, None, ""), stored.get(member.consumer_id))
            for row, member in enumerate(members)
            for one in member.periods
        ]


def make_bids(
    given: BidOrders,
    reader: SeriesReader,
    terms: Terms,
    history: History,
    meters: Mapping[str, Meter],
    bids: Floats,
) -> MadeBids:
    """Adds Wh to `bids`, which has a row of zeros for each member."""
    bidder, computed = Bidder(history, given.fractiles, given.expected), list[ComputedBid]()
    for row, low, values in given.submitted:
        bids[row, low : low + len(values)] = values
    groups = [
        None if _is_covered(one, history) else [meters[key] for key in one.part.meters]
        for one in given.orders
    ]
    strategy = STRATEGIES[terms.strategy](reader, terms, history, given.fractiles)
    demands = strategy.demands([one for one in groups if one])
    for (part, stored, on_annual), own in zip(given.orders, groups, strict=True):
        period, span = part.period, history.target.span(part.period)
        if not own:
            bids[part.row, span] += bidder.bid(period, np.empty(0), stored)
            continue
        before = bidder.fallbacks["expected_annual"]
        production = given.forecast[period.plant] if period.plant and period.ppa_share else None
        made = _bid(bidder, period, own, stored, (next(demands), production))
        bids[part.row, span] += made
        if part.id:
            on_annual = on_annual or bidder.fallbacks["expected_annual"] > before
            kept = None if part.wanted is None else np.where(part.wanted[span], made, np.nan)
            key = part.annual_id if on_annual else part.id
            computed.append(ComputedBid(part.row, key, span.start, span.stop, kept))
    return MadeBids(computed, dict(bidder.fallbacks), bidder.lacking, given.warnings)


def _is_covered(order: _Order, history: History) -> bool:
    stored = order.stored
    return stored is not None and not np.isnan(stored[history.target.span(order.part.period)]).any()


def _bid(
    bidder: Bidder,
    period: Contract,
    meters: Sequence[Meter],
    stored: Floats | None,
    forecasts: Forecasts,
) -> Floats:
    demand, estimated = sum((one.values for one in meters[1:]), meters[0].values), None
    if any(one.typical is not None for one in meters):
        estimated = np.sum(
            [one.values if one.estimated is None else one.estimated for one in meters], axis=0
        )
    return bidder.bid(period, demand, stored, estimated, forecasts)


def _essence(period: Contract, meters: Sequence[str]) -> tuple[object, ...]:
    return sorted(meters), period.plant if period.ppa_share else None, period.ppa_share
