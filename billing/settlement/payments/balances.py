"""Each consumer's account: what was charged and paid, set off against each other."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from math import inf

from billing.settlement.money import ZERO, total
from billing.settlement.payments.matching import Matching
from billing.settlement.payments.records import Claim, Decision, LateCharge

AGES = ("not_due", "days_1_30", "days_31_60", "days_61_90", "days_over_90")
LATE_CHARGES = ("fee", "compensation", "interest")


@dataclass(slots=True, eq=False)
class AccountItem:
    """One line of an account. What the consumer owes is positive.

    Attributes:
        kind: invoice, credit_note, cancellation, payment, refund, reversal, write_off, settled,
            or one of `LATE_CHARGES`.
        open: What is left of the amount after everything has been set off.
        concerns: The numbers that it is meant for, a replacement's in place of a cancelled one's.
        closed_as: `cancelled`, `written_off` or `settled`, if it was not simply paid.
    """

    number: str
    kind: str
    day: date
    due_on: date
    amount: Decimal
    open: Decimal
    concerns: tuple[str, ...] = ()
    month: str = ""
    closed_as: str = ""

    def days_overdue(self, today: date) -> int:
        return max(0, (today - self.due_on).days) if self.open > 0 else 0

    def state(self, today: date) -> str:
        if not self.open:
            return self.closed_as or ("set_off" if self.amount < 0 else "paid")
        if self.open < 0:
            return "credit"
        if self.open < self.amount:
            return "part_paid"
        return "overdue" if self.days_overdue(today) else "open"


@dataclass(frozen=True, slots=True)
class Account:
    """`items` are in order of day."""

    consumer_id: str
    items: tuple[AccountItem, ...]

    @property
    def open(self) -> list[AccountItem]:
        return [one for one in self.items if one.open]

    @property
    def balance(self) -> Decimal:
        return total(one.open for one in self.items)

    def by_age(self, today: date) -> dict[str, Decimal]:
        ages = dict.fromkeys(AGES, ZERO)
        for one in self.open:
            ages[AGES[min(4, (one.days_overdue(today) + 29) // 30)]] += one.open
        return ages


def standing_numbers(claims: Sequence[Claim]) -> dict[str, str]:
    """For a cancelled document and its cancellation, the one that now stands in their place."""
    standing: dict[str, str] = {}
    for one in reversed(claims):
        if one.purpose == "replacement":
            standing[one.follows] = standing.get(one.number, one.number)
        elif one.purpose == "cancellation" and one.follows in standing:
            standing[one.number] = standing[one.follows]
    return standing


def accounts_of(
    claims: Sequence[Claim],
    matching: Matching,
    decisions: Sequence[tuple[int, Decision]],
    charges: Iterable[LateCharge],
    on: date = date.max,
) -> dict[str, Account]:
    """As at the end of the day `on`. `claims` are in their series' order."""
    claims = [one for one in claims if one.issued_on <= on]
    standing, items = standing_numbers(claims), defaultdict[str, list[AccountItem]](list)
    for c in claims:
        kind = "credit_note" if c.total < 0 else "invoice"
        item = AccountItem(c.number, kind, c.issued_on, c.due_on, c.total, c.total, (), c.month)
        if c.purpose == "cancellation":
            item.kind, item.concerns = "cancellation", (c.follows,)
        items[c.consumer_id].append(item)
    for x in charges:
        if x.day <= on:
            invoice = (standing.get(x.invoice, x.invoice),)
            item = AccountItem(x.number, x.kind, x.day, x.day, x.amount, x.amount, invoice)
            items[x.consumer_id].append(item)
    for p, shares in matching.matched:
        kind = "payment" if p.amount > 0 else "reversal" if p.reversal else "refund"
        for key, amount, numbers in shares if p.day <= on else ():
            numbers = tuple([standing.get(one, one) for one in numbers])
            items[key].append(AccountItem(p.id, kind, p.day, p.day, -amount, -amount, numbers))
    closings = _Closings(claims, standing, decisions, on)
    return {key: Account(key, _set_off_all(items[key], closings)) for key in sorted(items)}


class _Closings:
    """Write-offs, and documents marked as settled. Each takes no more than is left to take."""

    def __init__(
        self,
        claims: Sequence[Claim],
        standing: dict[str, str],
        decisions: Sequence[tuple[int, Decision]],
        on: date,
    ) -> None:
        self._write_offs: dict[str, list[tuple[int, Decision]]] = defaultdict(list)
        for key, one in decisions:
            if one.action == "write_off" and one.day <= on:
                self._write_offs[standing.get(one.subject[0], one.subject[0])].append((key, one))
        sequences = {claim.number: claim.sequence for claim in claims}
        marks = sorted(
            (one.day, sequences.get("".join(one.subject), inf))
            for _, one in decisions
            if one.action == "mark_settled"
        )
        self._settled = {
            standing.get(claim.number, claim.number): (claim.number, day)
            for day, last in reversed(marks)
            for claim in claims
            if claim.issued_on <= day <= on and claim.sequence <= last and claim.purpose == "bill"
        }

    def written_off(self, item: AccountItem) -> Iterator[tuple[AccountItem, AccountItem]]:
        """Moves each write-off from the item to one of its own, where it stands as open."""
        for key, one in self._write_offs.get(item.number, ()):
            amount = min(one.amount, abs(item.open)).copy_sign(item.open)
            item.open -= amount
            part = AccountItem(
                f"W-{key}", "write_off", one.day, one.day, ZERO, amount, (item.number,)
            )
            yield item, part

    def settled(self, item: AccountItem) -> Iterator[AccountItem]:
        if item.open and item.number in self._settled:
            first, day = self._settled[item.number]
            amount, item.open, item.closed_as = item.open, ZERO, "settled"
            yield AccountItem(f"S-{first}", "settled", day, day, -amount, ZERO, (item.number,))


def _set_off_all(items: list[AccountItem], closings: _Closings) -> tuple[AccountItem, ...]:
    """From the surest link to the loosest, so that each amount goes where it was meant to."""
    items.sort(key=lambda one: (one.day, not one.month, one.number))
    documents = {one.number: one for one in items if one.month or one.kind in LATE_CHARGES}
    paid = [one for one in items if one.kind == "payment"]
    for one in items:
        if one.kind == "cancellation":
            _set_off(one, [cancelled := documents[one.concerns[0]]])
            one.closed_as = cancelled.closed_as = "cancelled"
        elif one.kind in ("reversal", "refund"):
            alike = [p for p in paid if set(p.concerns) & set(one.concerns)]
            _set_off(one, [documents[n] for n in one.concerns if n in documents])
            _set_off(one, sorted(alike, key=lambda p: p.amount != -one.amount))
    given_up = [pair for one in documents.values() for pair in closings.written_off(one)]
    # One that names a single invoice has no other to go to.
    for one in sorted(paid, key=lambda p: len(p.concerns)):
        named = [documents[number] for number in one.concerns if number in documents]
        _set_off(one, named)
        for credit in named:
            _set_off(credit, named)
        if one.open:
            late = [x for x in documents.values() if set(x.concerns) & set(one.concerns)]
            _set_off(one, late + [part for item, part in given_up if item in named + late])
    for credit in items:
        if credit.kind == "credit_note":
            own = [one for one in documents.values() if one.month == credit.month]
            _set_off(credit, own + [part for item, part in given_up if item in own])
    closed = [closing for one in documents.values() for closing in closings.settled(one)]
    for item, part in given_up:
        if part.open:
            part.amount, part.open, item.closed_as = -part.open, ZERO, "written_off"
            closed.append(part)
    for credit in items:
        if credit.open < 0:
            _set_off(credit, items)
    return tuple(sorted(items + closed, key=lambda one: one.day) if closed else items)


def _set_off(item: AccountItem, others: Iterable[AccountItem]) -> None:
    for other in others:
        if item.open * other.open < 0:
            amount = min(abs(item.open), abs(other.open)).copy_sign(item.open)
            item.open -= amount
            other.open += amount
