"""Says whose each payment is. It is worked out afresh, so the order of events does not matter."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from decimal import Decimal

from billing.settlement.money import ZERO, total
from billing.settlement.payments.merge_statements import Payment
from billing.settlement.payments.records import Claim, Decision, PaymentShare
from billing.settlement.payments.references import References


@dataclass(slots=True)
class Matching:
    matched: list[tuple[Payment, tuple[PaymentShare, ...]]] = field(default_factory=list)
    unmatched: list[Payment] = field(default_factory=list)
    set_aside: list[Payment] = field(default_factory=list)


def match_payments(
    payments: Iterable[Payment], references: References, decisions: Sequence[Decision]
) -> Matching:
    """`decisions` are in the order in which they were made."""
    latest = {key: at for at, one in enumerate(decisions) for key in one.subject}
    found, moved = Matching(), _Moved(references.claims)
    # Money in, money out, and money out that came back: each is matched against those before it.
    for payment in sorted(payments, key=lambda one: 1 if one.amount < 0 else 2 * one.reversal):
        decided = [latest[key] for key in payment.ids if key in latest]
        shares: tuple[PaymentShare, ...] = ()
        if decided:
            decision = decisions[max(decided)]
            if decision.action == "set_aside":
                found.set_aside.append(payment)
                moved.add(payment, ())
                continue
            shares = decision.shares
        elif not payment.unsplit:
            named = _named(payment, references)
            if payment.reversal:
                shares = moved.reversed_by(payment, named)
            elif payment.amount > 0:
                shares = shares_for(payment.amount, named)
            else:
                shares = moved.refunded_by(payment, named)
        moved.add(payment, shares)
        if shares:
            found.matched.append((payment, shares))
        else:
            found.unmatched.append(payment)
    found.unmatched.sort(key=lambda one: one.day)
    return found


def _named(payment: Payment, references: References) -> list[Claim]:
    """The number of a document that was issued later is chance, unless the amount is right too."""
    named = references.named(payment.reference, payment.text)
    too_early = any(payment.day < one.issued_on for one in named)
    if too_early and abs(total(one.total for one in named)) != abs(payment.amount):
        named = references.named(payment.reference, payment.text, issued_by=payment.day)
    # The payer's own id often is the invoice's number, but as often a mere counter.
    return named or [
        one for one in references.named("", payment.end_to_end_id) if one.total == payment.amount
    ]


def shares_for(amount: Decimal, named: Sequence[Claim]) -> tuple[PaymentShare, ...]:
    """Nothing if the documents are of several consumers, and it is not their exact sum."""
    if len(named) == 1:
        return (PaymentShare(named[0].consumer_id, amount, (named[0].number,)),)
    own: dict[str, list[Claim]] = defaultdict(list)
    for claim in named:
        own[claim.consumer_id].append(claim)
    sums = {key: total(one.total for one in claims) for key, claims in own.items()}
    if len(own) == 1:
        sums = dict.fromkeys(own, amount)
    elif abs(total(sums.values())) != abs(amount):
        return ()
    sign = 1 if total(sums.values()) == amount else -1
    return tuple(
        PaymentShare(key, sign * sums[key], tuple(one.number for one in claims))
        for key, claims in own.items()
    )


class _Moved:
    """The money so far. Our own bills have numbers too, so one alone never matches money back."""

    def __init__(self, claims: Iterable[Claim]) -> None:
        self._by_number: dict[str, Decimal] = defaultdict(lambda: ZERO)
        self._by_amount: dict[Decimal, list[tuple[Payment, tuple[PaymentShare, ...]]]] = (
            defaultdict(list)
        )
        # A consumer's payments and credit notes, less the invoices that the payments name.
        self._surplus: dict[str, Decimal] = defaultdict(lambda: ZERO)
        self._unnamed: dict[str, Decimal] = {}
        for one in claims:
            if one.total > 0:
                self._unnamed[one.number] = one.total
            elif one.purpose == "bill":
                self._surplus[one.consumer_id] -= one.total

    def add(self, payment: Payment, shares: tuple[PaymentShare, ...]) -> None:
        self._by_amount[payment.amount].append((payment, shares))
        for key, amount, numbers in shares:
            self._surplus[key] += amount
            for number in numbers:
                self._by_number[number] += amount
                self._surplus[key] -= self._unnamed.pop(number, ZERO)

    def reversed_by(self, reversal: Payment, named: Sequence[Claim]) -> tuple[PaymentShare, ...]:
        """It goes where the payment went, which a person may have decided against its words."""
        undone = {
            shares
            for one, shares in self._by_amount[-reversal.amount]
            if one.day <= reversal.day
            if (named and reversal.words == one.words) or (not named and _linked(reversal, one))
        }
        if len(undone) == 1:
            return tuple(one._replace(amount=-one.amount) for one in undone.pop())
        if reversal.amount < 0 or self._mirrors(reversal, named):
            return shares_for(reversal.amount, named)
        return ()

    def refunded_by(self, debit: Payment, named: Sequence[Claim]) -> tuple[PaymentShare, ...]:
        """No more goes back under a number than came in under it, or than it credits."""
        room = total(self._by_number[one.number] + max(ZERO, -one.total) for one in named)
        surplus = total(self._surplus[key] for key in {one.consumer_id for one in named})
        if -debit.amount <= room and (-debit.amount <= surplus or self._mirrors(debit, named)):
            return shares_for(debit.amount, named)
        return ()

    def _mirrors(self, payment: Payment, named: Sequence[Claim]) -> bool:
        """Just as much went the other way under one of these numbers."""
        numbers = {one.number for one in named}
        opposite = (share for _, shares in self._by_amount[-payment.amount] for share in shares)
        return any(numbers.intersection(share.numbers) for share in opposite)


def _linked(one: Payment, other: Payment) -> bool:
    return bool(
        (one.end_to_end_id and one.end_to_end_id == other.end_to_end_id)
        or (one.bank_reference and one.bank_reference == other.bank_reference)
    )
