"""The journal as CSV, for a bookkeeping system."""

from collections.abc import Iterable

from billing.documents.output.csv_file import CsvFormat, csv_bytes
from billing.settlement.accounting.journal import Posting

_JOURNAL = ("date", "document", "account", "text", "debit", "credit", "currency", "vat_code")


def journal_csv(journal: Iterable[Posting], csv_format: CsvFormat = "standard") -> bytes:
    rows = (
        (p.day, p.document, p.account, p.text, p.debit, p.credit, p.currency, p.vat_code)
        for p in journal
    )
    return csv_bytes(_JOURNAL, rows, csv_format)
