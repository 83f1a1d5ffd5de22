"""Who is due a reminder, and what it may add under the Danish Interest Act (renteloven)."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from typing import Literal

from billing.errors import InputError
from billing.settlement.money import ZERO, money, total
from billing.settlement.parties.party import Party, Seller
from billing.settlement.payments.balances import LATE_CHARGES, Account, AccountItem
from billing.settlement.payments.records import LateCharge
from billing.settlement.timeseries.calendar import DAY

# The law gives kroner. The euros are those at 7.62824, the weakest that the krone's peg allows.
HIGHEST_FEE = {"DKK": Decimal(100), "EUR": Decimal("13.10")}
HIGHEST_COMPENSATION = {"DKK": Decimal(310), "EUR": Decimal("40.63")}
MOST_REMINDERS, LEAST_DAYS_BETWEEN = 3, 10
INTEREST_MARGIN = Decimal("0.08")


@dataclass(frozen=True, slots=True, kw_only=True)
class ReminderRules:
    """`lending_rates` are Nationalbanken's, by the first day of each half year."""

    after_days: int
    days_between: int
    most: int
    fee: Decimal
    compensation: Decimal
    interest: bool
    lending_rates: Mapping[date, Decimal]


@dataclass(frozen=True, slots=True, kw_only=True)
class Overdue:
    """An invoice, or an earlier reminder's charge. `sequence` is 0 for a charge."""

    number: str
    kind: str
    sequence: int
    issued_on: date
    due_on: date
    amount: Decimal
    open: Decimal


@dataclass(frozen=True, slots=True, kw_only=True)
class Reminder:
    """The frozen record from which its PDF and mail are made.

    Attributes:
        level: 1 for a first reminder; that of the invoice most often reminded of.
        paid_through: The last day whose payments it takes into account.
    """

    consumer_id: str
    day: date
    pay_by: date
    paid_through: date
    level: int
    currency: str
    seller: Seller
    buyer: Party
    overdue: tuple[Overdue, ...]
    charges: tuple[LateCharge, ...]

    @property
    def invoices(self) -> list[Overdue]:
        return [one for one in self.overdue if one.kind == "invoice"]

    @property
    def total(self) -> Decimal:
        return total(one.open for one in self.overdue) + total(one.amount for one in self.charges)


class Dunning:
    """One consumer's reminders so far, and the next. A replacement inherits its original's."""

    def __init__(
        self,
        account: Account,
        earlier: Sequence[Reminder],
        standing: Mapping[str, str],
        rules: ReminderRules,
        today: date,
    ) -> None:
        self._account, self._rules, self._today = account, rules, today
        self._last = max((one.day for one in earlier), default=None)
        self._reminded = [standing.get(i.number, i.number) for one in earlier for i in one.invoices]
        self._charged = {
            (standing.get(charge.invoice, charge.invoice), charge.kind): charge.day
            for one in earlier
            for charge in one.charges
        }
        self.invoices = [
            one
            for one in account.open
            if one.kind == "invoice" and one.days_overdue(today) >= rules.after_days
        ]
        self._chased = [one for one in self.invoices if self._level(one) <= rules.most]

    @property
    def is_due(self) -> bool:
        rested = not self._last or (self._today - self._last).days >= self._rules.days_between
        return rested and bool(self._chased)

    @property
    def level(self) -> int:
        return max(map(self._level, self._chased))

    @property
    def items(self) -> list[AccountItem]:
        return self.invoices + [one for one in self._account.open if one.kind in LATE_CHARGES]

    def charges(self, *, business: bool) -> Iterator[LateCharge]:
        """One fee a letter. Raises InputError if interest needs a rate that is not set."""
        rules = self._rules
        for one in self._chased:
            amounts: dict[Literal["fee", "compensation", "interest"], Decimal] = {}
            if one is self._chased[0]:
                amounts["fee"] = rules.fee
            if business and (one.number, "compensation") not in self._charged:
                amounts["compensation"] = rules.compensation
            if rules.interest:
                since = max(one.due_on, self._charged.get((one.number, "interest"), date.min))
                amounts["interest"] = interest_on(one.open, since, self._today, rules.lending_rates)
            for kind, amount in amounts.items():
                if amount > 0:
                    yield LateCharge(
                        number=f"{one.number}-{kind[0].upper()}{self._level(one)}",
                        kind=kind,
                        consumer_id=self._account.consumer_id,
                        invoice=one.number,
                        day=self._today,
                        amount=money(amount),
                    )

    def _level(self, invoice: AccountItem) -> int:
        return self._reminded.count(invoice.number) + 1


def interest_on(
    amount: Decimal, after: date, through: date, lending_rates: Mapping[date, Decimal]
) -> Decimal:
    """Simple interest by the calendar's days, each at the rate of its half year."""
    earned, day = ZERO, after + DAY
    while day <= through:
        half = date(day.year, 1 if day.month < 7 else 7, 1)
        if half not in lending_rates:
            raise InputError(
                f"Interest needs Nationalbanken's lending rate on {half}. Add it to lending_rates "
                "under [reminders] in billing.toml."
            )
        days_in_year = date(day.year, 12, 31).timetuple().tm_yday
        earned += amount * (lending_rates[half] + INTEREST_MARGIN) / days_in_year
        day += DAY
    return money(earned)
