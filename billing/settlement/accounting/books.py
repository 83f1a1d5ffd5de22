"""What issued documents have billed for a month, and how that is booked."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from decimal import Decimal

from billing.settlement.accounting.journal import PURPOSES, ChartOfAccounts, Posting, postings
from billing.settlement.ledger.differences import LineId, amounts
from billing.settlement.ledger.document import Document
from billing.settlement.money import ZERO, total
from billing.settlement.pricing.statement import Line, Statement
from billing.settlement.timeseries.calendar import Month


@dataclass(frozen=True, slots=True, kw_only=True)
class BookedDocument:
    """A document that bills anything for the month; `net_for_month` is that part of its net."""

    number: str
    kind: str
    issued_on: date
    month: str
    consumer_id: str
    name: str
    net: Decimal
    vat: Decimal
    net_for_month: Decimal


@dataclass(frozen=True, slots=True)
class Sums:
    documents: int
    net: Decimal
    vat: Decimal
    total: Decimal

    @classmethod
    def of(cls, documents: Sequence[BookedDocument]) -> "Sums":
        net, vat = total(one.net for one in documents), total(one.vat for one in documents)
        return cls(len(documents), net, vat, net + vat)


@dataclass(frozen=True, slots=True)
class AccountTotal:
    account: str
    name: str
    debit: Decimal
    credit: Decimal


@dataclass(frozen=True, slots=True, kw_only=True)
class Books:
    """Amounts are before VAT.

    Attributes:
        journal: Of the month's own documents, whole, so that each is in one journal only.
        on_own_documents, on_later_documents, waiting, in_draft: Where the month's amount is: the
            second is carried on other months' invoices, and the third waits for one.
        planned: The documents that approving the draft would issue; they have no number.
        carried_in: Other months' differences on this month's documents, issued or planned.
        carried_apart: Those on planned documents of their own, for consumers who have left.
        out_of_step: The consumers whose documents do not sum to the latest issued revision.
        uncoded_rates: The VAT rates on the documents that the accounts have no code for.
    """

    documents: tuple[BookedDocument, ...]
    journal: tuple[Posting, ...]
    on_own_documents: Decimal
    on_later_documents: Decimal
    waiting: Decimal
    in_draft: Decimal
    carried_in: Decimal
    out_of_step: tuple[str, ...]
    uncoded_rates: tuple[Decimal, ...]
    planned: tuple[BookedDocument, ...] = ()
    carried_apart: Decimal = ZERO

    @property
    def billed(self) -> Decimal:
        return self.on_own_documents + self.on_later_documents + self.waiting + self.in_draft

    @property
    def unbalanced(self) -> list[str]:
        """The documents whose debits and credits differ."""
        rest: dict[str, Decimal] = defaultdict(lambda: ZERO)
        for posting in self.journal:
            rest[posting.document] += posting.debit - posting.credit
        return [number for number, amount in rest.items() if amount]

    @property
    def accounts(self) -> list[AccountTotal]:
        return [
            AccountTotal(
                own[0].account, name, total(p.debit for p in own), total(p.credit for p in own)
            )
            for purpose, name in PURPOSES.items()
            if (own := [posting for posting in self.journal if posting.purpose == purpose])
        ]


def read_books(
    month: Month,
    documents: Iterable[Document],
    *,
    accounts: ChartOfAccounts,
    waiting: Mapping[str, Decimal],
    issued: Mapping[str, Statement],
    draft: Mapping[str, Statement] | None,
) -> Books:
    """Goes through `documents` once. `issued` are the latest issued revision's statements."""
    owed: dict[str, dict[LineId, Decimal]] = defaultdict(dict)
    owed |= {key: amounts(statement.lines) for key, statement in issued.items()}
    listed, journal, rates = [], list[Posting](), set[Decimal]()
    for document in documents:
        billed, rest = amounts(_lines_for(month, document)), owed[document.consumer_id]
        rest |= {line: rest.get(line, ZERO) - amount for line, amount in billed.items()}
        listed.append(_listed(document, total(billed.values())))
        if document.month == str(month):
            journal += postings(document, accounts)
            rates |= {part.rate for part in document.totals.by_rate}

    def in_step(key: str) -> bool:
        rest = owed[key].values()
        return total(rest) == waiting[key] if key in waiting else not any(rest)

    months_own = [one for one in listed if one.month == str(month)]
    return Books(
        documents=tuple(listed),
        journal=tuple(journal),
        on_own_documents=total(one.net_for_month for one in months_own),
        on_later_documents=total(one.net_for_month for one in listed if one.month != str(month)),
        waiting=total(waiting.values()),
        in_draft=ZERO if draft is None else _net(draft) - _net(issued),
        carried_in=total(one.net - one.net_for_month for one in months_own),
        out_of_step=tuple(key for key in sorted({*owed, *waiting}) if not in_step(key)),
        uncoded_rates=tuple(sorted(rates - accounts.vat_codes.keys())),
    )


def with_planned(books: Books, month: Month, documents: Iterable[Document]) -> Books:
    """Adds what approving the draft would issue."""
    planned = tuple(
        _listed(one, total(line.amount for line in _lines_for(month, one))) for one in documents
    )
    carried = total(one.net - one.net_for_month for one in planned if one.month == str(month))
    apart = total(one.net for one in planned if one.month != str(month))
    return replace(
        books, planned=planned, carried_in=books.carried_in + carried, carried_apart=apart
    )


def _lines_for(month: Month, document: Document) -> list[Line]:
    own = (one for one in document.sections if one.basis.month == str(month))
    return [line for one in own for line in one.lines]


def _listed(document: Document, net_for_month: Decimal) -> BookedDocument:
    return BookedDocument(
        number=document.number,
        kind=document.kind,
        issued_on=document.issued_on,
        month=document.month,
        consumer_id=document.consumer_id,
        name=document.buyer.name,
        net=document.totals.net,
        vat=document.totals.vat,
        net_for_month=net_for_month,
    )


def _net(statements: Mapping[str, Statement]) -> Decimal:
    return total(line.amount for statement in statements.values() for line in statement.lines)
