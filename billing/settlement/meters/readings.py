"""A month's readings: checked, and with short gaps estimated where the terms allow."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from billing.settlement.meters.reading_warnings import reading_warnings
from billing.settlement.parties.members import Member
from billing.settlement.timeseries.gaps import Gap, stretches
from billing.settlement.timeseries.history import History
from billing.settlement.timeseries.overlay import Overlay, read_energy, summed
from billing.settlement.timeseries.series import Flags, Floats, Kind, Quality, SeriesReader

# Meters are read this many consumers at a time, so that their history is never all in memory.
BATCH = 250


@dataclass(frozen=True, slots=True, eq=False)
class Meter:
    """`values` are Wh on the history's timeline, NaN where missing.

    `billed_estimates` are on the month's: once issued, an estimate yields only to a reading.
    """

    id: str
    values: Floats
    billed_estimates: Floats | None
    unrecognised_quality: bool


def read_meters(reader: SeriesReader, ids: Sequence[str], history: History) -> dict[str, Meter]:
    timeline = history.timeline
    runs = reader.runs(Kind.READING, ids, timeline.start, timeline.end)
    billed = read_energy(reader, Kind.FROZEN_ESTIMATE, ids, history.target)
    own_quarters = slice(history.own.start * timeline.minutes // 15, None)
    meters = {}
    for meter_id in ids:
        known = Overlay(runs.get(meter_id, ()), timeline.start, timeline.end)
        unrecognised = bool((known.quality[own_quarters] == Quality.UNRECOGNISED.value).any())
        values = summed(known.usable(), timeline.minutes)
        meters[meter_id] = Meter(meter_id, values, billed.get(meter_id), unrecognised)
    return meters


def read_plants(
    reader: SeriesReader, members: Iterable[Member], history: History
) -> dict[str, Meter]:
    """Those that any of the members has a share of."""
    ids = {p.plant for member in members for p in member.periods if p.plant and p.ppa_share}
    return read_meters(reader, sorted(ids), history)


def read_in_batches(
    reader: SeriesReader, members: Sequence[Member], history: History
) -> Iterator[tuple[slice, dict[str, Meter]]]:
    """The places of some of the members, and their meters."""
    for first in range(0, len(members), BATCH):
        rows = slice(first, min(first + BATCH, len(members)))
        ids = {m for one in members[rows] for period in one.periods for m in period.metering_points}
        yield rows, read_meters(reader, sorted(ids), history)


class Metering:
    """Hands out the readings to be billed, and keeps what is missing or doubtful in them."""

    def __init__(self, history: History, estimate_up_to_hours: int) -> None:
        self._history = history
        self._longest = estimate_up_to_hours * 60 // history.target.minutes
        self._missing: dict[str, Flags] = {}
        self.warnings: list[str] = []
        self.estimates: dict[str, Floats] = {}

    def take(
        self, meter: Meter, span: slice, *, is_plant: bool = False
    ) -> tuple[Floats, Floats | None]:
        """Wh in each interval of `span`; and, if any are estimates, those, with NaN elsewhere."""
        history = self._history
        said = list(reading_warnings(meter.values, history, span, is_plant=is_plant))
        if meter.unrecognised_quality:
            said.append("has readings with a quality code that is not known")

        values, estimates = meter.values[history.own][span], None
        if (self._longest or meter.billed_estimates is not None) and np.isnan(values).any():
            guesses = self._estimate(meter, is_plant)[span]
            if count := np.count_nonzero(~np.isnan(guesses)):
                values, estimates = np.where(np.isnan(values), guesses, values), guesses
                unknown = np.full(len(history.target), np.nan)
                self.estimates.setdefault(meter.id, unknown)[span] = guesses
                said.append(f"is estimated for {count * history.target.minutes / 60:g} h")
        if (missing := np.isnan(values)).any():
            self._missing.setdefault(meter.id, np.zeros(len(history.target), bool))[span] |= missing
        self.warnings += [f"Metering point {meter.id} {words}." for words in said]
        return values, estimates

    def production(self, plant: Meter, members: Iterable[Member]) -> Floats:
        """Wh on the days on which any share of the plant is sold, and zero on the others."""
        target = self._history.target
        sold = (p for one in members for p in one.periods if p.plant == plant.id and p.ppa_share)
        produced = np.zeros(len(target))
        for low, high in stretches(target.days_of(sold)[target.day_index]).tolist():
            produced[low:high], _ = self.take(plant, slice(low, high), is_plant=True)
        return produced

    def consumption(
        self, member: Member, meters: Mapping[str, Meter]
    ) -> tuple[Floats, Floats | None]:
        """Wh, and zero outside the contract; and the estimated part, as `take` gives it."""
        target = self._history.target
        used, estimated = np.zeros(len(target)), None
        for period in member.periods:
            span = target.span(period)
            for meter_id in period.metering_points:
                values, guessed = self.take(meters[meter_id], span)
                used[span] += values
                if guessed is not None:
                    estimated = np.full(len(target), np.nan) if estimated is None else estimated
                    so_far = estimated[span]
                    so_far[:] = np.where(np.isnan(guessed), so_far, np.nan_to_num(so_far) + guessed)
        return used, estimated

    def _estimate(self, meter: Meter, is_plant: bool) -> Floats:
        history, values = self._history, meter.values
        short = np.zeros(len(values), bool)
        for start, end in stretches(np.isnan(values)).tolist():
            short[start:end] = end - start <= self._longest
        # Consumption follows the weekday; production follows the season.
        best, second = history.weekly_mean(values), history.recent_mean(values)
        if is_plant:
            best, second = second, best
        guesses = np.where(
            short[history.own], np.where(np.isnan(best), second, best).round(), np.nan
        )
        if (billed := meter.billed_estimates) is None:
            return guesses
        return np.where(np.isnan(values[history.own]) & ~np.isnan(billed), billed, guesses)

    @property
    def gaps(self) -> list[Gap]:
        target = self._history.target
        return [Gap.of("reading", key, target, flags) for key, flags in self._missing.items()]
