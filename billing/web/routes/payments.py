"""Balances by age, unmatched payments, and the reminders to release."""

from collections.abc import Callable
from typing import Annotated, Any

from fastapi import Form, Response

from billing.errors import NotFoundError
from billing.plural import counted
from billing.settlement.money import total
from billing.settlement.payments.balances import AGES
from billing.store.paging import page_of
from billing.web.access import ANY_USER, allow, guarded_router
from billing.web.background import Notice
from billing.web.visit import Search, Visit, Visiting
from billing.workflow.inputs.undo_import import undo_import
from billing.workflow.payments import decide
from billing.workflow.payments.propose_reminders import payments_overview
from billing.workflow.payments.send_reminders import reminder_files, send_reminders
from billing.workflow.payments.show_balances import statement_of_account
from billing.workflow.workspace import Workspace

router = guarded_router("/payments")

_Field = Annotated[str, Form(max_length=2000)]


@router.get("")
@allow(ANY_USER)
def overview(visit: Visiting, page: int = 1) -> Response:
    found, reminders = payments_overview(visit.workspace)
    owing = sorted((one for one in found.accounts if one.open), key=lambda one: -one.balance)
    ages = [one.by_age(found.on) for one in owing]
    return visit.page(
        "payments.html",
        found=found,
        page=page_of(owing, page),
        totals=[total(one[age] for one in ages) for age in AGES],
        unmatched=sorted(found.unmatched, key=lambda one: one.payment.amount < 0),
        reminders=reminders,
    )


@router.get("/statement")
@allow(ANY_USER)
def statement(visit: Visiting, consumer: Search = "") -> Response:
    return _pdf(*statement_of_account(visit.workspace, consumer_id=consumer))


@router.get("/reminder")
@allow(ANY_USER)
def reminder(visit: Visiting, consumer: Search = "", attempt: int | None = None) -> Response:
    for path, pdf in reminder_files(visit.workspace, consumer_ids=[consumer], attempt=attempt):
        return _pdf(path, pdf)
    raise NotFoundError("There is no such reminder.")


@router.post("/match")
@allow("finance")
def match(visit: Visiting, payment: _Field = "", to: _Field = "", reason: _Field = "") -> Response:
    """With nothing to match it `to`, it is set aside."""
    if targets := [one.strip() for one in to.split(",") if one.strip()]:
        return _decided(
            visit, decide.match_payment, payment_id=payment, targets=targets, reason=reason
        )
    return _decided(visit, decide.set_aside, payment_ids=[payment], reason=reason)


@router.post("/undo")
@allow("finance")
def undo(visit: Visiting, import_id: Annotated[int, Form()], reason: _Field = "") -> Response:
    def work(workspace: Workspace) -> Notice:
        if not decide.is_decision(workspace, import_id):
            raise NotFoundError(f"Import {import_id} is no decision about a payment or debt.")
        done = undo_import(workspace, import_id=import_id, reason=reason)
        return Notice(f"Undone: {done.undone.origin}.", "/payments")

    return visit.command(f"Undoing decision {import_id}", work, back="/data/imports")


@router.post("/remind")
@allow("finance")
def remind(visit: Visiting, digest: _Field = "", consumer: _Field = "") -> Response:
    def work(workspace: Workspace) -> Notice:
        sent = send_reminders(workspace, consumer_ids=[consumer] * bool(consumer), digest=digest)
        how = "mailed" if workspace.settings.mail.host else "written to out/reminders/"
        words = f"{counted(len(sent.mailed), 'reminder')} {how}."
        return Notice(
            words, "/payments", tuple(sent.problems), "caution" if sent.problems else "good"
        )

    return visit.command("Sending reminders", work, back="/payments", subject=consumer)


def _decided(visit: Visit, act: Callable[..., decide.Decided], **given: Any) -> Response:
    def work(workspace: Workspace) -> Notice:
        return Notice(f"{act(workspace, **given)[0]}.", "/payments")

    return visit.command("Recording the decision", work, back="/payments", subject=str(given))


def _pdf(path: str, content: bytes) -> Response:
    headers = {"Content-Disposition": f'attachment; filename="{path.rpartition("/")[2]}"'}
    return Response(content, headers=headers, media_type="application/pdf")
