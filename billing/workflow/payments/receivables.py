"""Who owes what, as one transaction sees it. Each part is worked out when it is first needed."""

from datetime import date
from functools import cached_property

from sqlmodel import Session

from billing.errors import NotFoundError
from billing.settlement.parties.party import Party
from billing.settlement.payments.balances import Account, accounts_of
from billing.settlement.payments.bank_statement import BankCoverage, BankStatement, bank_coverage
from billing.settlement.payments.matching import Matching, match_payments
from billing.settlement.payments.merge_statements import Payment, merge_statements
from billing.settlement.payments.records import Claim, Decision
from billing.settlement.payments.references import References
from billing.settlement.payments.suggestions import Suggester
from billing.store.inputs.input_reads import Inputs
from billing.store.ledger import ledger_reads
from billing.store.payments import payment_reads
from billing.store.payments.payment_reads import StoredReminder


class Receivables:
    """With `on`, the accounts leave out what is dated later."""

    def __init__(self, session: Session, on: date | None = None) -> None:
        self.session, self.on = session, on or date.max

    @cached_property
    def claims(self) -> list[Claim]:
        return payment_reads.claims(self.session)

    @cached_property
    def by_number(self) -> dict[str, Claim]:
        return {one.number: one for one in self.claims}

    @cached_property
    def _statements(self) -> list[tuple[int, BankStatement]]:
        return payment_reads.statements(self.session)

    @cached_property
    def coverage(self) -> BankCoverage | None:
        return bank_coverage(one for _, one in self._statements)

    @cached_property
    def payments(self) -> list[Payment]:
        return merge_statements(self._statements)

    @cached_property
    def decisions(self) -> list[tuple[int, Decision]]:
        return payment_reads.decisions(self.session)

    @cached_property
    def reminders(self) -> list[StoredReminder]:
        return payment_reads.reminders(self.session)

    @cached_property
    def _references(self) -> References:
        return References(self.claims)

    @cached_property
    def matching(self) -> Matching:
        return match_payments(self.payments, self._references, [one for _, one in self.decisions])

    @cached_property
    def accounts(self) -> dict[str, Account]:
        sent = (one.reminder for one in self.reminders if one.state != "failed")
        charges = [charge for reminder in sent for charge in reminder.charges]
        return accounts_of(self.claims, self.matching, self.decisions, charges, self.on)

    @cached_property
    def parties(self) -> dict[str, Party]:
        """Each consumer's present details; without a contract, those on its last document."""
        contracts = Inputs(self.session).contracts_by_consumer
        found = {key: periods[-1].party for key, periods in contracts.items() if periods}
        for one in reversed(self.claims):
            if one.consumer_id not in found:
                found[one.consumer_id] = ledger_reads.document(self.session, one.number).buyer
        return found

    @cached_property
    def suggester(self) -> Suggester:
        names = {key: party.name for key, party in self.parties.items()}
        return Suggester(self.accounts, names, self._references)

    def payment(self, payment_id: str) -> Payment:
        """Raises NotFoundError."""
        for one in self.payments:
            if payment_id in one.ids:
                return one
        raise NotFoundError(f"There is no payment {payment_id!r}. `billing payments` lists them.")

    def party(self, consumer_id: str) -> Party:
        """Raises NotFoundError."""
        if consumer_id not in self.parties:
            raise NotFoundError(
                f"There is no consumer {consumer_id!r}. `billing balances` lists them."
            )
        return self.parties[consumer_id]
