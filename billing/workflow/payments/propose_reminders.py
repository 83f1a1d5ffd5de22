"""The reminders that are due, and what holds each back. Nothing here is stored or sent."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date

from billing.errors import InputError
from billing.settlement.digests import digest
from billing.settlement.payments.balances import AccountItem, standing_numbers
from billing.settlement.payments.merge_statements import Payment
from billing.settlement.payments.records import LateCharge
from billing.settlement.payments.reminders import Dunning, Overdue, Reminder
from billing.settlement.timeseries.calendar import DAY
from billing.store.ledger import ledger_reads
from billing.store.payments.payment_reads import StoredReminder
from billing.workflow.payments.receivables import Receivables
from billing.workflow.payments.show_balances import with_language
from billing.workflow.workspace import Workspace


@dataclass(frozen=True, slots=True)
class DueReminder:
    """With `holds` it cannot be sent, and with `cautions` only by a person."""

    reminder: Reminder
    attempt: int
    holds: tuple[str, ...]
    cautions: tuple[str, ...]

    @property
    def digest(self) -> str:
        one = self.reminder
        items = [(item.number, item.open) for item in one.overdue]
        return digest(one.consumer_id, self.attempt, one.total, items)[:12]


@dataclass(frozen=True, slots=True)
class Reminders:
    """`earlier` has the newest first."""

    proposals: tuple[DueReminder, ...]
    earlier: tuple[StoredReminder, ...]

    @property
    def ready(self) -> list[DueReminder]:
        return [one for one in self.proposals if not one.holds]

    @property
    def digest(self) -> str:
        return digest([one.digest for one in self.ready])[:12]


def propose_reminders(workspace: Workspace) -> Reminders:
    with workspace.database.read() as session:
        return reminders_in(workspace, Receivables(session))


def reminders_in(workspace: Workspace, books: Receivables) -> Reminders:
    earlier = sorted(books.reminders, key=lambda one: one.reminder.day, reverse=True)
    return Reminders(tuple(_proposals(workspace, books)), tuple(earlier))


def _proposals(workspace: Workspace, books: Receivables) -> Iterator[DueReminder]:
    settings, today, bank = workspace.settings, workspace.today(), books.coverage
    rules, standing = settings.reminders.rules, standing_numbers(books.claims)
    earlier: dict[str, list[StoredReminder]] = defaultdict(list)
    for one in books.reminders:
        earlier[one.reminder.consumer_id].append(one)
    doubts = _Doubts(books, today, settings.reminders.stale_after_days, bool(settings.mail.host))
    for key, account in books.accounts.items():
        sent = [one.reminder for one in earlier[key] if one.state != "failed"]
        dunning = Dunning(account, sent, standing, rules, today)
        if not dunning.is_due:
            continue
        buyer, holds = with_language(workspace, books.party(key)), list[str]()
        charges: tuple[LateCharge, ...] = ()
        try:
            charges = tuple(dunning.charges(business=bool(buyer.vat_id)))
        except InputError as error:
            holds.append(str(error))
        if not buyer.email:
            holds.append("The consumer has no email address. Import one.")
        reminder = Reminder(
            consumer_id=key,
            day=today,
            pay_by=today + rules.days_between * DAY,
            paid_through=min(bank.last_day, today) if bank else today,
            level=dunning.level,
            currency=settings.market.currency,
            seller=settings.seller,
            buyer=buyer,
            overdue=tuple(_overdue(books, one) for one in dunning.items),
            charges=charges,
        )
        holds += doubts.holds(key, dunning.invoices)
        cautions = tuple(doubts.cautions(dunning.invoices, earlier[key]))
        yield DueReminder(reminder, len(earlier[key]) + 1, tuple(holds), cautions)


def _overdue(books: Receivables, item: AccountItem) -> Overdue:
    return Overdue(
        number=item.number,
        kind=item.kind,
        sequence=books.by_number[item.number].sequence if item.month else 0,
        issued_on=item.day,
        due_on=item.due_on,
        amount=item.amount,
        open=item.open,
    )


class _Doubts:
    """Why an invoice that looks unpaid may not be."""

    def __init__(self, books: Receivables, today: date, stale_after_days: int, mails: bool) -> None:
        """Unless the workspace `mails`, what is written to files is taken to go out by hand."""
        self._in_vain = ("written",) * mails
        self._bank, self._fresh_from = books.coverage, today - stale_after_days * DAY
        undelivered = ledger_reads.entries(
            books.session, delivery=("pending", *self._in_vain, *ledger_reads.UNDELIVERED)
        )
        self._not_mailed = {one.number for one in undelivered}
        # Under None, those that point to nobody, and so could be anybody's.
        self._unmatched: dict[str | None, list[Payment]] = defaultdict(list)
        for one in books.matching.unmatched:
            if one.amount > 0:
                found = books.suggester.suggest(one)
                keys: set[str | None] = {x.consumer_id for x in found}
                # A figure alone, as in "3rd quarter", clears nobody else.
                if one.unsplit or all(x.why == ("number",) for x in found):
                    keys.add(None)
                for key in keys:
                    self._unmatched[key].append(one)

    def holds(self, consumer_id: str, invoices: list[AccountItem]) -> Iterator[str]:
        since, bank = min(one.day for one in invoices), self._bank
        if not bank:
            yield "No bank statement has been imported. Import one; a camt.054 is not enough."
        elif bank.last_day < max(self._fresh_from, *(one.due_on for one in invoices)):
            yield f"The bank statements end on {bank.last_day}. Import a newer one."
        for first, last in bank.gaps if bank else ():
            if last >= since:
                yield f"No bank statement covers {first} to {last}. Import one."
        anybodys = (one for one in self._unmatched[None] if one.day >= since)
        if found := next(iter(self._unmatched[consumer_id]), None) or next(anybodys, None):
            yield (
                f"The unmatched payment {found.id} of {found.amount:,} could be theirs. Match it, "
                "or set it aside."
            )

    def cautions(self, invoices: list[AccountItem], earlier: list[StoredReminder]) -> Iterator[str]:
        if self._bank and (oldest := invoices[0]).day + DAY < self._bank.first_day:
            yield (
                f"{oldest.number} may have been paid before the bank statements begin, on "
                f"{self._bank.first_day}. Import earlier ones, or use `billing mark-settled`."
            )
        if numbers := [one.number for one in invoices if one.number in self._not_mailed]:
            yield f"Never mailed to them: {', '.join(numbers)}."
        unpaid = {one.number for one in invoices}
        for one in [one for one in earlier if one.state != "failed"][-1:]:
            if one.state in self._in_vain and unpaid & {x.number for x in one.reminder.invoices}:
                yield f"The reminder of {one.reminder.day} was only written to a file."
