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
    found, received = Matching(), _Received()
    # What came in goes first, since what goes out is matched against it.
    for payment in sorted(payments, key=lambda one: one.amount < 0):
        decided = [latest[key] for key in payment.ids if key in latest]
        shares: tuple[PaymentShare, ...] = ()
        if decided:
            decision = decisions[max(decided)]
            if decision.action == "set_aside":
                found.set_aside.append(payment)
                continue
            shares = decision.shares
        elif not payment.unsplit:
            named = references.named(payment.reference, payment.text) or (
                # The payer's own id often is the invoice's number, but as often a mere counter.
                [
                    c
                    for c in references.named("", payment.end_to_end_id)
                    if c.total == payment.amount
                ]
            )
            if payment.amount > 0:
                shares = shares_for(payment.amount, named)
            else:
                shares = received.paid_back(payment, named)
        if shares:
            found.matched.append((payment, shares))
            received.add(payment, shares)
        else:
            found.unmatched.append(payment)
    found.unmatched.sort(key=lambda one: one.day)
    return found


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


class _Received:
    """Most debits are the facilitator's own bills, and a supplier's numbers can look like ours."""

    def __init__(self) -> None:
        self._by_number: dict[str, Decimal] = defaultdict(lambda: ZERO)
        self._by_amount: dict[Decimal, list[tuple[Payment, tuple[PaymentShare, ...]]]] = (
            defaultdict(list)
        )

    def add(self, payment: Payment, shares: tuple[PaymentShare, ...]) -> None:
        self._by_amount[payment.amount].append((payment, shares))
        for share in shares:
            for number in share.numbers:
                self._by_number[number] += share.amount

    def paid_back(self, debit: Payment, named: Sequence[Claim]) -> tuple[PaymentShare, ...]:
        """No more goes back under a number than came in under it, or than it credits."""
        room = total(self._by_number[one.number] + max(ZERO, -one.total) for one in named)
        if named:
            return (
                shares_for(debit.amount, named) if debit.reversal or -debit.amount <= room else ()
            )
        undone = {
            shares
            for credit, shares in self._by_amount[-debit.amount]
            if debit.reversal and credit.day <= debit.day
            if (debit.end_to_end_id and debit.end_to_end_id == credit.end_to_end_id)
            or (debit.bank_reference and debit.bank_reference == credit.bank_reference)
        }
        if len(undone) != 1:
            return ()
        return tuple(one._replace(amount=-one.amount) for one in undone.pop())
