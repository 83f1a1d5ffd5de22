"""The charts of a comparison, for its PDF and its page."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from markupsafe import Markup

from billing.documents.output.svg_charts import (
    AMBER,
    MIST,
    PALETTE,
    PETROL,
    ChartSeries,
    bar_chart,
    line_chart,
)
from billing.documents.study.comparison import Comparison
from billing.game import MECHANISMS

CHARTED = 8
_LINES = 25
_DECIMAL_COMMA = str.maketrans(",.", ".,")


@dataclass(frozen=True, slots=True)
class _Words:
    word: Callable[[str], str]
    language: str

    def number(self, value: float, digits: int = 10) -> str:
        english = f"{value:,.{digits}g}"
        return english if self.language == "en" else english.translate(_DECIMAL_COMMA)

    def percent(self, share: float) -> str:
        return f"{self.number(share * 100, 4)}%"


def comparison_charts(
    found: Comparison, word: Callable[[str], str] = str, language: str = "en"
) -> dict[str, Any]:
    """A chart is laid out by the length of its words, so `word` translates them beforehand."""
    say, graded = (
        _Words(word, language),
        dict.fromkeys((found.terms.mechanism, found.study.advised)),
    )
    return {
        "ratio_chart": _ratio_chart(found, say),
        "saving_chart": _saving_chart(found, say),
        "range_chart": _range_chart(found, say),
        "grade_charts": {
            name: _grade_chart(found, name, say)
            for name in graded
            if name in found.mechanisms and name != "flat_rate"
        },
    }


def ratio(found: Comparison, name: str, place: int) -> float | None:
    alone = found.standalone_costs[place]
    return float(found.mechanisms[name].allocation[place] / alone) if alone > 0 else None


def _ratio_chart(found: Comparison, say: _Words) -> Markup | None:
    places = [place for place in found.largest(CHARTED) if found.standalone_costs[place] > 0]
    series = [
        ChartSeries(say.word(name), [ratio(found, name, place) or 0.0 for place in places])
        for name in found.mechanisms
        if MECHANISMS[name].budget_balanced
    ]
    labels = [found.consumer_ids[place] for place in places]
    return bar_chart(labels, series, tick=say.percent, row_height=20) if places else None


def _saving_chart(found: Comparison, say: _Words) -> Markup | None:
    savings = found.study.savings
    if not savings.highest.any():
        return None
    series = [
        ChartSeries(say.word("Best group"), savings.highest.tolist(), AMBER),
        ChartSeries(say.word("Mean"), savings.mean.tolist(), PETROL),
        ChartSeries(say.word("Worst group"), savings.lowest.tolist(), MIST),
    ]
    sizes = savings.sizes.tolist()
    if savings.exact:
        return line_chart(sizes, series, tick=say.percent, x_tick=_whole, height=110)
    logs = [math.log10(size) for size in sizes]
    return line_chart(
        logs, series, tick=say.percent, x_tick=lambda x: say.number(round(10**x)), height=110
    )


def _whole(value: float) -> str:
    return f"{value:.0f}" if value == round(value) else ""


def _range_chart(found: Comparison, say: _Words) -> Markup:
    """Each row runs from 0 to 1, through what is ruled out, open and proven."""
    rows = []
    for result in found.mechanisms.values():
        first, last = result.stability.possible_grades or (1.0, 1.0)
        low, high = result.stability.stable_grades or (last, last)
        # A single stable grade would be too thin to see.
        low = min(low, max(high - 0.004, 0.0)) if result.stability.stable_grades else low
        first = min(first, low)
        rows.append((first, low - first, high - low, last - high, 1 - last))
    out, proven = "#e6ebed", PALETTE[4]
    kinds = (("Unstable", out), ("Not decided", AMBER), ("Stable", proven), ("", AMBER), ("", out))
    series = [
        ChartSeries(name and say.word(name), values, colour)
        for (name, colour), values in zip(kinds, zip(*rows, strict=True), strict=True)
    ]
    return bar_chart(
        [say.word(name) for name in found.mechanisms],
        series,
        stacked=True,
        tick=say.number,
        unit=say.word("Grade"),
        row_height=12,
    )


def _grade_chart(found: Comparison, name: str, say: _Words) -> Markup:
    """A line a consumer, from the flat rate to its own allocation, per MWh."""
    mwh, ids = found.consumption_mwh, found.consumer_ids
    flat, own = (found.study.trials[one].allocation.amounts for one in ("flat_rate", name))
    ranked = sorted((i for i in range(len(ids)) if mwh[i] > 0), key=lambda i: own[i] / mwh[i])

    def line(place: int, label: str = "", colour: str = MIST) -> ChartSeries:
        ends = [flat[place] / mwh[place], own[place] / mwh[place]]
        return ChartSeries(label and f"{say.word(label)}: {ids[place][:24]}", ends, colour)

    series = [line(place) for place in ranked[:: math.ceil(len(ranked) / _LINES) or 1]]
    if ranked:
        series += [
            line(ranked[-1], "Dearest", PALETTE[3]),
            line(ranked[0], "Cheapest", AMBER),
            line(max(ranked, key=mwh.__getitem__), "Largest", PETROL),
        ]
    band = found.mechanisms[name].stability.stable_grades
    return line_chart(
        [0, 1],
        series,
        band=band,
        tick=say.number,
        x_tick=say.number,
        unit=f"{found.terms.currency}/MWh",
        height=140,
    )
