"""What `balances`, `payments` and `remind` print."""

from collections.abc import Iterator, Sequence
from datetime import date
from decimal import Decimal
from typing import Self

from billing.json_models.base import JsonModel
from billing.settlement.money import total
from billing.settlement.payments.balances import Account
from billing.settlement.payments.bank_statement import BankCoverage, BankStatement
from billing.settlement.payments.records import LateCharge
from billing.settlement.payments.reminders import Overdue
from billing.settlement.payments.suggestions import Suggestion
from billing.workflow.payments.propose_reminders import Reminders
from billing.workflow.payments.show_balances import Balances, ListedPayment


class BankAccountJson(JsonModel):
    """What a file has for one account and currency. Either is empty if the file does not say."""

    account: str
    currency: str
    entries: int
    payments: int
    credits: Decimal
    debits: Decimal

    @classmethod
    def all_of(cls, statements: Sequence[BankStatement]) -> Iterator[Self]:
        for account, currency in dict.fromkeys((one.account, one.currency) for one in statements):
            own = [one for one in statements if (one.account, one.currency) == (account, currency)]
            yield cls(
                account=account,
                currency=currency,
                entries=sum(len(one.entries) for one in own),
                payments=sum(len(entry.transfers) for one in own for entry in one.entries),
                credits=total(one.credits for one in own),
                debits=total(one.debits for one in own),
            )


class OpenItemJson(JsonModel):
    number: str
    open: Decimal
    due_on: date
    kind: str
    amount: Decimal
    state: str
    days_overdue: int


class BalanceJson(JsonModel):
    consumer_id: str
    balance: Decimal
    open: list[OpenItemJson]
    by_age: dict[str, Decimal]

    @classmethod
    def of(cls, account: Account, on: date) -> Self:
        items = (
            OpenItemJson.read(one, state=one.state(on), days_overdue=one.days_overdue(on))
            for one in account.open
        )
        return cls.read(account, open=items, by_age=account.by_age(on))


class ShareJson(JsonModel):
    consumer_id: str
    amount: Decimal
    numbers: list[str]


class PaymentJson(JsonModel):
    id: str
    amount: Decimal
    text: str
    day: date
    party: str
    reversal: bool
    state: str
    shares: list[ShareJson]
    suggestions: list[Suggestion]

    @classmethod
    def of(cls, one: ListedPayment) -> Self:
        return cls.read(one, one.payment, text=one.payment.words)


class PaymentsJson(JsonModel):
    payments: list[PaymentJson]


class BalancesJson(JsonModel):
    balances: list[BalanceJson]
    unmatched: list[PaymentJson]
    on: date
    bank: BankCoverage | None

    @classmethod
    def of(cls, found: Balances) -> Self:
        balances = (BalanceJson.of(one, found.on) for one in found.accounts)
        return cls.read(found, balances=balances, unmatched=map(PaymentJson.of, found.unmatched))


class ReminderJson(JsonModel):
    consumer_id: str
    day: date
    level: int
    total: Decimal
    overdue: list[Overdue]
    charges: list[LateCharge]


class ProposalJson(ReminderJson):
    holds: list[str]
    cautions: list[str]


class EarlierReminderJson(ReminderJson):
    state: str
    detail: str
    released_by: str


class RemindersJson(JsonModel):
    digest: str
    proposals: list[ProposalJson]
    earlier: list[EarlierReminderJson]

    @classmethod
    def of(cls, found: Reminders) -> Self:
        return cls.read(
            found,
            proposals=[ProposalJson.read(one, one.reminder) for one in found.proposals],
            earlier=[EarlierReminderJson.read(one, one.reminder) for one in found.earlier],
        )
