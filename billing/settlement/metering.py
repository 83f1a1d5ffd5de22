"""A month's readings: checked, and with short gaps estimated where the terms allow."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from billing.settlement.gaps import Gap, stretches
from billing.settlement.history import History
from billing.settlement.overlay import Overlay, read_energy, summed
from billing.settlement.plausibility import doubts
from billing.settlement.series import Flags, Floats, Kind, Quality, SeriesReader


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
        said = list(doubts(meter.values, history, span, is_plant=is_plant))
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
