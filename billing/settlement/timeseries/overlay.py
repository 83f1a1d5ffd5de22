"""Lays runs over each other on a grid of quarter-hours, so that a later value wins."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from billing.settlement.timeseries.calendar import Timeline
from billing.settlement.timeseries.series import (
    Codes,
    Flags,
    Floats,
    Kind,
    Quality,
    Series,
    SeriesReader,
)

QUARTER = 900


class Overlay:
    """What is known of one series from `start` to `end`, which are whole hours.

    Coarser energy is split evenly and a coarser price repeats. `minutes` holds the step at which
    each quarter's value came, or 0.
    """

    def __init__(self, runs: Iterable[Series], start: int, end: int) -> None:
        self.start, self.end = start, end
        size = (end - start) // QUARTER
        self.values: Floats = np.full(size, np.nan)
        self.quality: Codes = np.zeros(size, np.uint8)
        self.minutes = np.zeros(size, np.uint16)
        self._coarsest = 0
        self._coded = False
        for run in runs:
            self._lay(run.within(start, end))

    def _lay(self, run: Series) -> None:
        if not len(run.values):
            return
        where, stated, values, quality = self._in_quarters(run)
        if self._coarsest > run.minutes:
            self._drop_coarser(np.flatnonzero(stated) + where.start, run.minutes)
        mask = True if stated.all() else stated
        np.copyto(self.values[where], values, where=mask)
        np.copyto(self.quality[where], quality, where=mask)
        np.copyto(self.minutes[where], run.minutes, where=mask)
        self._coarsest = max(self._coarsest, run.minutes)
        self._coded |= run.quality is not None

    def _in_quarters(self, run: Series) -> tuple[slice, Flags, Floats, Codes]:
        parts = run.minutes // 15
        where = slice((run.start - self.start) // QUARTER, (run.end - self.start) // QUARTER)
        quality = np.zeros(len(run.values), np.uint8) if run.quality is None else run.quality
        if parts == 1:
            return where, run.stated, run.values, quality
        values = run.values / parts if run.kind.is_energy else run.values
        return where, run.stated.repeat(parts), values.repeat(parts), quality.repeat(parts)

    def _drop_coarser(self, quarters: np.ndarray, minutes: int) -> None:
        # Once part of an hour is restated, the hour's old value says nothing about the rest.
        for coarser in (30, 60):
            if coarser > minutes:
                parts = coarser // 15
                hit = quarters[self.minutes[quarters] == coarser] // parts
                self.values.reshape(-1, parts)[hit] = np.nan
                self.quality.reshape(-1, parts)[hit] = 0
                self.minutes.reshape(-1, parts)[hit] = 0

    def usable(self) -> Floats:
        """The values that can be settled: an incomplete reading counts as missing."""
        if not self._coded:
            return self.values
        return np.where(self.quality >= Quality.INCOMPLETE, np.nan, self.values)

    def news(self, run: Series) -> tuple[Flags, Flags]:
        """Which of the run's values add something, and which of those replace a known value."""
        where, stated, values, quality = self._in_quarters(run)
        old = self.values[where]
        same = (old == values) | (np.isnan(old) & np.isnan(values))
        same &= (self.quality[where] == quality) & (self.minutes[where] == run.minutes)
        new = (stated & ~same).reshape(len(run.values), -1).any(axis=1)
        known = (~np.isnan(old)).reshape(len(run.values), -1).any(axis=1)
        return new, new & known

    def at_step_of(self, run: Series) -> Floats:
        """The known values in the run's intervals."""
        quarters = self.values[self._in_quarters(run)[0]].reshape(len(run.values), -1)
        found: Floats = quarters.sum(axis=1) if run.kind.is_energy else quarters.mean(axis=1)
        return found

    def agrees(self, other: "Overlay", run: Series) -> Flags:
        """In which of the run's intervals the two state the same, for a quarter or more."""
        same = (self.values == other.values) | (np.isnan(self.values) & np.isnan(other.values))
        same &= (self.minutes > 0) & (self.minutes == other.minutes)
        found: Flags = same[self._in_quarters(run)[0]].reshape(len(run.values), -1).any(axis=1)
        return found

    def first_finer(self, run: Series) -> int | None:
        """The first time at which the run would replace a value of a finer step."""
        where, stated, _, _ = self._in_quarters(run)
        finer = stated & (self.minutes[where] > 0) & (self.minutes[where] < run.minutes)
        return run.start + int(finer.argmax()) * QUARTER if finer.any() else None

    def at_known_step(self, run: Series) -> list[Series]:
        """Lone whole-hour values, each at the step of the known value that is nearest in time."""
        known = np.flatnonzero(self.minutes)
        if not len(known):
            return [run]
        lone = [run.part(index, index + 1) for index in np.flatnonzero(run.stated).tolist()]
        nearest = [
            known[np.abs(known - (one.start - self.start) // QUARTER).argmin()] for one in lone
        ]
        return [
            replace(one, minutes=int(self.minutes[quarter]), step_guessed=False)
            for one, quarter in zip(lone, nearest, strict=True)
        ]


def are_plain(runs: Sequence[Series]) -> bool:
    """Whether they have one step and no quality codes, as nearly all do."""
    return all(run.quality is None and run.minutes == runs[0].minutes for run in runs)


def usable_energy(runs: Sequence[Series], timeline: Timeline) -> Floats:
    """Wh in each interval. Plain runs are laid without what an `Overlay` keeps track of."""
    start, end = timeline.start, timeline.end
    if not are_plain(runs):
        return summed(Overlay(runs, start, end).usable(), timeline.minutes)
    quarters, reached = np.full((end - start) // QUARTER, np.nan), 0
    for run in runs:
        part, each = run.within(start, end), run.minutes // 15
        values = part.values if each == 1 else (part.values / each).repeat(each)
        low = (part.start - start) // QUARTER
        stated = low >= reached or ~np.isnan(values)
        np.copyto(quarters[low : low + len(values)], values, where=stated)
        reached = max(reached, low + len(values))
    return summed(quarters, timeline.minutes)


def read_overlay(reader: SeriesReader, kind: Kind, series_id: str, start: int, end: int) -> Overlay:
    return Overlay(reader.runs(kind, [series_id], start, end).get(series_id, ()), start, end)


def summed(quarters: Floats, minutes: int) -> Floats:
    """Quarter-hourly energy at the given step; missing wherever a part is."""
    if minutes == 15:
        return quarters
    return quarters[..., 0::4] + quarters[..., 1::4] + quarters[..., 2::4] + quarters[..., 3::4]


def read_energy(
    reader: SeriesReader, kind: Kind, ids: Sequence[str], timeline: Timeline
) -> dict[str, Floats]:
    """Wh in each interval, for those ids of which anything is known."""
    return {
        series_id: usable_energy(runs, timeline)
        for series_id, runs in reader.runs(kind, ids, timeline.start, timeline.end).items()
    }
