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
        as_issued: For each issued revision, the contracts of the consumers who have changed since.
    """

    def __init__(
        self,
        reader: SeriesReader,
        members: Sequence[Member],
        history: History,
        as_issued: Sequence[Contracts],
    ) -> None:
        self._reader, self._history = reader, history
        self._changed = {key for contracts in as_issued for key in contracts}
        self._by_meter: dict[str, Floats] = {}
        self._bidder: dict[str, np.ndarray] = {}
        today = {
            one.consumer_id: one.periods for one in members if one.consumer_id in self._changed
        }
        submitted = stored_bids(reader, sorted(self._changed), history, SUBMITTED)
        claims = list(self._claims([*as_issued, today], submitted))
        shared = {key for period, _ in claims for key in period.metering_points}
        meters = read_meters(reader, sorted(shared), history)
        for period, bid in claims:
            self._hand_out(period, bid, [meters[key] for key in period.metering_points])
        self.unheld = self._unheld(today)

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
        return Covered(
            np.nansum([self._by_meter[key] for key in held], axis=0),
            dict.fromkeys(period.metering_points, whole) | covered,
        )

    def _claims(
        self, versions: Sequence[Contracts], submitted: Mapping[str, Floats]
    ) -> Iterator[tuple[Contract, Floats]]:
        """Each bid with the first contract period that it fell in, the oldest first."""
        target, rest = self._history.target, {key: bid.copy() for key, bid in submitted.items()}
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
