"""Issued documents in double entry."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import date
from decimal import Decimal

from billing.settlement.ledger.document import Document
from billing.settlement.money import ZERO

PURPOSES = {
    "receivables": "Receivable",
    "ppa": "PPA energy",
    "day_ahead": "Day-ahead energy",
    "fees": "Fees",
    "imbalance": "Imbalance",
    "pass_through": "Pass-through charges",
    "grid_tariffs": "Grid tariffs",
    "electricity_tax": "Electricity tax",
    "output_vat": "Output VAT",
}


@dataclass(frozen=True, slots=True)
class ChartOfAccounts:
    """`numbers` are by the keys of `PURPOSES`, and `vat_codes` by rate."""

    numbers: Mapping[str, str]
    vat_codes: Mapping[Decimal, str]


@dataclass(frozen=True, slots=True, kw_only=True)
class Posting:
    """One of `debit` and `credit` is zero, and neither is negative."""

    day: date
    document: str
    purpose: str
    account: str
    text: str
    debit: Decimal
    credit: Decimal
    currency: str
    vat_code: str


def postings(document: Document, accounts: ChartOfAccounts) -> Iterator[Posting]:
    """The receivable, the revenue by month, account and VAT rate, and the VAT by rate.

    The first and last come from the document's totals and the revenue from its lines, so they
    balance only if the document adds up.
    """
    revenue: dict[tuple[str, str, Decimal | None], Decimal] = defaultdict(lambda: ZERO)
    for section in document.sections:
        for line in section.lines:
            revenue[line.purpose, section.basis.month, line.vat_rate] += line.amount
    month, totals = document.month, document.totals
    credits = [
        (("receivables", month, None), -totals.total),
        *revenue.items(),
        *((("output_vat", month, part.rate), part.vat) for part in totals.by_rate),
    ]
    for (purpose, period, rate), amount in credits:
        if amount:
            yield Posting(
                day=document.issued_on,
                document=document.number,
                purpose=purpose,
                account=accounts.numbers[purpose],
                text=f"{PURPOSES[purpose]} {period}, {document.consumer_id} {document.buyer.name}",
                debit=max(ZERO, -amount),
                credit=max(ZERO, amount),
                currency=document.currency,
                vat_code="" if rate is None else accounts.vat_codes.get(rate, ""),
            )
