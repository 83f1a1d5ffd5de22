"""What `import` would read in a file."""

from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from billing.settlement.timeseries.calendar import utc_text
from billing.settlement.timeseries.series import WH_PER_KWH, Kind, Series
from billing.sources.batch import Batch


@dataclass(frozen=True, slots=True)
class SeriesSummary:
    """`sum` is in `unit`; `end` is that of the last interval with a value."""

    kind: str
    id: str
    first: str
    end: str
    count: int
    sum: float
    unit: str
    minutes: tuple[int, ...]


@dataclass(frozen=True, slots=True)
class Inspection:
    batch: Batch
    series: tuple[SeriesSummary, ...]


def inspect_file(
    *, path: Path, zone: ZoneInfo, name: str | None = None, as_is: bool = False
) -> Inspection:
    """Stores nothing. Raises InputError if `import` would refuse the file as it reads it."""
    from billing.sources.files import read_file

    return inspect_batch(read_file(path, zone=zone, name=name, as_is=as_is))


def inspect_batch(batch: Batch) -> Inspection:
    grouped: dict[tuple[Kind, str], list[Series]] = defaultdict(list)
    for run in batch.series:
        if run.kind is not Kind.DAY_AHEAD_DKK and not np.isnan(run.values).all():
            grouped[run.kind, run.id].append(run)
    return Inspection(batch, tuple(_summary(*key, runs) for key, runs in grouped.items()))


def _unit(kind: Kind, series_id: str) -> str:
    if kind is Kind.EXCHANGE_RATE:
        return f"{series_id}/EUR"
    return "kWh" if kind.is_energy else "EUR/MWh"


def _summary(kind: Kind, series_id: str, runs: list[Series]) -> SeriesSummary:
    given = [np.flatnonzero(~np.isnan(run.values)) for run in runs]
    trimmed = [run.part(int(at[0]), int(at[-1]) + 1) for run, at in zip(runs, given, strict=True)]
    total = sum(float(np.nansum(run.values)) for run in runs)
    return SeriesSummary(
        kind=kind.value,
        id=series_id,
        first=utc_text(min(run.start for run in trimmed)),
        end=utc_text(max(run.end for run in trimmed)),
        count=sum(map(len, given)),
        sum=round(total / WH_PER_KWH if kind.is_energy else total, 6),
        unit=_unit(kind, series_id),
        minutes=tuple(sorted({run.minutes for run in runs})),
    )
