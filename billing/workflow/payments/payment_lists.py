"""Balances, payments and reminders, worked out once so that any page of them is quick."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from billing.settlement.money import total
from billing.settlement.payments.balances import AGES, AccountItem
from billing.settlement.payments.bank_statement import BankCoverage
from billing.store.inputs.input_reads import Inputs
from billing.store.ledger import counts
from billing.store.payments import payment_reads
from billing.store.payments.payment_reads import StoredReminder
from billing.workflow.payments.propose_reminders import DueReminder, reminders_in
from billing.workflow.payments.receivables import Receivables
from billing.workflow.payments.show_balances import ListedPayment, payments_in
from billing.workflow.workspace import Workspace


class AgedBalance(NamedTuple):
    """`ages` are in the order of `AGES`."""

    consumer_id: str
    name: str
    ages: tuple[Decimal, ...]
    balance: Decimal
    open: list[AccountItem]


@dataclass(frozen=True, kw_only=True, eq=False)
class PaymentLists:
    """Attributes:
    owing: Those with anything open, the largest balance first.
    payments: By state, and all of them under ""; the newest first, but unmatched debits last.
    by_id: Under each of its ids.
    ready: The reminders that nothing holds back; `digest` is of those.
    """

    today: date
    bank: BankCoverage | None
    names: Mapping[str, str]
    owing: Sequence[AgedBalance]
    totals: tuple[Decimal, ...]
    payments: Mapping[str, Sequence[ListedPayment]]
    by_id: Mapping[str, ListedPayment]
    ready: Sequence[DueReminder]
    held: Sequence[DueReminder]
    earlier: Sequence[StoredReminder]
    digest: str
    _consumer_words: Mapping[str, str]
    _payment_words: Mapping[str, str]

    def is_consumer(self, consumer_id: str, search: str) -> bool:
        """Whether `search`, casefolded, is in their id, name or the number of an open item."""
        return search in self._consumer_words.get(consumer_id, "")

    def balances(self, search: str = "", age: str = "") -> Sequence[AgedBalance]:
        found, search = self.owing, search.casefold()
        if age:
            place = AGES.index(age)
            found = [one for one in found if one.ages[place]]
        return [x for x in found if self.is_consumer(x.consumer_id, search)] if search else found

    def found_payments(self, state: str = "", search: str = "") -> Sequence[ListedPayment]:
        found, search, words = self.payments[state], search.casefold(), self._payment_words
        return [one for one in found if search in words[one.payment.id]] if search else found


def lists_version(workspace: Workspace) -> Hashable:
    """Quick. It is the same for as long as the lists are, but for the course of a mailing."""
    with workspace.database.read() as session:
        return (
            payment_reads.version(session),
            Inputs(session).last_source,
            counts.unmailed(session),
            workspace.settings.model_dump_json(),
            workspace.today(),
        )


def payment_lists(workspace: Workspace) -> PaymentLists:
    today = workspace.today()
    workspace.progress("Working out the balances", 0, 0)
    with workspace.database.read() as session:
        books = Receivables(session)
        names = {key: party.name for key, party in books.parties.items()}
        payments, reminders = payments_in(books), reminders_in(workspace, books)
        bank, accounts = books.coverage, books.accounts
    owing = [
        AgedBalance(key, names.get(key, key), tuple(one.by_age(today).values()), one.balance, left)
        for key, one in accounts.items()
        if (left := one.open)
    ]
    by_state = {
        state: [one for one in payments if state in ("", one.state)]
        for state in ("", "matched", "unmatched", "set_aside")
    }
    by_state["unmatched"].sort(key=lambda one: one.payment.amount < 0)
    numbers = {one.consumer_id: " ".join(item.number for item in one.open) for one in owing}
    return PaymentLists(
        today=today,
        bank=bank,
        names=names,
        owing=sorted(owing, key=lambda one: -one.balance),
        totals=tuple(total(one.ages[place] for one in owing) for place in range(len(AGES))),
        payments=by_state,
        by_id={key: one for one in payments for key in one.payment.ids},
        ready=reminders.ready,
        held=[one for one in reminders.proposals if one.holds],
        earlier=reminders.earlier,
        digest=reminders.digest,
        _consumer_words={
            key: f"{key}\n{name}\n{numbers.get(key, '')}".casefold() for key, name in names.items()
        },
        _payment_words={one.payment.id: _words(one, names) for one in payments},
    )


def _words(listed: ListedPayment, names: Mapping[str, str]) -> str:
    one, amount = listed.payment, str(listed.payment.amount)
    whose = (
        word for key, _, numbers in listed.shares for word in (key, names.get(key, ""), *numbers)
    )
    return "\n".join(
        (one.id, one.party, one.words, amount, amount.replace(".", ","), *whose)
    ).casefold()
