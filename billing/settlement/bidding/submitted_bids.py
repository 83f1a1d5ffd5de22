"""Bids that were really submitted. That energy was bought, whatever a contract says later."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from billing.settlement.bidding.newsvendor import stored_bids
from billing.settlement.meters.readings import Meter, read_meters
from billing.settlement.parties.contracts import Contract
from billing.settlement.parties.members import Member
from billing.settlement.timeseries.history import History
from billing.settlement.timeseries.series import Flags, Floats, Kind, SeriesReader

SUBMITTED = (Kind.BID, Kind.PLACED_BID)
Contracts = Mapping[str, Sequence[Contract]]


@dataclass(frozen=True, slots=True)
class Covered:
    """A contract period's submitted Wh, and by meter the intervals that those are the bid for."""

    bids: Floats
    meters: Mapping[str, Flags]


class SubmittedBids:
    """A consumer's bid for a day is for the meters that it was first billed for on that day.

    Where they have changed hands since, the bid follows them, shared by that day's consumption.

    Args:
        as_issued: For each issued revision, the contracts of the consumers who have changed since,
            less what undone imports brought.
        undone: The same with what they brought, for the bids that `as_issued` leaves over.
    """

    def __init__(
        self,
        reader: SeriesReader,
        members: Sequence[Member],
        history: History,
        as_issued: Sequence[Contracts],
        undone: Sequence[Contracts] = (),
    ) -> None:
        self._reader, self._history = reader, history
        today = {one.consumer_id: one.periods for one in members}
        self._changed = {
            key
            for contracts in (*as_issued, *undone)
            for key, periods in contracts.items()
            if self._meters_by_day(periods) != self._meters_by_day(today.get(key, ()))
        }
        today = {key: today[key] for key in self._changed & today.keys()}
        self._by_meter: dict[str, Floats] = {}
        self._bidder: dict[str, np.ndarray] = {}
        self.warnings: list[str] = []
        rest = stored_bids(reader, sorted(self._changed), history, SUBMITTED)
        standing, lapsed, new = (
            list(self._claims(one, rest)) for one in (as_issued, undone, [today])
        )
        shared = {key for period, _ in (*standing, *lapsed, *new) for key in period.metering_points}
        self.shared_meters = sorted(shared)
        meters = read_meters(reader, self.shared_meters, history)
        for period, bid in (*lapsed, *standing, *new):
            self._hand_out(period, bid, [meters[key] for key in period.metering_points])
        self.unheld = self._unheld(today)

    def _meters_by_day(self, periods: Sequence[Contract]) -> dict[int, frozenset[str]]:
        spans = (
            (self._history.target.day_span(one), frozenset(one.metering_points)) for one in periods
        )
        return {day: meters for span, meters in spans for day in range(span.start, span.stop)}

    def own(self, members: Sequence[Member]) -> dict[str, Floats]:
        """By consumer, for `covering`; NaN where there is none."""
        ids = [one.consumer_id for one in members if one.consumer_id not in self._changed]
        return stored_bids(self._reader, ids, self._history, SUBMITTED)

    def covering(self, period: Contract, own: Floats | None) -> Covered | None:
        """On the month's timeline. A consumer's own bid covers all of its meters."""
        if own is not None:
            return Covered(
                np.nan_to_num(own), dict.fromkeys(period.metering_points, ~np.isnan(own))
            )
        held = [key for key in period.metering_points if key in self._by_meter]
        if not held or period.consumer_id not in self._changed:
            return None
        whole: Flags = np.logical_or.reduce(
            [self._bidder[key] == period.consumer_id for key in held]
        )
        covered = {key: whole | ~np.isnan(self._by_meter[key]) for key in held}
        span = self._history.target.span(period)
        for key in held:
            others = {*self._bidder[key][span][whole[span]]} - {"", period.consumer_id}
            self.warnings += (
                f"Consumer {period.consumer_id} has its own bids, and on top of them those that "
                f"were submitted for {other} for metering point {key}. If its own already cover "
                f"that meter, import bids of zero for {other} on those days."
                for other in sorted(others)
            )
        return Covered(
            np.nansum([self._by_meter[key] for key in held], axis=0),
            dict.fromkeys(period.metering_points, whole) | covered,
        )

    def _claims(
        self, versions: Sequence[Contracts], rest: Mapping[str, Floats]
    ) -> Iterator[tuple[Contract, Floats]]:
        """Each bid with the first contract period that it fell in, the oldest first.

        What is claimed is taken out of `rest`.
        """
        target = self._history.target
        for contracts in versions:
            for key in sorted(contracts.keys() & rest.keys()):
                for period in contracts[key]:
                    bid, span = np.full(len(target), np.nan), target.span(period)
                    bid[span], rest[key][span] = rest[key][span], np.nan
                    if not np.isnan(bid).all():
                        yield period, bid

    def _hand_out(self, period: Contract, bid: Floats, meters: Sequence[Meter]) -> None:
        """A later holder's own bid for a meter stands in place of an earlier holder's."""
        target, given = self._history.target, ~np.isnan(bid)
        used = target.daily_sums(
            np.abs(np.nan_to_num([m.values[self._history.own] for m in meters]))
        )
        used[:, ~used.any(axis=0)] = 1
        for meter, share in zip(meters, used / used.sum(axis=0), strict=True):
            part = self._by_meter.setdefault(meter.id, np.full(len(target), np.nan))
            part[given] = (bid * share[target.day_index])[given]
            bidder = self._bidder.setdefault(meter.id, np.full(len(target), "", object))
            bidder[given] = period.consumer_id

    def _unheld(self, today: Contracts) -> Floats | None:
        target, holders = self._history.target, defaultdict(list)
        for period in (one for periods in today.values() for one in periods):
            for key in period.metering_points:
                holders[key].append(period)
        unheld = np.zeros(len(target))
        for key, bid in self._by_meter.items():
            unheld += np.where(
                target.days_of(holders[key])[target.day_index], 0, np.nan_to_num(bid)
            )
        return unheld.round(3) + 0.0 if unheld.any() else None
