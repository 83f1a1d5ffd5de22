"""The reconciliation report as a PDF, and the journal as CSV."""

from collections.abc import Iterable, Sequence
from decimal import Decimal

from billing.documents import report_figures
from billing.documents.pdf import template_pdf
from billing.documents.report_charts import report_charts
from billing.documents.spreadsheet import csv_bytes
from billing.documents.theme import Theme
from billing.settlement.bids import fallbacks_in_words
from billing.settlement.journal import Posting
from billing.settlement.money import total
from billing.settlement.reconciliation import Reconciliation
from billing.settlement.results import ConsumerResult

_CONSUMERS_LISTED = 20
_JOURNAL = ("date", "document", "account", "text", "debit", "credit", "currency", "vat_code")


def report_pdf(report: Reconciliation, theme: Theme) -> bytes:
    """A few pages for a pool of any size. Raises BillingError if a template is broken."""
    ranked = report_figures.by_weight(report.consumers)
    listed, rest = ranked[:_CONSUMERS_LISTED], ranked[_CONSUMERS_LISTED:]
    return template_pdf(
        theme,
        "report.html",
        report=report,
        charts=report_charts(report),
        figures=report_figures.tables(report),
        listed=[(one, _imbalance([one])) for one in listed],
        others=len(rest),
        others_sums=_imbalance(rest),
        sums=_imbalance(ranked),
        fallbacks=fallbacks_in_words(report.fallbacks),
    )


def _imbalance(consumers: Sequence[ConsumerResult]) -> list[Decimal | None]:
    rows = [
        (
            one.standalone_cost,
            one.allocation,
            one.lines["imbalance_socialized"],
            one.lines["imbalance_expected"],
            one.lines["reconciliation"],
            one.lines["stability_adjustment"],
            one.imbalance_billed,
            one.net,
        )
        for one in consumers
    ]
    return [None if None in column else total(column) for column in zip(*rows, strict=True)]


def journal_csv(journal: Iterable[Posting]) -> bytes:
    rows = (
        (p.day, p.document, p.account, p.text, p.debit, p.credit, p.currency, p.vat_code)
        for p in journal
    )
    return csv_bytes(_JOURNAL, rows)
