"""A month's readings: checked, and with short gaps estimated where the terms allow."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from billing.settlement.meters.dead_meter_estimate import typical_week
from billing.settlement.meters.reading_outliers import may_be_outlying, reading_outliers
from billing.settlement.meters.reading_warnings import may_warn, reading_warnings
from billing.settlement.parties.members import Member
from billing.settlement.terms import Terms
from billing.settlement.timeseries.gaps import Gap, stretches
from billing.settlement.timeseries.history import History
from billing.settlement.timeseries.matrices import row_blocks
from billing.settlement.timeseries.outliers import Outlier
from billing.settlement.timeseries.overlay import (
    Overlay,
    are_plain,
    read_energy,
    summed,
    usable_energy,
)
from billing.settlement.timeseries.series import Flags, Floats, Kind, Quality, Series, SeriesReader

# Meters are read this many consumers at a time, so that their history is never all in memory.
BATCH = 250


@dataclass(frozen=True, slots=True, eq=False)
class Meter:
    """`values` are Wh on the history's timeline, NaN where missing.

    Attributes:
        billed_estimates: On the month's timeline. Once issued, one yields only to a reading.
        marked: On the month's: the readings that their source marks as estimated, else NaN.
        typical: On the history's, for a meter whose gaps are to be estimated however long.
        ordinary: As a consumer's, it is known to have no gap, warning or outlier in the month.
    """

    id: str
    values: Floats
    billed_estimates: Floats | None
    unrecognised_quality: bool
    marked: Floats | None = None
    typical: Floats | None = None
    ordinary: bool = False

    @property
    def estimated(self) -> Floats | None:
        """`values`, with what is typical in place of what is missing."""
        if self.typical is None:
            return None
        return np.where(np.isnan(self.values), self.typical, self.values)


def frozen_estimate_id(meter_id: str, terms: Terms | None) -> str:
    """It differs once the month is reopened, or an order to estimate is given or undone."""
    reopened = f":{terms.reopened}" if terms and terms.reopened else ""
    return meter_id + reopened + ":ordered" * bool(terms and meter_id in terms.estimated_meters)


def read_meters(
    reader: SeriesReader, ids: Sequence[str], history: History, terms: Terms | None = None
) -> dict[str, Meter]:
    timeline = history.timeline
    runs = reader.runs(Kind.READING, ids, timeline.start, timeline.end)
    frozen_ids = {one: frozen_estimate_id(one, terms) for one in ids}
    billed = read_energy(reader, Kind.FROZEN_ESTIMATE, list(frozen_ids.values()), history.target)
    meters = {}
    for some in (ids[rows] for rows in row_blocks(len(ids))):
        values = np.array([usable_energy(runs.get(one, ()), timeline) for one in some])
        for key, own, ordinary in zip(some, values, _ordinary(values, history), strict=True):
            unrecognised, marked = _of_quality(runs.get(key, ()), history, terms)
            dead = terms and key in terms.estimated_meters
            typical = typical_week(reader, key, timeline) if dead else None
            frozen = billed.get(frozen_ids[key])
            meters[key] = Meter(key, own, frozen, unrecognised, marked, typical, ordinary)
    return meters


def _ordinary(values: Floats, history: History) -> list[bool]:
    daily, own = history.timeline.daily_sums(values), values[:, history.own]
    lowest, highest = own.min(axis=1), own.max(axis=1)
    doubtful = np.isnan(lowest) | may_warn(daily, lowest, highest, history)
    ordinary: list[bool] = (~(doubtful | may_be_outlying(daily, history))).tolist()
    return ordinary


def _of_quality(
    runs: Sequence[Series], history: History, terms: Terms | None
) -> tuple[bool, Floats | None]:
    """Whether the month has a code that is not known, and the readings marked as estimated."""
    if are_plain(runs):
        return False, None
    target, marked = history.target, None
    known = Overlay(runs, target.start, target.end)
    if terms and terms.version >= 2 and (flags := known.quality == Quality.ESTIMATED.value).any():
        marked = summed(np.where(flags, known.values, 0), target.minutes)
        marked[~flags.reshape(len(marked), -1).any(axis=1)] = np.nan
    return bool((known.quality == Quality.UNRECOGNISED.value).any()), marked


def meter_ids(members: Iterable[Member]) -> list[str]:
    return sorted({m for one in members for period in one.periods for m in period.metering_points})


def read_plants(
    reader: SeriesReader, members: Iterable[Member], history: History, terms: Terms
) -> dict[str, Meter]:
    """Those that any of the members has a share of."""
    ids = {p.plant for member in members for p in member.periods if p.plant and p.ppa_share}
    return read_meters(reader, sorted(ids), history, terms)


def read_in_batches(
    reader: SeriesReader, members: Sequence[Member], history: History, terms: Terms
) -> Iterator[tuple[slice, dict[str, Meter]]]:
    """The places of some of the members, and their meters."""
    for rows in row_blocks(len(members), BATCH):
        yield rows, read_meters(reader, meter_ids(members[rows]), history, terms)


class Metering:
    """Hands out the readings to be billed, and keeps what is missing or doubtful in them."""

    def __init__(self, history: History, estimate_up_to_hours: int) -> None:
        self._history = history
        self._longest = estimate_up_to_hours * 60 // history.target.minutes
        self.missing: dict[str, Flags] = {}
        self.warnings: list[str] = []
        self.estimates: dict[str, Floats] = {}
        self.outliers: list[Outlier] = []
        self.by_meter: dict[tuple[str, str], Floats] = {}
        self.estimated_wh: dict[tuple[str, str], float] = {}

    def __getstate__(self) -> dict[str, object]:
        """What has been found, which is all that `absorb` needs from another process."""
        return {name: value for name, value in vars(self).items() if not name.startswith("_")}

    def absorb(self, later: "Metering") -> None:
        """Adds what was found for other members, who may have held a meter on other days."""
        for key, flags in later.missing.items():
            self.missing[key] = flags | self.missing.get(key, False)
        for key, values in later.estimates.items():
            self.estimates[key] = np.where(
                np.isnan(values), self.estimates.get(key, values), values
            )
        self.warnings += later.warnings
        self.outliers += later.outliers
        self.by_meter |= later.by_meter
        self.estimated_wh |= later.estimated_wh

    def take(
        self, meter: Meter, span: slice, *, is_plant: bool = False
    ) -> tuple[Floats, Floats | None]:
        """Wh in each interval of `span`; and, if any are estimates, those, with NaN elsewhere."""
        history = self._history
        if meter.ordinary and not (is_plant or meter.unrecognised_quality):
            return meter.values[history.own][span], None
        said = list(reading_warnings(meter.values, history, span, is_plant=is_plant))
        self.outliers += reading_outliers(meter.id, meter.values, history, span, is_plant=is_plant)
        if meter.unrecognised_quality:
            said.append("has readings with a quality code that is not known")

        values, estimates = meter.values[history.own][span], None
        may = self._longest or meter.billed_estimates is not None or meter.typical is not None
        if may and np.isnan(values).any():
            guesses = self._estimate(meter, is_plant)[span]
            if count := np.count_nonzero(~np.isnan(guesses)):
                values, estimates = np.where(np.isnan(values), guesses, values), guesses
                unknown = np.full(len(history.target), np.nan)
                self.estimates.setdefault(meter.id, unknown)[span] = guesses
                said.append(f"is estimated for {count * history.target.minutes / 60:g} h")
        if (missing := np.isnan(values)).any():
            self.missing.setdefault(meter.id, np.zeros(len(history.target), bool))[span] |= missing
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
        """Wh, and zero outside the contract; and the part that is estimated, by us or by others."""
        target = self._history.target
        used, estimated = np.zeros(len(target)), None
        several = len({key for period in member.periods for key in period.metering_points}) > 1
        for period in member.periods:
            span = target.span(period)
            for meter_id in period.metering_points:
                values, guessed = self.take(meters[meter_id], span)
                used[span] += values
                key = member.consumer_id, meter_id
                if several:
                    self.by_meter.setdefault(key, np.zeros(len(target)))[span] = values
                if (marked := meters[meter_id].marked) is not None:
                    guessed = (
                        marked[span]
                        if guessed is None
                        else np.where(np.isnan(guessed), marked[span], guessed)
                    )
                if guessed is not None:
                    self.estimated_wh[key] = self.estimated_wh.get(key, 0) + np.nansum(guessed)
                    estimated = np.full(len(target), np.nan) if estimated is None else estimated
                    so_far = estimated[span]
                    so_far[:] = np.where(np.isnan(guessed), so_far, np.nan_to_num(so_far) + guessed)
        return used, estimated

    def _estimate(self, meter: Meter, is_plant: bool) -> Floats:
        history, values = self._history, meter.values
        short = np.zeros(len(values), bool)
        for start, end in stretches(np.isnan(values)).tolist():
            short[start:end] = end - start <= self._longest or meter.typical is not None
        # Consumption follows the weekday; production follows the season.
        best, second = history.weekly_mean(values), history.recent_mean(values)
        if is_plant:
            best, second = second, best
        if meter.typical is not None:
            second = np.where(np.isnan(second), meter.typical[history.own], second)
        guesses = np.where(
            short[history.own], np.where(np.isnan(best), second, best).round(), np.nan
        )
        if (billed := meter.billed_estimates) is None:
            return guesses
        return np.where(np.isnan(values[history.own]) & ~np.isnan(billed), billed, guesses)

    @property
    def gaps(self) -> list[Gap]:
        target = self._history.target
        return [Gap.of("reading", key, target, flags) for key, flags in self.missing.items()]
