"""What balances are made of, besides payments: documents, late charges and people's decisions."""

from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from typing import Literal, NamedTuple

from billing.settlement.money import ZERO


class Claim(NamedTuple):
    """An issued document. `follows` is the number of the one that it cancels or replaces."""

    number: str
    sequence: int
    consumer_id: str
    month: str
    issued_on: date
    due_on: date
    total: Decimal
    purpose: str = "bill"
    follows: str = ""


class PaymentShare(NamedTuple):
    """The part of a payment that is one consumer's, and the documents that it is meant for."""

    consumer_id: str
    amount: Decimal
    numbers: tuple[str, ...] = ()


@dataclass(frozen=True, slots=True, kw_only=True)
class Decision:
    """A person's. Of those about one payment, the latest holds.

    Attributes:
        action: `set_aside` says that a payment is no consumer's.
        subject: The ids of a payment, the number of what is written off, or for `mark_settled`
            that of the last document there was.
        day: When it was made; for `mark_settled`, the last day that it covers.
    """

    action: Literal["match", "unmatch", "set_aside", "write_off", "mark_settled"]
    day: date
    subject: tuple[str, ...] = ()
    shares: tuple[PaymentShare, ...] = ()
    amount: Decimal = ZERO


@dataclass(frozen=True, slots=True, kw_only=True)
class LateCharge:
    """A fee, compensation or interest that a reminder added to the invoice `invoice`."""

    number: str
    kind: Literal["fee", "compensation", "interest"]
    consumer_id: str
    invoice: str
    day: date
    amount: Decimal
