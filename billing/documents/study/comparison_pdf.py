"""A comparison as a PDF, of the same few pages whatever the number of consumers."""

import math
from collections.abc import Iterator
from decimal import Decimal

from markupsafe import Markup

from billing.documents.output.pdf import template_pdf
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
from billing.documents.theming.theme import Theme
from billing.game import MECHANISMS
from billing.settlement.pooling.verdict import grade_span

_LISTED = 22
_CHARTED = 8
_LINES = 25


def comparison_pdf(found: Comparison, theme: Theme, facilitator: str) -> bytes:
    """Raises BillingError if a template is broken."""
    graded = dict.fromkeys((found.terms.mechanism, found.study.advised))
    return template_pdf(
        theme,
        "comparison.html",
        found=found,
        span=grade_span,
        facilitator=facilitator,
        conclusion=list(found.conclusion()),
        rows=list(_rows(found)),
        charted=_CHARTED,
        ratio_chart=_ratio_chart(found),
        saving_chart=_saving_chart(found),
        range_chart=_range_chart(found),
        grade_charts={
            name: _grade_chart(found, name)
            for name in graded
            if name in found.mechanisms and name != "flat_rate"
        },
    )


def _percent(share: float) -> str:
    return f"{share * 100:,.4g}%"


def _ratio(found: Comparison, name: str, place: int) -> float | None:
    alone = found.standalone_costs[place]
    return float(found.mechanisms[name].allocation[place] / alone) if alone > 0 else None


def _rows(found: Comparison) -> Iterator[tuple[str, Decimal, list[tuple[Decimal, float | None]]]]:
    for place in found.largest(_LISTED):
        cells = [
            (result.allocation[place], _ratio(found, name, place))
            for name, result in found.mechanisms.items()
        ]
        yield found.consumer_ids[place], found.standalone_costs[place], cells


def _ratio_chart(found: Comparison) -> Markup | None:
    places = [place for place in found.largest(_CHARTED) if found.standalone_costs[place] > 0]
    series = [
        ChartSeries(name, [_ratio(found, name, place) or 0.0 for place in places])
        for name in found.mechanisms
        if MECHANISMS[name].budget_balanced
    ]
    labels = [found.consumer_ids[place] for place in places]
    return bar_chart(labels, series, tick=_percent, row_height=20) if places else None


def _saving_chart(found: Comparison) -> Markup | None:
    savings = found.study.savings
    if not savings.highest.any():
        return None
    series = [
        ChartSeries("Best group", savings.highest.tolist(), AMBER),
        ChartSeries("Mean", savings.mean.tolist(), PETROL),
        ChartSeries("Worst group", savings.lowest.tolist(), MIST),
    ]
    sizes = savings.sizes.tolist()
    if savings.exact:
        return line_chart(sizes, series, tick=_percent, x_tick=_whole, height=110)
    logs = [math.log10(size) for size in sizes]
    return line_chart(logs, series, tick=_percent, x_tick=lambda x: f"{10**x:,.0f}", height=110)


def _whole(value: float) -> str:
    return f"{value:.0f}" if value == round(value) else ""


def _range_chart(found: Comparison) -> Markup:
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
        ChartSeries(name, values, colour)
        for (name, colour), values in zip(kinds, zip(*rows, strict=True), strict=True)
    ]
    return bar_chart(list(found.mechanisms), series, stacked=True, unit="Grade", row_height=12)


def _grade_chart(found: Comparison, name: str) -> Markup:
    """A line a consumer, from the flat rate to its own allocation, per MWh."""
    mwh, ids = found.consumption_mwh, found.consumer_ids
    flat, own = (found.study.trials[one].allocation.amounts for one in ("flat_rate", name))
    ranked = sorted((i for i in range(len(ids)) if mwh[i] > 0), key=lambda i: own[i] / mwh[i])

    def line(place: int, label: str = "", colour: str = MIST) -> ChartSeries:
        ends = [flat[place] / mwh[place], own[place] / mwh[place]]
        return ChartSeries(label and f"{label}: {ids[place][:24]}", ends, colour)

    series = [line(place) for place in ranked[:: math.ceil(len(ranked) / _LINES) or 1]]
    if ranked:
        series += [
            line(ranked[-1], "Dearest", PALETTE[3]),
            line(ranked[0], "Cheapest", AMBER),
            line(max(ranked, key=mwh.__getitem__), "Largest", PETROL),
        ]
    band = found.mechanisms[name].stability.stable_grades
    return line_chart([0, 1], series, band=band, unit=f"{found.terms.currency}/MWh", height=140)
