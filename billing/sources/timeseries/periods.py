"""Readings as periods of numbered points, which is how Eloverblik and DataHub both send them."""

import math
import re
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, TypeVar
from zoneinfo import ZoneInfo

import numpy as np

from billing.errors import InputError
from billing.settlement.timeseries.calendar import utc_text
from billing.settlement.timeseries.series import Kind, Quality, Series
from billing.sources import vocabulary
from billing.sources.json_xml import children, text_at
from billing.sources.messages import quoted
from billing.sources.tables.dates import instant_seconds
from billing.sources.timeseries.points import Points, to_runs
from billing.sources.timeseries.steps import HOUR, MINUTE, TOTALS_REMEDY

T = TypeVar("T")

_QUANTITY = re.compile(r"[-+]?[0-9]+(\.[0-9]+)?([eE][-+]?[0-9]+)?")
_Row = tuple[int, int, int, float, Quality]  # start, step, position, Wh, quality


@dataclass(frozen=True, slots=True)
class Periods:
    """Collects a message's series. `prefix` goes before a point's `quantity` and `quality`."""

    prefix: str = ""
    warnings: list[str] = field(default_factory=list)
    _rows: dict[str, list[_Row]] = field(default_factory=lambda: defaultdict(list))

    def add(self, meter: str, unit: str, series: dict[str, Any]) -> None:
        meter = _checked("metering point", meter, vocabulary.meter_id)
        try:
            if text_at(series, "curveType") not in ("", "A01"):
                raise InputError("its curveType is not A01, a point for each interval.")
            for period in children(series, "Period"):
                self._add_period(meter, _checked("unit", unit, vocabulary.wh_per), period)
        except InputError as error:
            raise InputError(f"metering point {meter}: {error}") from None

    def _add_period(self, meter: str, wh_per_unit: int, period: dict[str, Any]) -> None:
        step = _checked("resolution", text_at(period, "resolution"), _step)
        start, end = (
            _checked(f"period {edge}", text_at(period, "timeInterval", edge), instant_seconds)
            for edge in ("start", "end")
        )
        size = (end - start) // step
        codes: dict[str, Quality] = {}
        for point in children(period, "Point"):
            position = text_at(point, "position")
            number = int(position) if re.fullmatch(r"[0-9]{1,9}", position) else 0
            if not 1 <= number <= size:
                raise InputError(
                    f"position {quoted(position)} is not among the {max(size, 0)} of the period "
                    f"from {utc_text(start)}. Ask for the data again."
                )
            quantity = text_at(point, f"{self.prefix}quantity")
            if quantity and not _QUANTITY.fullmatch(quantity):
                raise InputError(
                    f"the quantity {quoted(quantity)} at position {number} from {utc_text(start)} "
                    "is not a number like 1.25. Ask for the data again."
                )
            word = text_at(point, f"{self.prefix}quality")
            if word not in codes:
                codes[word] = vocabulary.quality(word, self.warnings)
            wh = float(quantity) * wh_per_unit if quantity else math.nan
            self._rows[meter].append((start + (number - 1) * step, step, number, wh, codes[word]))

    def series(self) -> tuple[Series, ...]:
        return tuple(run for meter, rows in self._rows.items() for run in _runs(meter, rows))


def _runs(meter: str, rows: list[_Row]) -> list[Series]:
    starts, steps, positions, values, quality = map(np.array, zip(*rows, strict=True))
    points = Points(
        Kind.READING,
        meter,
        starts,
        values,
        positions,
        lambda position: f"position {position} of {meter}",
        steps,
        quality.astype(np.uint8),
    )
    return to_runs(points, ZoneInfo("UTC"))


def _step(resolution: str) -> int:
    if match := re.fullmatch(r"PT([1-9][0-9]?)([HM])", resolution.upper()):
        return int(match[1]) * (HOUR if match[2] == "H" else MINUTE)
    raise ValueError(f"is not one of PT15M and PT1H. {TOTALS_REMEDY}")


def _checked(what: str, text: str, check: Callable[[str], T]) -> T:
    try:
        return check(text)
    except ValueError as cause:
        raise InputError(f"the {what} {quoted(text)} {cause}.") from None
