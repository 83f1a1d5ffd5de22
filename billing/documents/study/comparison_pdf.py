"""A comparison as a PDF, of the same few pages whatever the number of consumers."""

from collections.abc import Iterator
from decimal import Decimal

from billing.documents.output.pdf import template_pdf
from billing.documents.study.comparison import Comparison
from billing.documents.study.comparison_charts import CHARTED, comparison_charts, ratio
from billing.documents.theming.theme import Theme
from billing.settlement.pooling.verdict import grade_span

_LISTED = 22


def comparison_pdf(found: Comparison, theme: Theme, facilitator: str) -> bytes:
    """Raises BillingError if a template is broken."""
    return template_pdf(
        theme,
        "comparison.html",
        found=found,
        span=grade_span,
        facilitator=facilitator,
        conclusion=list(found.conclusion()),
        rows=list(_rows(found)),
        charted=CHARTED,
        **comparison_charts(found),
    )


def _rows(found: Comparison) -> Iterator[tuple[str, Decimal, list[tuple[Decimal, float | None]]]]:
    for place in found.largest(_LISTED):
        cells = [
            (result.allocation[place], ratio(found, name, place))
            for name, result in found.mechanisms.items()
        ]
        yield found.consumer_ids[place], found.standalone_costs[place], cells
