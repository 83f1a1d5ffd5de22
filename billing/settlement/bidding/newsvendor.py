"""Day-ahead bids. That for day d uses nothing metered or settled after the end of day d−2."""

from calendar import isleap
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from billing.settlement.bidding.expectations import Expectation
from billing.settlement.parties.contracts import Contract
from billing.settlement.timeseries.calendar import Ints
from billing.settlement.timeseries.gaps import Gap, GapKind
from billing.settlement.timeseries.history import History
from billing.settlement.timeseries.overlay import read_energy
from billing.settlement.timeseries.series import (
    WH_PER_MWH,
    Flags,
    Floats,
    Kind,
    SeriesReader,
)

FALLBACKS = {
    "area_forecast": "the area's forecast, scaled to the plant",
    "plant_mean": "the plant's mean production in the week before, for want of a forecast",
    "recent_mean": "the consumer's mean in the week before, for want of earlier weeks",
    "expected_annual": "the contract's expected annual consumption, for want of any history",
    "estimated_use": "a dead meter's estimates, for want of its readings",
    "thin_history": "the newsvendor rule, for want of three weeks of readings to learn from",
    "thin_forecasts": "the plant's forecast as it is, for want of ten days to learn from",
}
# A strategy's own, of a consumer's demand and of its plant's production.
Forecasts = tuple[Floats | None, Floats | None]
Lacking = dict[tuple[GapKind, str], Flags]
_PRECEDENCE = (Kind.FROZEN_BID, Kind.BID, Kind.PLACED_BID)
_SORTING_NETWORK = ((0, 3), (1, 4), (0, 2), (1, 3), (0, 1), (2, 4), (1, 2), (3, 4), (2, 3))


def fallbacks_in_words(counts: Mapping[str, int]) -> list[str]:
    return [f"{count:,} bids rest on {FALLBACKS[name]}." for name, count in counts.items()]


def sorted_five(sample: Iterable[Floats]) -> list[Floats]:
    """Five arrays, sorted element by element."""
    ranked = list(sample)
    # fmin passes over a NaN and maximum keeps it, so absent values sort last.
    for low, high in _SORTING_NETWORK:
        pair = ranked[low], ranked[high]
        ranked[low], ranked[high] = np.fmin(*pair), np.maximum(*pair)
    return ranked


class SampleQuantile:
    """The quantile of five values an interval, by linear interpolation, NaNs left out."""

    def __init__(self, fractile: Floats) -> None:
        self._fractile = fractile
        self._of_five = self._places(4)

    def __call__(self, sample: Iterable[Floats]) -> Floats:
        table = np.array(sorted_five(sample))
        below, above, weight = self._of_five
        if np.isnan(table[-1]).any():
            below, above, weight = self._places(np.maximum((~np.isnan(table)).sum(axis=0) - 1, 0))
        lower = table.take(below)
        quantile: Floats = lower + (table.take(above) - lower) * weight
        return quantile

    def _places(self, last_rank: int | Ints) -> tuple[Ints, Ints, Floats]:
        """The two neighbours' indices in the flattened table, and the upper one's weight."""
        position, size = self._fractile * last_rank, len(self._fractile)
        below, above = (
            np.int64(size) * cut(position).astype(np.int64) for cut in (np.floor, np.ceil)
        )
        return below + np.arange(size), above + np.arange(size), position - np.floor(position)


def stored_bids(
    reader: SeriesReader,
    consumer_ids: Sequence[str],
    history: History,
    kinds: Sequence[Kind] = _PRECEDENCE,
) -> dict[str, Floats]:
    """The first of the kinds that has a bid for an interval wins."""
    bids: dict[str, Floats] = {}
    for kind in kinds:
        for consumer_id, values in read_energy(reader, kind, consumer_ids, history.target).items():
            better = bids.get(consumer_id, values)
            bids[consumer_id] = np.where(np.isnan(better), values, better)
    return bids


class Bidder:
    """Makes the bids that are not stored, and keeps count of its fallbacks and gaps."""

    def __init__(
        self, history: History, fractiles: Floats, plants: Mapping[str, Expectation]
    ) -> None:
        self._history = history
        self._quantile = SampleQuantile(fractiles[history.target.day_index])
        self._plants = plants
        self.lacking: Lacking = {}
        self.fallbacks: Counter[str] = Counter()

    def absorb(self, fallbacks: Mapping[str, int], lacking: Lacking) -> None:
        """Adds what another bidder has counted and found."""
        self.fallbacks.update(fallbacks)
        for key, flags in lacking.items():
            self.lacking[key] = flags | self.lacking.get(key, False)

    def bid(
        self,
        contract: Contract,
        demand: Floats,
        stored: Floats | None,
        estimated: Floats | None = None,
        forecasts: Forecasts = (None, None),
    ) -> Floats:
        """Wh in each of the contract's intervals, given its meters' sum with history.

        `estimated` is that sum with a dead meter's gaps filled, for when nothing else is known.
        """
        span = self._history.target.span(contract)
        if stored is None:
            stored = np.full(len(self._history.target), np.nan)
        wanted = np.zeros(len(stored), bool)
        wanted[span] = np.isnan(stored[span])
        own_demand, own_production = forecasts
        if own_demand is not None:
            ours = wanted & ~np.isnan(own_demand)
            made = own_demand - self._share(contract, ours, own_production)
            stored, wanted = np.where(ours, made, stored), wanted & ~ours
            self._count("thin_history", wanted)
        if wanted.any():
            expected = self._expect_demand(contract, demand)
            if estimated is not None:
                sample = self._history.weeks_earlier(estimated)
                expected = expected.otherwise("estimated_use", self._quantile(sample))
            made = self._use(expected, wanted, "bid", contract.consumer_id)
            stored = np.where(wanted, made - self._share(contract, wanted), stored)
        # At a thousandth of a Wh, a bid comes back from storage as exactly what it was.
        return stored[span].round(3) + 0.0

    def _share(
        self, contract: Contract, wanted: Flags, forecast: Floats | None = None
    ) -> Floats | float:
        """The contract's part of what its plant is expected to produce."""
        if not (contract.plant and contract.ppa_share):
            return 0
        expected = self._plants[contract.plant]
        production = self._use(expected, wanted, "forecast", contract.plant)
        if forecast is not None:
            given = ~(np.isnan(production) | expected.fallbacks["plant_mean"])
            self._count("thin_forecasts", wanted & given & np.isnan(forecast))
            production = np.where(np.isnan(forecast), production, forecast)
        return float(contract.ppa_share) * production

    def _expect_demand(self, contract: Contract, demand: Floats) -> Expectation:
        expected = Expectation(self._quantile(self._history.each_week_earlier(demand)), {})
        if not np.isnan(expected.values).any():
            return expected
        expected = expected.otherwise("recent_mean", self._history.recent_mean(demand))
        if contract.expected_annual_mwh is None:
            return expected
        target = self._history.target
        intervals = (365 + isleap(target.first_day.year)) * 1440 / target.minutes
        flat = float(contract.expected_annual_mwh) * WH_PER_MWH / intervals
        return expected.otherwise("expected_annual", np.full(len(target), flat))

    def _use(self, expected: Expectation, wanted: Flags, kind: GapKind, owner: str) -> Floats:
        for name, used in expected.fallbacks.items():
            self._count(name, used & wanted)
        if (lacking := wanted & np.isnan(expected.values)).any():
            self.lacking[kind, owner] = lacking | self.lacking.get((kind, owner), False)
        return expected.values

    def _count(self, fallback: str, used: Flags) -> None:
        if count := np.count_nonzero(used):
            self.fallbacks[fallback] += int(count)

    @property
    def gaps(self) -> list[Gap]:
        target = self._history.target
        return [Gap.of(*key, target, lacking) for key, lacking in self.lacking.items()]
