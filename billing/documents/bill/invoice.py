"""An invoice or credit note as HTML and as PDF."""

from billing.documents.bill import captions, line_tables
from billing.documents.bill.explanation import (
    Explanation,
    InBilledTerms,
    exchange_rates,
    tariff_rates,
)
from billing.documents.bill.pages import pages_of
from billing.documents.bill.payment import danish_account, fik_line, grouped_iban, payable
from billing.documents.output.pdf import html_pdf
from billing.documents.theming.theme import Theme
from billing.documents.theming.wording import Wording
from billing.settlement.ledger.document import Document


def invoice_pdf(document: Document, theme: Theme) -> bytes:
    """The same bytes each time. Raises BillingError if a template or the engine fails."""
    return html_pdf(invoice_html(document, theme), theme)


def invoice_html(document: Document, theme: Theme) -> str:
    return theme.render(
        "invoice.html",
        captions.language(document),
        **summary(document, theme),
        **_details(document, theme),
    )


def summary(document: Document, theme: Theme) -> dict[str, object]:
    """What the templates of both the bill and its mail are given."""
    t = theme.wording(captions.language(document))
    explanation = _explanation(document, t)
    return {
        "document": document,
        "against_alone": explanation.against_alone() if explanation else "",
        "title": captions.title(document, t),
        "subject": captions.subject(document, t),
        "notices": captions.notices(document, t),
        "payable": payable(document),
        "amount_label": captions.amount_label(document, t),
        "instead_of_paying": captions.instead_of_paying(document, t),
        "iban": grouped_iban(document.seller.iban),
        "account": danish_account(document.seller.iban),
        "fik": fik_line(document),
    }


def _explanation(document: Document, t: Wording) -> Explanation | None:
    return None if document.cancels else Explanation.of(document.sections[0], document.currency, t)


def _details(document: Document, theme: Theme) -> dict[str, object]:
    t, own = theme.wording(captions.language(document)), document.sections[0]
    cancelled = document.cancels is not None
    # A cancellation bills nothing of its own, so there is nothing to explain.
    explained = () if cancelled else document.sections
    statement = None if cancelled else own.statement
    priced = [
        one.statement for one in explained if one.statement and (one is own or not one.changes)
    ]
    restated = statement.lines if statement and own.changes else ()
    rates = (exchange_rates(one.basis, document.currency, t) for one in explained)
    return {
        "pages": pages_of(document, t),
        "tariff_rates": tariff_rates(own.basis, t),
        # The rest is in MWh, for the documents of release 1.0 and templates copied from it.
        "tables": [
            line_tables.billed_table(one, t, cancelled=cancelled, carried=one is not own)
            for one in document.sections
        ],
        "averaged": any(line.averaged for one in document.sections for line in one.lines),
        "meters": own.statement.metering_points if own.statement else (),
        "explanation": _explanation(document, t),
        "t": InBilledTerms(t) if own.version >= 2 else t,
        "restated": line_tables.line_rows(restated, t),
        "portions": [row for one in priced for row in line_tables.portion_rows(one, t)],
        "exchange_rates": [words for words in rates if words],
    }
