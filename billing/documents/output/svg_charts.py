"""Small SVG charts for templates. Sizes are in points; 493 is the width of a page's text.

A series is drawn as one path, since WeasyPrint's time goes by the element.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

from markupsafe import Markup, escape

PETROL, AMBER, MIST = "#0b4f5c", "#e9a825", "#9cc3c9"
PALETTE = (PETROL, AMBER, MIST, "#a8321f", "#1c6b45", "#7a5ea8", "#8a969d")
_GREY, _GRID = "#5b6770", "#d9e0e3"
_LETTER = 4.0  # A generous mean width of a character.
_LEGEND_ROW = 11

Format = Callable[[float], str]


@dataclass(frozen=True, slots=True)
class ChartSeries:
    """Without a colour it takes the next of the palette; without a name it is not in the legend."""

    name: str
    values: Sequence[float]
    colour: str = ""


def _plain(value: float) -> str:
    return f"{value:,.10g}"


def column_chart(
    labels: Sequence[str],
    series: Sequence[ChartSeries],
    *,
    stacked: bool = True,
    tick: Format = _plain,
    unit: str = "",
    width: float = 493,
    height: float = 130,
) -> Markup:
    """Upright bars, one place a label. Leave labels empty to thin them out."""
    blocks = _blocks(series, stacked)
    plot = _Plot(series, unit, width, height)
    y = plot.vertical_axis(_ends(blocks), tick)
    slot = (width - plot.left) / max(len(labels), 1)
    for colour, row in zip(plot.colours, blocks, strict=True):
        plot.boxes(
            colour,
            (
                (plot.left + a * slot, y(low), plot.left + b * slot, y(high))
                for a, b, low, high in row
            ),
        )
    for place, label in enumerate(labels):
        plot.text(plot.left + (place + 0.5) * slot, height - 2, label, "middle")
    return plot.svg()


def bar_chart(
    labels: Sequence[str],
    series: Sequence[ChartSeries],
    *,
    stacked: bool = False,
    tick: Format = _plain,
    unit: str = "",
    width: float = 493,
    row_height: float = 14,
) -> Markup:
    """Level bars, one row a label. The height follows from their number."""
    blocks = _blocks(series, stacked)
    labels = [label if len(label) <= 40 else label[:39] + "…" for label in labels]
    plot = _Plot(series, unit, width, 0)
    plot.height = plot.top + len(labels) * row_height + 12
    plot.left = max(map(len, labels), default=0) * _LETTER + 8
    x = plot.level_axis(round_ticks([0, *_ends(blocks)], 5), tick, grid=True)
    for colour, row in zip(plot.colours, blocks, strict=True):
        plot.boxes(
            colour,
            (
                (x(low), plot.top + a * row_height, x(high), plot.top + b * row_height)
                for a, b, low, high in row
            ),
        )
    for place, label in enumerate(labels):
        plot.text(plot.left - 5, plot.top + (place + 0.5) * row_height + 2.5, label, "end")
    return plot.svg()


def line_chart(
    xs: Sequence[float],
    series: Sequence[ChartSeries],
    *,
    band: tuple[float, float] | None = None,
    tick: Format = _plain,
    x_tick: Format = _plain,
    unit: str = "",
    width: float = 493,
    height: float = 150,
) -> Markup:
    """Lines over a numeric axis, with the range `band` of it shaded. NaN values are left out."""
    plot = _Plot(series, unit, width, height)
    y = plot.vertical_axis([value for one in series for value in one.values], tick)
    x = plot.level_axis(round_ticks(xs, 6), x_tick, grid=False)
    if band:
        shade = (x(band[0]) - 0.5, plot.top, x(band[1]) + 0.5, height - 12)
        plot.boxes("rgba(28,107,69,.14)", [shade])
    for colour, one in zip(plot.colours, series, strict=True):
        points = zip(xs, one.values, strict=True)
        if path := "L".join(f"{x(a):.1f} {y(b):.1f}" for a, b in points if math.isfinite(b)):
            plot.stroke(colour, f"M{path}", 1.3)
    return plot.svg()


Block = tuple[float, float, float, float]


def _blocks(series: Sequence[ChartSeries], stacked: bool) -> list[list[Block]]:
    """For each series, its bars: from and to across the places, then from and to in value."""
    reached: dict[tuple[int, bool], float] = {}
    thickness = 0.72 if stacked else 0.72 / max(len(series), 1)
    rows: list[list[Block]] = []
    for index, one in enumerate(series):
        rows.append([])
        for place, value in enumerate(map(float, one.values)):
            if value and math.isfinite(value):
                base = reached.get((place, value > 0), 0) if stacked else 0
                reached[place, value > 0] = base + value
                start = place + 0.14 + (0 if stacked else index * thickness)
                rows[-1].append((start, start + thickness, base, base + value))
    return rows


def _ends(blocks: list[list[Block]]) -> list[float]:
    return [block[3] for row in blocks for block in row]


def round_ticks(values: Iterable[float], most_steps: int) -> list[float]:
    """Round values that span all of `values`."""
    finite = [float(value) for value in values if math.isfinite(value)] or [0.0]
    low, high = min(finite), max(finite)
    if high - low < 1e-9:
        return [low, low + 1]
    least = (high - low) / most_steps
    power = 10 ** math.floor(math.log10(least))
    step = next(power * factor for factor in (1, 2, 5, 10) if power * factor >= least)
    first, last = math.floor(low / step + 1e-9), math.ceil(high / step - 1e-9)
    return [round(count * step, 12) for count in range(first, last + 1)]


def _scale(ticks: Sequence[float], start: float, end: float) -> Callable[[float], float]:
    return lambda value: start + (float(value) - ticks[0]) / (ticks[-1] - ticks[0]) * (end - start)


class _Plot:
    """A drawing with the unit and the legend along its top."""

    def __init__(
        self, series: Sequence[ChartSeries], unit: str, width: float, height: float
    ) -> None:
        self.width, self.height, self.left = width, height, 0.0
        self.colours = [one.colour or PALETTE[i % len(PALETTE)] for i, one in enumerate(series)]
        self._parts: list[str] = []
        self._label = "; ".join(filter(None, [*(one.name for one in series), unit]))
        self.text(0, 7, unit)
        x = margin = len(unit) * _LETTER + 16 if unit else 0
        y = 7
        for colour, one in zip(self.colours, series, strict=True):
            if one.name:
                needed = len(one.name) * _LETTER + 16
                if x > margin and x + needed > width:
                    x, y = margin, y + _LEGEND_ROW
                self.boxes(colour, [(x, y - 5.5, x + 6, y + 0.5)])
                self.text(x + 9, y, one.name)
                x += needed
        self.top = y + _LEGEND_ROW

    def vertical_axis(self, values: Iterable[float], tick: Format) -> Callable[[float], float]:
        ticks = round_ticks([0, *values], 4)
        y = _scale(ticks, self.height - 12, self.top)
        self.left = max(len(tick(value)) for value in ticks) * 4.6 + 6
        self.stroke(_GRID, "".join(f"M{self.left:.1f} {y(at):.1f}H{self.width}" for at in ticks))
        for value in ticks:
            self.text(self.left - 5, y(value) + 2.5, tick(value), "end")
        return y

    def level_axis(self, ticks: list[float], tick: Format, grid: bool) -> Callable[[float], float]:
        x = _scale(ticks, self.left, self.width - len(tick(ticks[-1])) * 2.5)
        if grid:
            bottom = self.height - 12
            self.stroke(_GRID, "".join(f"M{x(at):.1f} {self.top}V{bottom}" for at in ticks))
        for value in ticks:
            self.text(x(value), self.height - 2, tick(value), "middle")
        return x

    def boxes(self, colour: str, corners: Iterable[Block]) -> None:
        if path := "".join(f"M{a:.1f} {b:.1f}H{c:.1f}V{d:.1f}H{a:.1f}z" for a, b, c, d in corners):
            self._parts.append(f'<path fill="{escape(colour)}" d="{path}"/>')

    def stroke(self, colour: str, path: str, width: float = 0.5) -> None:
        self._parts.append(
            f'<path fill="none" stroke="{escape(colour)}" stroke-width="{width}" d="{path}"/>'
        )

    def text(self, x: float, y: float, words: str, anchor: str = "start") -> None:
        if words:
            self._parts.append(
                f'<text x="{x:.1f}" y="{y:.1f}" text-anchor="{anchor}">{escape(words)}</text>'
            )

    def svg(self) -> Markup:
        return Markup(
            f'<svg xmlns="http://www.w3.org/2000/svg" role="img" '
            f'aria-label="{escape(self._label)}" width="{self.width}pt" height="{self.height}pt" '
            f'viewBox="0 0 {self.width} {self.height}" font-family="Billing Sans, sans-serif" '
            f'font-size="7" fill="{_GREY}">{"".join(self._parts)}</svg>'
        )
