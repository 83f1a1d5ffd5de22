"""Tells the values of a source that are new from those that are known."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from billing.errors import InputError
from billing.settlement.timeseries.calendar import utc_text
from billing.settlement.timeseries.gaps import stretches
from billing.settlement.timeseries.overlay import Overlay
from billing.settlement.timeseries.series import Flags, Kind, Quality, Series
from billing.store.inputs import blocks
from billing.store.inputs.import_counts import ImportCounts, SeriesChange
from billing.store.inputs.input_reads import Inputs

_BATCH = 250
_DAY = 86_400
_HOURS_OF_SHORTEST_DAY = 23
# How far to look for the step of a series, to tell whether a lone value is an hour or a quarter.
_NEIGHBOURHOOD = 35 * _DAY


class NewValues:
    """Counts in `landed`. `repeats` has the ids that only repeat known values, by kind and time."""

    def __init__(self, known: Inputs, landed: ImportCounts) -> None:
        self._known, self._landed = known, landed
        self.repeats: dict[tuple[Kind, tuple[tuple[int, int], ...]], list[str]] = defaultdict(list)

    def new_blocks(
        self, series: Iterable[Series], *, fetched: bool
    ) -> Iterator[list[dict[str, Any]]]:
        """The rows to store, some at a time."""
        grouped: dict[Kind, dict[str, list[Series]]] = defaultdict(lambda: defaultdict(list))
        for run in series:
            if len(run.values):
                grouped[run.kind][run.id].append(run)
        for kind, by_id in grouped.items():
            ids = list(by_id)
            # Asked once, since a database plans poorly for a table that is growing fast.
            known = self._known.series_ids(kind, *_span(by_id)) if len(ids) > _BATCH else set(ids)
            for first in range(0, len(ids), _BATCH):
                batch = {key: by_id[key] for key in ids[first : first + _BATCH]}
                news = self._news(kind, batch, known, fetched)
                rows = [row for run in news for row in blocks.pack(run)]
                if rows:
                    low, high = self._landed.spans.get(kind, (rows[0]["starts_at"], 0))
                    self._landed.spans[kind] = (
                        min(low, *(row["starts_at"] for row in rows)),
                        max(high, *(row["ends_at"] for row in rows)),
                    )
                    yield rows

    def _news(
        self, kind: Kind, batch: Mapping[str, Sequence[Series]], ids_known: set[str], fetched: bool
    ) -> Iterator[Series]:
        span = _span(batch)
        stored = self._known.runs(kind, [key for key in batch if key in ids_known], *span)
        filed = self._known.runs(kind, stored, *span, files_only=True) if fetched else {}
        for series_id, runs in batch.items():
            for run in runs:
                if series_id not in stored:
                    self._landed.added += int(np.count_nonzero(run.stated))
                    yield run
                    continue
                known = Overlay(stored[series_id], *_window(run))
                _check_step(run, known)
                for part in known.at_known_step(run) if run.step_guessed else [run]:
                    yield self._only_new(part, known, stored[series_id], filed.get(series_id, ()))

    def _only_new(
        self, run: Series, known: Overlay, stored: Sequence[Series], filed: Sequence[Series]
    ) -> Series:
        new, replacing = known.news(run)
        if (same := run.stated & ~new).any():
            self._landed.unchanged += int(same.sum())
            edges = (stretches(same) * run.minutes * 60 + run.start).tolist()
            self.repeats[run.kind, tuple(map(tuple, edges))].append(run.id)
        if filed and new.any():
            withheld = _outdated(run, new, known, stored, filed)
            self._landed.withheld += int(withheld.sum())
            new, replacing = new & ~withheld, replacing & ~withheld
        if replacing.any():
            self._note_replaced(run, known, stored, replacing)
        self._landed.added += int((new & ~replacing).sum())
        quality = (
            None if run.quality is None else np.where(new, run.quality, Quality.MEASURED.value)
        )
        return replace(run, values=np.where(new, run.values, np.nan), quality=quality)

    def _note_replaced(
        self, run: Series, known: Overlay, stored: Sequence[Series], replacing: Flags
    ) -> None:
        first, last = np.flatnonzero(replacing)[[0, -1]].tolist()
        part, old = run.part(first, last + 1), known.at_step_of(run)
        self._landed.replaced += int(replacing.sum())
        self._landed.series.append(
            SeriesChange(
                kind=run.kind,
                id=run.id,
                start=part.start,
                end=part.end,
                replaced=int(replacing.sum()),
                removed=int(np.isnan(run.values[replacing]).sum()),
                before=float(np.nansum(old[replacing])),
                after=float(np.nansum(run.values[replacing])),
            )
        )
        if count := int(
            (replacing & (old != run.values) & _stored_before(run, known, stored)).sum()
        ):
            self._landed.restored[run.id] += count


def _check_step(run: Series, known: Overlay) -> None:
    """Corrections of a few quarters that happen to start on the hour look like hourly values."""
    if not run.step_inferred or run.step_guessed or run.stated.sum() >= _HOURS_OF_SHORTEST_DAY:
        return
    if (at := known.first_finer(run)) is not None:
        raise InputError(
            f"it is unclear whether {run.kind} {run.id} at {utc_text(at)} is for {run.minutes} "
            "minutes, as the rows are spaced, or for a shorter step, as the stored values are. "
            "Add a column 'end' to say which."
        )


def _outdated(
    run: Series, new: Flags, known: Overlay, stored: Sequence[Series], filed: Sequence[Series]
) -> Flags:
    """Where a file's value stands, and what is `new` is a gap or a value that was stored before.

    The daily fetch would otherwise take back each correction that the service does not have.
    """
    window = known.start, known.end
    by_file = new & known.agrees(Overlay(filed, *window), run)
    stale = np.isnan(run.values)
    if run.quality is not None:
        stale |= run.quality >= Quality.INCOMPLETE
    if by_file.any():
        stale |= _stored_before(run, known, stored)
    return by_file & stale


def _stored_before(run: Series, known: Overlay, stored: Sequence[Series]) -> Flags:
    found = np.zeros(len(run.values), bool)
    for earlier in (one for one in stored if one.start < run.end and one.end > run.start):
        found |= ~Overlay([earlier], known.start, known.end).news(run)[0]
    return found


def _span(by_id: Mapping[str, Sequence[Series]]) -> tuple[int, int]:
    starts, ends = zip(*(_window(run) for runs in by_id.values() for run in runs), strict=True)
    return min(starts), max(ends)


def _window(run: Series) -> tuple[int, int]:
    margin = _NEIGHBOURHOOD if run.step_guessed else 0
    return run.start // _DAY * _DAY - margin, -(-run.end // _DAY) * _DAY + margin
