"""What a person decides about a payment or a debt.

Each decision is a source: `imports` lists it with who and why, and `undo-import` takes it back.
Each function returns its words and that number. Given the `version` of what the person saw, it
raises ConflictError if that has changed since.
"""

from collections.abc import Iterable, Sequence
from datetime import date
from decimal import Decimal, InvalidOperation

from sqlmodel import Session

from billing.errors import BillingError, ConflictError, FieldError, NotFoundError
from billing.plural import counted
from billing.settlement.money import money, total
from billing.settlement.payments.balances import LATE_CHARGES, Account, AccountItem
from billing.settlement.payments.matching import shares_for
from billing.settlement.payments.merge_statements import Payment
from billing.settlement.payments.records import Claim, Decision, PaymentShare
from billing.store.payments import payment_writes
from billing.workflow.events import PaymentDecided, record
from billing.workflow.inputs.import_file import begin_import
from billing.workflow.inputs.undo_import import list_imports
from billing.workflow.payments.receivables import Receivables
from billing.workflow.payments.show_balances import ListedPayment
from billing.workflow.reasons import required_reason
from billing.workflow.workspace import Workspace

Decided = tuple[str, int]
_FORMAT = "Decision"


def match_payment(
    workspace: Workspace, *, payment_id: str, targets: Sequence[str], reason: str, version: str = ""
) -> Decided:
    """Args:
        targets: Document numbers or a consumer's id. To split the payment, each as TARGET=AMOUNT.

    Raises:
        NotFoundError: There is no such payment.
        FieldError: A target is unknown, or they do not say how to share it out.
    """
    with workspace.database.write() as session:
        books = Receivables(session)
        payment = _as_seen(books, payment_id, version)
        try:
            shares = _shares(books, payment.amount, targets)
        except BillingError as error:
            raise FieldError("to", str(error)) from None
        if (payment, shares) in books.matching.matched:
            raise BillingError(f"{payment_id} is already matched so.")
        decision = Decision(
            action="match", day=workspace.today(), subject=payment.ids, shares=shares
        )
        words = f"Matched {payment.id} of {payment.amount:,} to {', '.join(targets)}"
        return _store(workspace, session, decision, words, reason)


def _as_seen(books: Receivables, payment_id: str, version: str) -> Payment:
    payment, matching = books.payment(payment_id), books.matching
    shares = next((own for one, own in matching.matched if one is payment), ())
    state = "matched" if shares else "set_aside" if payment in matching.set_aside else "unmatched"
    if version not in ("", ListedPayment(payment, state, shares).version):
        whose = ", ".join(word for one in shares for word in one.numbers or [one.consumer_id])
        now = f"matched to {whose}" if shares else state.replace("_", " ")
        raise ConflictError(f"Nothing was saved: meanwhile, {payment.id} has been {now}.")
    return payment


def _shares(
    books: Receivables, amount: Decimal, targets: Sequence[str]
) -> tuple[PaymentShare, ...]:
    targets = list(dict.fromkeys(targets))
    with_part = ["=" in one and one not in books.parties for one in targets]
    if targets and all(with_part):
        parts = [one.rpartition("=") for one in targets]
        shares = tuple(
            share
            for target, _, text in parts
            for share in _shares(books, parse_amount(text).copy_sign(amount), [target.strip()])
        )
        if (given := total(one.amount for one in shares)) != amount:
            raise BillingError(f"The parts sum to {given:,}, but the payment is {amount:,}.")
        return shares
    if len(targets) == 1 and targets[0] not in books.by_number and targets[0] in books.parties:
        return (PaymentShare(targets[0], amount),)
    if any(with_part) or not (shares := shares_for(amount, [_claim(books, t) for t in targets])):
        raise BillingError(
            "Name the documents of one consumer, or give each its part, like 000012=100.00."
        )
    return shares


def _claim(books: Receivables, number: str) -> Claim:
    if number not in books.by_number:
        raise NotFoundError(
            f"There is no document or consumer {number!r}. `billing balances` lists what is open."
        )
    return books.by_number[number]


def parse_amount(text: str) -> Decimal:
    """With a decimal point or comma. Raises FieldError."""
    try:
        amount = Decimal(text.replace(",", "."))
        if 0 < amount < 10**12 and amount.as_tuple().exponent in (0, -1, -2):
            return money(amount)
    except InvalidOperation:
        pass
    raise FieldError("amount", f"{text[:40]!r} is not an amount above zero. Write it like 1234.50.")


def unmatch_payment(
    workspace: Workspace, *, payment_id: str, reason: str, version: str = ""
) -> Decided:
    """It stays unmatched, whatever its text says. Raises BillingError if it is so already."""
    with workspace.database.write() as session:
        books = Receivables(session)
        if (payment := _as_seen(books, payment_id, version)) in books.matching.unmatched:
            raise BillingError(f"{payment_id} is not matched.")
        decision = Decision(action="unmatch", day=workspace.today(), subject=payment.ids)
        words = f"Unmatched {payment.id} of {payment.amount:,}"
        return _store(workspace, session, decision, words, reason)


def set_aside(
    workspace: Workspace,
    *,
    payment_ids: Sequence[str] = (),
    debits: bool = False,
    reason: str,
    version: str = "",
) -> Decided:
    """They are no consumer's. `debits` adds each unmatched debit that suggests nobody."""
    with workspace.database.write() as session:
        books = Receivables(session)
        chosen = {_as_seen(books, key, version) for key in payment_ids}
        chosen -= set(books.matching.set_aside)
        chosen |= {
            one
            for one in (books.matching.unmatched if debits else ())
            if one.amount < 0 and not one.reversal and not books.suggester.suggest(one)
        }
        if not chosen:
            raise BillingError("There is nothing to set aside. `billing payments` lists them.")
        ids = tuple(sorted(key for one in chosen for key in one.ids))
        decision = Decision(action="set_aside", day=workspace.today(), subject=ids)
        named = ids[0] if len(chosen) == 1 else counted(len(chosen), "payment")
        return _store(workspace, session, decision, f"Set aside {named}", reason)


def write_off(
    workspace: Workspace,
    *,
    number: str,
    amount: Decimal | None = None,
    reason: str,
    version: str = "",
) -> Decided:
    """By default all that is open of a document or a late charge; that amount is its `version`.

    Raises BillingError.
    """
    with workspace.database.write() as session:
        items = (item for one in Receivables(session).accounts.values() for item in one.open)
        item = next((one for one in items if one.number == number), None)
        if not item or not (item.month or item.kind in LATE_CHARGES):
            raise NotFoundError(
                f"{number!r} is no open document or charge. `billing balances` lists what is open."
            )
        if version not in ("", str(item.open)):
            raise ConflictError(
                f"Nothing was saved: meanwhile, what is open of {number} has become {item.open:,}."
            )
        if (amount := amount or abs(item.open)) > abs(item.open):
            raise FieldError("amount", f"Only {abs(item.open):,} of {number} is open.")
        decision = Decision(
            action="write_off", day=workspace.today(), subject=(number,), amount=amount
        )
        return _store(workspace, session, decision, f"Wrote off {amount:,} of {number}", reason)


def settled_by(accounts: Iterable[Account], through: date) -> list[AccountItem]:
    """The documents that marking all as settled through that day would close."""
    items = (item for one in accounts for item in one.items)
    return [one for one in items if one.open and one.month and one.day <= through]


def mark_settled(workspace: Workspace, *, through: date, reason: str, version: str = "") -> Decided:
    """What was issued up to that day has been settled, though no statement here shows it.

    Its `version` is the sum that it closes.
    """
    if through > workspace.today():
        raise BillingError(f"{through} has not come yet. Name today or an earlier day.")
    with workspace.database.write() as session:
        books = Receivables(session)
        if not (old := settled_by(books.accounts.values(), through)):
            raise BillingError(f"No document issued up to {through} is open.")
        if version not in ("", str(left := total(one.open for one in old))):
            raise ConflictError(f"Nothing was saved: meanwhile, what is open has become {left:,}.")
        words = (
            f"Marked as settled through {through}: {counted(len(old), 'document')}, "
            f"{total(one.open for one in old):,}"
        )
        # More may be issued later today.
        decision = Decision(action="mark_settled", day=through, subject=(books.claims[-1].number,))
        return _store(workspace, session, decision, words, reason)


def is_decision(workspace: Workspace, import_id: int) -> bool:
    found = list_imports(workspace, limit=1, before=import_id + 1) if import_id > 0 else []
    return any(one.id == import_id and one.format == _FORMAT for one in found)


def _store(
    workspace: Workspace, session: Session, decision: Decision, words: str, reason: str
) -> Decided:
    reason = required_reason(reason)
    writer = begin_import(workspace, session, name=words, format=_FORMAT)
    payment_writes.add_decision(session, writer.source_id, decision)
    writer.finish(reason=reason)
    event = PaymentDecided(source_id=writer.source_id, what=words, reason=reason)
    record(workspace, session, event)
    return words, writer.source_id
