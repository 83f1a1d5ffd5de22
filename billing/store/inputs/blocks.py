"""Series packed into blocks of bytes, at most a UTC month each."""

from collections.abc import Iterator
from functools import lru_cache
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from billing.settlement.timeseries.calendar import Month, instant, midnight
from billing.settlement.timeseries.series import Kind, Series

_WHOLE, _FLOAT = "<i4", "<f8"
_ABSENT = -(2**31)


@lru_cache(maxsize=256)
def periods(start: int, end: int) -> tuple[tuple[str, int, int], ...]:
    """The UTC months that the time reaches into, each with its own start and end."""
    utc = ZoneInfo("UTC")
    months = Month.of(instant(start)).through(Month.of(instant(end - 1)))
    return tuple(
        (str(month), midnight(month.first_day, utc), midnight((month + 1).first_day, utc))
        for month in months
    )


def pack(run: Series) -> Iterator[dict[str, Any]]:
    """Column values for each block; what the run does not state at either end is left off."""
    whole = _all_whole(run)
    for period, start, end in periods(run.start, run.end):
        part = run.within(start, end)
        if whole is not None and len(part.values):
            low = (part.start - run.start) // (run.minutes * 60)
            encoding, data = _WHOLE, whole[low : low + len(part.values)].tobytes()
        elif (stated := part.stated).any():
            part = part.part(int(stated.argmax()), len(stated) - int(stated[::-1].argmax()))
            encoding, data = _encode(part)
        else:
            continue
        coded = part.quality is not None and part.quality.any()
        yield {
            "kind": run.kind.value,
            "series_id": run.id,
            "period": period,
            "starts_at": part.start,
            "ends_at": part.end,
            "minutes": part.minutes,
            "encoding": encoding,
            "data": data,
            "quality": part.quality.tobytes() if coded and part.quality is not None else None,
        }


def _all_whole(run: Series) -> NDArray[np.int32] | None:
    """The common run, with no gap to mark or to leave off, is encoded in one go."""
    if not (run.kind.is_energy and len(run.values) and np.abs(run.values).max() < -_ABSENT):
        return None
    whole: NDArray[np.int32] = run.values.astype(_WHOLE)
    return whole if (whole == run.values).all() else None


def _encode(run: Series) -> tuple[str, bytes]:
    if run.kind.is_energy and not np.fmax.reduce(np.abs(run.values)) >= -_ABSENT:
        filled = np.where(np.isnan(run.values), _ABSENT, run.values)
        whole = filled.astype(_WHOLE)
        if (whole == filled).all():
            return _WHOLE, whole.tobytes()
    return _FLOAT, run.values.astype(_FLOAT).tobytes()


def length(encoding: str, data: bytes) -> int:
    return len(data) // np.dtype(encoding).itemsize


def unpack(
    kind: Kind,
    series_id: str,
    start: int,
    minutes: int,
    encoding: str,
    data: bytes,
    quality: bytes | None,
) -> Series:
    stored = np.frombuffer(data, encoding)
    values = stored.astype(np.float64)
    if encoding == _WHOLE:
        values[stored == _ABSENT] = np.nan
    codes = None if quality is None else np.frombuffer(quality, np.uint8)
    return Series(kind, series_id, start, minutes, values, codes)
