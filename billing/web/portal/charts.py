"""Column charts that fill any width. Places across are percentages, so text keeps its size."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from billing.documents.output.svg_charts import round_ticks

_TOP, _BOTTOM = 8, 168


@dataclass(frozen=True, slots=True)
class ChartColumn:
    """`values` are stacked, one for each of the chart's series. Leave most labels empty."""

    label: str
    name: str
    values: Sequence[float]
    link: str = ""

    @property
    def total(self) -> float:
        return math.fsum(self.values)


class ColumnChart:
    """`series` are the classes of portal.css that colour each part of a column."""

    def __init__(self, series: Sequence[str], columns: Sequence[ChartColumn]) -> None:
        self.series, self.columns = series, columns
        ends = (sum(side(x, 0) for x in one.values) for one in columns for side in (min, max))
        self.ticks = round_ticks([0, *ends], 4)
        self.shown = [x for i, x in enumerate(series) if any(one.values[i] for one in columns)]

    def y(self, value: float) -> float:
        low, high = self.ticks[0], self.ticks[-1]
        return round(_BOTTOM - (value - low) / (high - low) * (_BOTTOM - _TOP), 1)

    def x(self, places: float) -> str:
        return f"{places / len(self.columns):.2%}"

    def boxes(self, column: ChartColumn) -> list[tuple[str, float, float]]:
        """Each part's class, top and height."""
        found, reached = [], {True: 0.0, False: 0.0}
        for name, value in zip(self.series, column.values, strict=True):
            if value:
                start = reached[value > 0]
                reached[value > 0] = start + value
                top, bottom = sorted((self.y(start), self.y(start + value)))
                found.append((name, top, round(max(bottom - top, 0.5), 1)))
        return found
