"""Balances by age, the bank's payments, what finance decides about them, and reminders."""

from collections.abc import Callable
from datetime import date
from functools import partial
from typing import Annotated, Any, Literal
from urllib.parse import urlencode

from fastapi import Form, Response

from billing.errors import BillingError, FieldError, InputError, NotFoundError, ServiceError
from billing.settlement.money import total
from billing.settlement.payments.balances import AGES
from billing.store.paging import page_of
from billing.web.access import ANY_USER, allow, guarded_router
from billing.web.accounts import accounts_for
from billing.web.background import Notice, Standing
from billing.web.routes.downloads import attachment
from billing.web.visit import Search, Visit, Visiting
from billing.workflow.consumers.cells import ungrouped
from billing.workflow.inputs.undo_import import undo_import
from billing.workflow.payments import decide
from billing.workflow.payments.payment_lists import PaymentLists, lists_version, payment_lists
from billing.workflow.payments.send_reminders import reminder_file, send_reminders
from billing.workflow.payments.show_balances import statement_of_account
from billing.workflow.queries.listings import name_of
from billing.workflow.workspace import Workspace

router = guarded_router("/payments")

_Field = Annotated[str, Form()]


def _lists(visit: Visit, patience: float = 0) -> Standing[PaymentLists]:
    version = lists_version(visit.workspace)
    return visit.figures("payments", version, payment_lists, patience=patience)


def _page(visit: Visit, name: str, lists: Standing[PaymentLists], **context: Any) -> Response:
    return visit.page(f"payments/{name}.html", lists=lists, **context)


@router.get("")
@allow(ANY_USER)
def overview(visit: Visiting, q: Search = "", age: Search = "", page: int = 1) -> Response:
    if age and age not in AGES:
        raise InputError(f"{age!r} is not one of {', '.join(AGES)}.")
    lists = _lists(visit)
    rows = lists.result.balances(q, age) if lists.result else ()
    return _page(visit, "balances", lists, page=page_of(rows, page), q=q, age=age, ages=AGES)


@router.get("/list")
@allow(ANY_USER)
def payments(
    visit: Visiting,
    state: Literal["", "matched", "unmatched", "set_aside"] = "",
    q: Search = "",
    page: int = 1,
) -> Response:
    lists = _lists(visit)
    rows = lists.result.found_payments(state, q) if lists.result else ()
    return _page(visit, "list", lists, page=page_of(rows, page), q=q, state=state)


@router.get("/payment")
@allow(ANY_USER)
def one_payment(visit: Visiting, payment: Search = "", q: Search = "", page: int = 1) -> Response:
    """`q` looks for what it may pay."""
    lists = _lists(visit)
    if lists.result and payment not in lists.result.by_id:
        raise NotFoundError(f"There is no payment {payment!r}.")
    rows = lists.result.balances(q) if lists.result and q else ()
    return _page(visit, "payment", lists, payment_id=payment, page=page_of(rows, page), q=q)


@router.get("/account")
@allow(ANY_USER)
def account(visit: Visiting, consumer: Search = "", page: int = 1) -> Response:
    name, accounts = name_of(visit.workspace, consumer_id=consumer), accounts_for(visit)
    items = accounts.result.of(consumer).items[::-1] if accounts.result else ()
    return visit.page(
        "payments/account.html",
        consumer_id=consumer,
        name=name,
        accounts=accounts,
        page=page_of(items, page),
        today=visit.workspace.today(),
    )


@router.get("/reminders")
@allow(ANY_USER)
def reminders(
    visit: Visiting, show: Literal["", "held", "earlier"] = "", q: Search = "", page: int = 1
) -> Response:
    lists, search = _lists(visit), q.casefold()
    rows: Any = ()
    if found := lists.result:
        rows = {"": found.ready, "held": found.held, "earlier": found.earlier}[show]
        if search:
            rows = [one for one in rows if found.is_consumer(one.reminder.consumer_id, search)]
    return _page(visit, "reminders", lists, page=page_of(rows, page), q=q, show=show)


@router.get("/settle")
@allow("finance")
def settle_form(visit: Visiting, through: Search = "") -> Response:
    accounts, context = accounts_for(visit), dict[str, Any](through=through, day=None, fault="")
    try:
        if through and accounts.result:
            day = _day(through)
            closed = decide.settled_by(accounts.result.by_consumer.values(), day)
            context |= {"day": day, "count": len(closed), "sum": total(x.open for x in closed)}
    except FieldError as error:
        context["fault"] = str(error)
    status, today = 422 if context["fault"] else 200, visit.workspace.today()
    return visit.page("payments/settle.html", status, accounts=accounts, today=today, **context)


def _day(text: str) -> date:
    try:
        return date.fromisoformat(text)
    except ValueError:
        raise FieldError("through", f"{text!r} is not a day. Write it like 2024-01-31.") from None


@router.get("/statement")
@allow(ANY_USER)
def statement(visit: Visiting, consumer: Search = "", on: Search = "") -> Response:
    work = partial(statement_of_account, consumer_id=consumer, on=_day(on) if on else None)
    name_of(visit.workspace, consumer_id=consumer)
    key, version = ("statement", consumer, on), lists_version(visit.workspace)
    path, pdf = _made(visit.figures(key, version, work, lane="optional", patience=60))
    return attachment(path.rpartition("/")[2], pdf)


@router.get("/reminder")
@allow(ANY_USER)
def reminder(visit: Visiting, consumer: Search = "", attempt: int | None = None) -> Response:
    lists: PaymentLists = _made(_lists(visit, patience=60))
    earlier = (one.reminder for one in lists.earlier if one.attempt == attempt)
    due = (one.reminder for one in (*lists.ready, *lists.held))
    for one in earlier if attempt else due:
        if one.consumer_id == consumer:
            path, pdf = reminder_file(visit.workspace, reminder=one)
            return attachment(path.rpartition("/")[2], pdf)
    raise NotFoundError("There is no such reminder.")


def _made(standing: Standing[Any]) -> Any:
    if standing.result is None:
        raise (
            BillingError(standing.error) if standing.error else ServiceError("It is not ready yet.")
        )
    return standing.result


@router.post("/match")
@allow("finance")
def match(
    visit: Visiting,
    payment: _Field = "",
    to: _Field = "",
    reason: _Field = "",
    version: _Field = "",
) -> Response:
    """`to` has a target a line, since a consumer's id and an amount may have commas."""
    lines = (one.strip().rpartition("=") for one in to.splitlines() if one.strip())
    targets = [
        whose + sign + (ungrouped(part, visit.language) if sign else part)
        for whose, sign, part in lines
    ]
    act = partial(decide.match_payment, payment_id=payment, targets=targets, version=version)
    return _decided(visit, act, reason, back=_payment_page(payment), goto=_UNMATCHED)


@router.post("/unmatch")
@allow("finance")
def unmatch(
    visit: Visiting, payment: _Field = "", reason: _Field = "", version: _Field = ""
) -> Response:
    act = partial(decide.unmatch_payment, payment_id=payment, version=version)
    return _decided(visit, act, reason, back=_payment_page(payment))


@router.post("/set-aside")
@allow("finance")
def set_aside(
    visit: Visiting, payment: _Field = "", reason: _Field = "", version: _Field = ""
) -> Response:
    """Without a payment, every unmatched debit that suggests nobody."""
    ids = [payment] if payment else []
    act = partial(decide.set_aside, payment_ids=ids, debits=not ids, version=version)
    back = _payment_page(payment) if ids else _UNMATCHED
    return _decided(visit, act, reason, back=back, goto=_UNMATCHED)


@router.post("/write-off")
@allow("finance")
def write_off(
    visit: Visiting,
    consumer: _Field = "",
    number: _Field = "",
    amount: _Field = "",
    reason: _Field = "",
    version: _Field = "",
) -> Response:
    def act(workspace: Workspace, reason: str) -> decide.Decided:
        part = decide.parse_amount(ungrouped(amount, visit.language)) if amount.strip() else None
        return decide.write_off(
            workspace, number=number, amount=part, reason=reason, version=version
        )

    return _decided(visit, act, reason, back=_account_page(consumer))


@router.post("/settle")
@allow("finance")
def settle(
    visit: Visiting, through: _Field = "", reason: _Field = "", version: _Field = ""
) -> Response:
    act = partial(decide.mark_settled, through=(day := _day(through)), version=version)
    return _decided(visit, act, reason, back=f"/payments/settle?through={day}", goto="/payments")


@router.post("/undo")
@allow("finance")
def undo(
    visit: Visiting, import_id: Annotated[int, Form()], reason: _Field = "", consumer: _Field = ""
) -> Response:
    """`consumer` is the one on whose account the form was."""
    back = _account_page(consumer) if consumer else "/data/imports"

    def work(workspace: Workspace) -> Notice:
        if not decide.is_decision(workspace, import_id):
            raise NotFoundError(f"Import {import_id} is no decision about a payment or debt.")
        done = undo_import(workspace, import_id=import_id, reason=reason)
        return Notice(f"Undone: {done.undone.origin}.", back if consumer else "/payments")

    return visit.command(f"Undoing decision {import_id}", work, back=back)


@router.post("/remind")
@allow("finance")
def remind(visit: Visiting, digest: _Field = "", consumer: _Field = "") -> Response:
    page = "/payments/reminders"

    def work(workspace: Workspace) -> Notice:
        sent = send_reminders(workspace, consumer_ids=[consumer] * bool(consumer), digest=digest)
        mailed = bool(workspace.settings.mail.host)
        words = (
            f"Reminders {'mailed' if mailed else 'only written to files'}: {len(sent.mailed):,}."
        )
        well = mailed and not sent.problems
        return Notice(words, page, tuple(sent.problems), "good" if well else "caution")

    return visit.command("Sending reminders", work, back=page, subject=consumer)


_UNMATCHED = "/payments/list?state=unmatched"


def _payment_page(payment_id: str) -> str:
    return f"/payments/payment?{urlencode({'payment': payment_id})}"


def _account_page(consumer_id: str) -> str:
    return f"/payments/account?{urlencode({'consumer': consumer_id})}"


def _decided(
    visit: Visit, act: Callable[..., decide.Decided], reason: str, *, back: str, goto: str = ""
) -> Response:
    def work(workspace: Workspace) -> Notice:
        return Notice(f"{act(workspace, reason=reason)[0]}.", goto or back)

    return visit.command("Recording the decision", work, back=back, subject=repr(visit.form))
