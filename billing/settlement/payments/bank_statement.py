"""What a bank says of one account in one currency. Money that came in is positive."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from typing import Literal, NamedTuple

from billing.settlement.money import total
from billing.settlement.timeseries.calendar import DAY

StatementKind = Literal["statement", "notification", "export"]


# Tuples, since they are made by the hundred thousand. They are stored by position.
class Transfer(NamedTuple):
    """One payer's part of an entry. `party` is the payer, or for a debit the payee."""

    amount: Decimal
    reference: str = ""
    text: str = ""
    party: str = ""
    end_to_end_id: str = ""
    reversal: bool = False


class BankEntry(NamedTuple):
    """One booked line. Its `transfers` sum to its amount.

    Attributes:
        bank_reference: May be absent or repeated. In an export it is the balance after the line.
        note: The bank's own words.
        unsplit: It is a batch whose parts are not known, so no one payer is to get it.
    """

    day: date
    amount: Decimal
    transfers: tuple[Transfer, ...]
    bank_reference: str = ""
    note: str = ""
    unsplit: bool = False


@dataclass(frozen=True, slots=True, kw_only=True)
class BankStatement:
    """`account` and `currency` are empty if the file does not say.

    Attributes:
        complete: It lists all that was booked in its days, which a notification never promises.
    """

    kind: StatementKind
    account: str
    currency: str
    first_day: date
    last_day: date
    entries: tuple[BankEntry, ...]
    complete: bool = False
    opening: Decimal | None = None
    closing: Decimal | None = None

    @property
    def credits(self) -> Decimal:
        return total(one.amount for one in self.entries if one.amount > 0)

    @property
    def debits(self) -> Decimal:
        return total(-one.amount for one in self.entries if one.amount < 0)

    def is_of(self, iban: str) -> bool:
        """A domestic number is the IBAN's tail; a Danish one may lack the zeros in its middle."""
        own = re.sub(r"[\s.-]", "", self.account).upper()
        return own in ("", iban, iban[4:]) or own[:4] + own[4:].zfill(10) == iban[4:]


@dataclass(frozen=True, slots=True)
class BankCoverage:
    """The days for which all payments are known, but for the `gaps`, each a first and last day."""

    first_day: date
    last_day: date
    gaps: tuple[tuple[date, date], ...]


def bank_coverage(statements: Iterable[BankStatement]) -> BankCoverage | None:
    """Days without a statement are no gap if the balance is the same after them as before.

    Where it jumps from one day to the next, part of one of the two is missing: an export was made
    at noon, or an opening balance bears the date of the day before.
    """
    whole = sorted((s for s in statements if s.complete), key=lambda s: (s.first_day, s.last_day))
    if not whole:
        return None
    gaps, reach, balances = [], whole[0].last_day, {whole[0].closing}
    for one in whole[1:]:
        if one.first_day > reach + DAY and (one.opening is None or one.opening not in balances):
            gaps.append((reach + DAY, one.first_day - DAY))
        elif one.first_day > reach and not (
            one.opening is None or None in balances or one.opening in balances
        ):
            gaps.append((reach, one.first_day))
        if one.last_day > reach:
            reach, balances = one.last_day, set()
        if one.last_day == reach:
            balances.add(one.closing)
    return BankCoverage(whole[0].first_day, reach, tuple(gaps))
