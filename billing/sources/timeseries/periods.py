"""Series as periods of numbered points, which is how the market's messages all send them."""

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
from billing.sources import limits, vocabulary
from billing.sources.batch import Batch
from billing.sources.json_xml import children, text_at
from billing.sources.messages import quoted
from billing.sources.tables.dates import instant_seconds
from billing.sources.timeseries.points import Points, to_runs
from billing.sources.timeseries.steps import step_of

T = TypeVar("T")

_QUANTITY = re.compile(r"[-+]?[0-9]+(\.[0-9]+)?([eE][-+]?[0-9]+)?")
_EVERY_POINT, _ONLY_CHANGES = "A01", "A03"
_Row = tuple[int, int, int, float, Quality]  # start, step, position, value, quality


@dataclass(slots=True)
class Periods:
    """Collects a message's series. `prefix` goes before a point's `quantity` and `quality`."""

    prefix: str = ""
    warnings: list[str] = field(default_factory=list)
    _rows: dict[str, list[_Row]] = field(default_factory=lambda: defaultdict(list))
    kind: Kind = Kind.READING
    _produces: dict[str, set[bool]] = field(default_factory=lambda: defaultdict(set))
    _repeated: int = 0

    def add(
        self, meter: str, unit: str, series: dict[str, Any], *, production: bool = False
    ) -> None:
        meter = _checked("metering point", meter, vocabulary.meter_id)
        if vocabulary.is_reactive(unit):
            self.warnings.append(f"the reactive energy of {quoted(meter)} was passed over.")
            return
        try:
            if text_at(series, "curveType") not in ("", _EVERY_POINT):
                raise InputError("its curveType is not A01, a point for each interval.")
            for period in children(series, "Period"):
                factor = _checked("unit", unit, vocabulary.wh_per)
                self._rows[meter] += self._points(period, f"{self.prefix}quantity", factor)
                self._produces[meter].add(production)
        except InputError as error:
            raise InputError(f"metering point {meter}: {error}") from None

    def add_prices(self, area: str, series: dict[str, Any]) -> None:
        area = _checked("area", area, vocabulary.price_area)
        try:
            if (curve := text_at(series, "curveType")) not in ("", _EVERY_POINT, _ONLY_CHANGES):
                raise InputError(f"its curveType {quoted(curve)} is neither A01 nor A03.")
            for period in children(series, "Period"):
                rows = self._points(period, "price.amount", 1)
                self._rows[area] += self._held(rows, period) if curve == _ONLY_CHANGES else rows
        except InputError as error:
            raise InputError(f"area {area}: {error}") from None

    def _points(self, period: dict[str, Any], name: str, factor: int) -> list[_Row]:
        start, step, size = _span(period)
        codes: dict[str, Quality] = {}
        rows = []
        for point in children(period, "Point"):
            position = text_at(point, "position")
            number = int(float(position)) if re.fullmatch(r"[0-9]{1,9}(\.0)?", position) else 0
            if not 1 <= number <= size:
                raise InputError(
                    f"position {quoted(position)} is not among the {max(size, 0)} of the period "
                    f"from {utc_text(start)}. Ask for the data again."
                )
            quantity = text_at(point, name)
            if quantity and not _QUANTITY.fullmatch(quantity):
                raise InputError(
                    f"the {'quantity' if self.kind.is_energy else 'price'} {quoted(quantity)} at "
                    f"position {number} from {utc_text(start)} is not a number like 1.25. Ask for "
                    "the data again."
                )
            word = text_at(point, f"{self.prefix}quality")
            if word not in codes:
                codes[word] = vocabulary.quality(word, self.warnings)
            value = float(quantity) * factor if quantity else math.nan
            rows.append((start + (number - 1) * step, step, number, value, codes[word]))
        return rows

    def _held(self, rows: list[_Row], period: dict[str, Any]) -> list[_Row]:
        """With each omitted position repeating the value before it, up to the period's end."""
        start, step, size = _span(period)
        self._repeated += max(size - len(rows), 0)
        if self._repeated > limits.REPEATED_PRICES:
            raise InputError(
                f"its periods leave more than {limits.REPEATED_PRICES:,} positions to be filled "
                "in. Export a shorter period."
            )
        rows = sorted(rows, key=lambda row: row[2])
        ends = [*(row[2] for row in rows[1:]), size + 1]
        return rows + [
            (start + (number - 1) * step, step, number, value, quality)
            for (_, _, given, value, quality), end in zip(rows, ends, strict=False)
            for number in range(given + 1, end)
        ]

    def series(self) -> tuple[Series, ...]:
        return tuple(
            run
            for name, rows in self._rows.items()
            if rows and len(self._produces.get(name, ())) < 2
            for run in _runs(self.kind, name, rows)
        )

    def batch(self, format: str) -> Batch:
        mixed = (
            f"metering point {meter} was passed over, since it has both production and "
            "consumption. Ask for the data again, or import the one that its contract is about."
            for meter, said in self._produces.items()
            if len(said) == 2
        )
        return Batch(
            format=format,
            series=self.series(),
            warnings=(*self.warnings, *mixed),
            production=frozenset(one for one, said in self._produces.items() if said == {True}),
        )


def _span(period: dict[str, Any]) -> tuple[int, int, int]:
    """Its start, its step and its number of positions."""
    step = _checked("resolution", text_at(period, "resolution"), step_of)
    start, end = (
        _checked(f"period {edge}", text_at(period, "timeInterval", edge), instant_seconds)
        for edge in ("start", "end")
    )
    return start, step, (end - start) // step


def _runs(kind: Kind, name: str, rows: list[_Row]) -> list[Series]:
    starts, steps, positions, values, quality = map(np.array, zip(*rows, strict=True))
    points = Points(
        kind,
        name,
        starts,
        values,
        positions,
        lambda position: f"position {position} of {name}",
        steps,
        quality.astype(np.uint8),
    )
    return to_runs(points, ZoneInfo("UTC"))


def _checked(what: str, text: str, check: Callable[[str], T]) -> T:
    try:
        return check(text)
    except ValueError as cause:
        raise InputError(f"the {what} {quoted(text)} {cause}.") from None
