"""An invoice or credit note as HTML and as PDF."""

from billing.documents.pdf import html_pdf
from billing.documents.theme import Theme
from billing.settlement.document import Document


def invoice_html(document: Document, theme: Theme) -> str:
    return theme.render("invoice.html", document.buyer.language or "en", document=document)


def invoice_pdf(document: Document, theme: Theme) -> bytes:
    return html_pdf(invoice_html(document, theme), theme)
