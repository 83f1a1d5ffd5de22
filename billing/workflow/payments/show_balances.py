"""Balances, payments, and a consumer's statement of account."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import date
from decimal import Decimal
from hashlib import sha256

from billing.settlement.digests import digest
from billing.settlement.parties.party import Party
from billing.settlement.payments.balances import Account
from billing.settlement.payments.bank_statement import BankCoverage
from billing.settlement.payments.merge_statements import Payment
from billing.settlement.payments.records import PaymentShare
from billing.settlement.payments.suggestions import Suggestion
from billing.workflow.payments.receivables import Receivables
from billing.workflow.workspace import Workspace

_MOST_SUGGESTIONS = 3


@dataclass(frozen=True, slots=True)
class ListedPayment:
    """`state` is matched, unmatched or set_aside."""

    payment: Payment
    state: str
    shares: tuple[PaymentShare, ...] = ()
    suggestions: tuple[Suggestion, ...] = ()

    @property
    def version(self) -> str:
        """Changes when the payment becomes another's, or nobody's."""
        return digest(self.state, repr(self.shares))[:12]


@dataclass(frozen=True, slots=True, kw_only=True)
class Balances:
    on: date
    accounts: tuple[Account, ...]
    names: dict[str, str]
    unmatched: tuple[ListedPayment, ...]
    bank: BankCoverage | None


def show_balances(workspace: Workspace, *, on: date | None = None) -> Balances:
    """As at the end of the day `on`. Without it, all that is known, with ages as of today."""
    with workspace.database.read() as session:
        return balances_in(Receivables(session, on), on or workspace.today())


def balances_in(books: Receivables, on: date) -> Balances:
    return Balances(
        on=on,
        accounts=tuple(books.accounts.values()),
        names={key: party.name for key, party in books.parties.items()},
        unmatched=tuple(_unmatched(books)),
        bank=books.coverage,
    )


def _unmatched(books: Receivables) -> Iterable[ListedPayment]:
    for one in books.matching.unmatched:
        if one.day <= books.on:
            likeliest = books.suggester.suggest(one)[:_MOST_SUGGESTIONS]
            yield ListedPayment(one, "unmatched", suggestions=tuple(likeliest))


def list_payments(workspace: Workspace, *, consumer_id: str | None = None) -> list[ListedPayment]:
    """The newest first. Raises NotFoundError."""
    with workspace.database.read() as session:
        books = Receivables(session)
        if consumer_id is None:
            return payments_in(books)
        books.party(consumer_id)
        found = payments_in(books)
    return [one for one in found if any(x.consumer_id == consumer_id for x in one.shares)]


def payments_in(books: Receivables) -> list[ListedPayment]:
    """The newest first."""
    found = [ListedPayment(one, "matched", shares) for one, shares in books.matching.matched]
    found += _unmatched(books)
    found += (ListedPayment(one, "set_aside") for one in books.matching.set_aside)
    return sorted(found, key=lambda one: one.payment.day, reverse=True)


def payment_states(books: Receivables, today: date) -> dict[str, tuple[str, Decimal]]:
    """By document number, its state and what is open of it."""
    items = (item for account in books.accounts.values() for item in account.items if item.month)
    return {item.number: (item.state(today), item.open) for item in items}


def statement_of_account(
    workspace: Workspace, *, consumer_id: str, on: date | None = None
) -> tuple[str, bytes]:
    """A PDF in the consumer's language, and its path in the workspace. Raises NotFoundError."""
    from billing.documents.payments.account_statement import account_statement_pdf

    settings, day = workspace.settings, on or workspace.today()
    with workspace.database.read() as session:
        books = Receivables(session, on)
        buyer = with_language(workspace, books.party(consumer_id))
        account, bank = books.accounts.get(consumer_id, Account(consumer_id, ())), books.coverage
    return f"out/statements/{day}-{plain_name(consumer_id)}.pdf", account_statement_pdf(
        account,
        workspace.theme(),
        seller=settings.seller,
        buyer=buyer,
        currency=settings.market.currency,
        day=day,
        paid_through=min(bank.last_day, day) if bank else None,
    )


def with_language(workspace: Workspace, buyer: Party) -> Party:
    return replace(buyer, language=buyer.language or workspace.settings.invoice.language)


def plain_name(consumer_id: str) -> str:
    """For a file. Two ids never get the same one."""
    name = re.sub(r"[^A-Za-z0-9_-]+", "_", consumer_id)[:40]
    return name if name == consumer_id else f"{name}-{sha256(consumer_id.encode()).hexdigest()[:6]}"
