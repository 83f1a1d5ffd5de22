"""The reconciliation report as a PDF, and the journal as CSV."""

from collections.abc import Sequence
from decimal import Decimal

from billing.documents.output.pdf import html_pdf
from billing.documents.reconciliation import report_figures
from billing.documents.reconciliation.report_charts import report_charts
from billing.documents.reconciliation.translation import Translation
from billing.documents.theming.theme import Theme
from billing.settlement.accounting.results import ConsumerResult
from billing.settlement.audit.reconciliation import Reconciliation
from billing.settlement.bidding.newsvendor import fallbacks_in_words
from billing.settlement.money import total
from billing.settlement.pricing.line_kinds import IMBALANCE_KEYS

_CONSUMERS_LISTED = 20


def report_pdf(report: Reconciliation, theme: Theme, language: str = "en") -> bytes:
    """A few pages for a pool of any size. Raises BillingError if a template is broken."""
    ranked = report_figures.by_weight(report.consumers)
    listed, rest = ranked[:_CONSUMERS_LISTED], ranked[_CONSUMERS_LISTED:]
    translated = Translation(theme, language)
    page = theme.render(
        "report.html",
        language,
        report=report,
        translated=translated,
        charts=report_charts(report, translated),
        figures=report_figures.tables(report),
        listed=[(one, _imbalance([one])) for one in listed],
        others=len(rest),
        others_sums=_imbalance(rest),
        sums=_imbalance(ranked),
        fallbacks=fallbacks_in_words(report.fallbacks),
    )
    return html_pdf(translated.html(page), theme)


def _imbalance(consumers: Sequence[ConsumerResult]) -> list[Decimal | None]:
    rows = [
        (
            *(one.standalone_cost, one.allocation, *(one.lines[key] for key in IMBALANCE_KEYS)),
            *(one.imbalance_billed, one.net),
        )
        for one in consumers
    ]
    return [None if None in column else total(column) for column in zip(*rows, strict=True)]
