"""Payments, write-offs and late charges in double entry.

An exported batch never changes, yet a payment can be undone or matched anew. So each batch takes
the difference between what the accounts now hold and what earlier batches took.
"""

from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, replace
from datetime import date
from decimal import Decimal

from billing.settlement.accounting.journal import PURPOSES, ChartOfAccounts, Posting
from billing.settlement.money import ZERO
from billing.settlement.payments.balances import Account

# For each kind of item, the account that faces the receivable, and the words.
_FACING = {
    "payment": ("bank", "Payment"),
    "refund": ("bank", "Refund"),
    "reversal": ("bank", "Reversed payment"),
    "write_off": ("write_offs", "Write-off"),
    "settled": ("settled_earlier", "Settled earlier"),
    "fee": ("reminder_fees", "Reminder fee"),
    "compensation": ("reminder_fees", "Compensation"),
    "interest": ("interest", "Interest"),
}


@dataclass(frozen=True, slots=True, kw_only=True)
class Booking:
    """`amount` is the change in the receivable. Those of one `key` sum to what stands booked."""

    key: str
    day: date
    number: str
    purpose: str
    text: str
    amount: Decimal


def unbooked(
    accounts: Iterable[Account], booked: Iterable[Booking], left_out: Collection[str], today: date
) -> list[Booking]:
    """A correction is dated today, as the period of what it corrects may be closed.

    Args:
        left_out: The documents from before the journal's start. Marking them settled books nothing.
    """
    due = {one.key: one for account in accounts for one in _bookings(account, left_out)}
    before: dict[str, Booking] = {}
    for one in booked:
        earlier = before.get(one.key)
        before[one.key] = replace(earlier, amount=earlier.amount + one.amount) if earlier else one
    found = [one for key, one in due.items() if key not in before]
    for key, old in before.items():
        if difference := (due[key].amount if key in due else ZERO) - old.amount:
            found.append(replace(old, day=today, amount=difference, text=f"Corrected: {old.text}"))
    return sorted(found, key=lambda one: (one.day, one.number, one.key))


def _bookings(account: Account, left_out: Collection[str]) -> Iterator[Booking]:
    equal: Counter[str] = Counter()
    for item in account.items:
        if item.kind not in _FACING or (item.kind == "settled" and item.number[2:] in left_out):
            continue
        purpose, words = _FACING[item.kind]
        # Not by a payment's id, which is another once the file that first had it is undone.
        key = f"{item.day} {item.amount}" if purpose == "bank" else item.number
        equal[key] += 1
        yield Booking(
            key=f"{key} {equal[key]} {account.consumer_id}",
            day=item.day,
            number=item.number,
            purpose=purpose,
            text=" ".join((f"{words}, {account.consumer_id}", *item.concerns[:5])),
            amount=item.amount,
        )


def booking_postings(one: Booking, chart: ChartOfAccounts, currency: str) -> Iterator[Posting]:
    """None of them carries VAT."""
    for purpose, text, amount in (
        ("receivables", f"{PURPOSES['receivables']}: {one.text}", one.amount),
        (one.purpose, one.text, -one.amount),
    ):
        yield Posting(
            day=one.day,
            document=one.number,
            purpose=purpose,
            account=chart.numbers[purpose],
            text=text,
            debit=max(ZERO, amount),
            credit=max(ZERO, -amount),
            currency=currency,
            vat_code="",
        )
