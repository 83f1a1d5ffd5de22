"""The report's charts, as inline SVG without styles, for the PDF and for a web page."""

import numpy as np
from markupsafe import Markup

from billing.documents.output.svg_charts import (
    AMBER,
    MIST,
    PETROL,
    ChartSeries,
    bar_chart,
    column_chart,
)
from billing.documents.reconciliation.report_figures import by_weight
from billing.documents.reconciliation.translation import Translation
from billing.documents.theming.theme import Theme
from billing.settlement.audit.money_bridge import ADDED, FOR_OTHERS
from billing.settlement.audit.reconciliation import Reconciliation
from billing.settlement.timeseries.series import Floats

_CONSUMERS_DRAWN = 8


def report_charts(report: Reconciliation, t: Translation | None = None) -> dict[str, Markup]:
    """`energy`, `imbalance`, `margin`, `year`; and unless provisional, `cost` and `consumers`."""
    t = t or Translation(Theme(), "en")
    position, currency = report.position, report.currency
    days = [str(day.day) for day in position.timeline.days]

    def daily(name: str, values: Floats, colour: str) -> ChartSeries:
        return ChartSeries(t(name), position.timeline.daily_sums(values).tolist(), colour)

    supply = [daily("PPA energy", position.ppa, AMBER), daily("Bids", position.bids, PETROL)]
    imbalance = [
        daily("The pool's surplus", np.maximum(position.imbalance, 0), MIST),
        daily("Its deficit", np.minimum(position.imbalance, 0), PETROL),
    ]
    # Pass-through charges are not the facilitator's, and would dwarf the rest.
    margin = {
        t(ADDED[key]): float(amount)
        for key, amount in report.bridge.terms.items()
        if amount and key in ADDED and key not in FOR_OTHERS
    }
    charts = {
        "energy": column_chart(days, supply, tick=t.tick, unit=t("MWh a day")),
        "imbalance": column_chart(days, imbalance, tick=t.tick, unit=t("MWh a day")),
        "margin": bar_chart(
            list(margin),
            [ChartSeries(t("What the facilitator adds"), list(margin.values()))],
            tick=t.tick,
            unit=currency,
        ),
        "year": _year(report, t),
    }
    if report.revision.outcome.sharing:
        cost = daily("Imbalance cost of the pool", position.imbalance_cost, PETROL)
        charts["cost"] = column_chart(days, [cost], tick=t.tick, unit=t(f"{currency} a day"))
        charts["consumers"] = _consumers(report, t)
    return charts


def _consumers(report: Reconciliation, t: Translation) -> Markup:
    drawn = by_weight(report.consumers)[:_CONSUMERS_DRAWN]
    series = [
        ChartSeries(t("Cost alone"), [float(one.standalone_cost or 0) for one in drawn], MIST),
        ChartSeries(t("Allocation"), [float(one.allocation or 0) for one in drawn], PETROL),
        ChartSeries(t("Imbalance billed"), [float(one.imbalance_billed) for one in drawn], AMBER),
    ]
    labels = [one.consumer_id for one in drawn]
    return bar_chart(labels, series, tick=t.tick, unit=report.currency, row_height=16)


def _year(report: Reconciliation, t: Translation) -> Markup:
    fees, imbalance = [0.0] * 12, [0.0] * 12
    for one in report.year:
        fees[one.month.number - 1] = float(one.fees)
        imbalance[one.month.number - 1] = float(one.result - one.fees)
    return column_chart(
        [f"{report.month.year}-{number:02}" for number in range(1, 13)],
        [
            ChartSeries(t("Fees"), fees, PETROL),
            ChartSeries(t("Imbalance billed less its cost"), imbalance, AMBER),
        ],
        tick=t.tick,
        unit=report.currency,
        height=110,
    )
