"""Mails reminders, each at most once.

A reminder is stored before it is mailed. If it is then unknown whether the server took it, it
counts as sent: a reminder that is lost costs ten days, and one that comes twice costs goodwill.
"""

from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from sqlmodel import Session

from billing.errors import BillingError, InputError, NotFoundError, ServiceError
from billing.settlement.digests import digest as digest_of
from billing.settlement.payments.reminders import Reminder
from billing.store.inputs.input_reads import Inputs
from billing.store.ledger import ledger_reads
from billing.store.payments import payment_writes
from billing.store.work import events
from billing.workflow.delivery.outbox import Post, open_outbox
from billing.workflow.events import ReminderMailed, RemindersProposed, record
from billing.workflow.files import write_file
from billing.workflow.payments.propose_reminders import DueReminder, propose_reminders, reminders_in
from billing.workflow.payments.receivables import Receivables
from billing.workflow.payments.show_balances import plain_name
from billing.workflow.workspace import Workspace

if TYPE_CHECKING:
    from billing.documents.theming.theme import Theme


@dataclass(slots=True)
class RemindersSent:
    """`mailed` has the paths of their PDFs, and `problems` why each of the others was not."""

    mailed: list[str] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)


def reminder_path(reminder: Reminder) -> str:
    return f"out/reminders/{reminder.day}-{plain_name(reminder.consumer_id)}.pdf"


def reminder_file(workspace: Workspace, *, reminder: Reminder) -> tuple[str, bytes]:
    """Its path in the workspace, and its PDF."""
    from billing.documents.payments.reminder import reminder_pdf

    return reminder_path(reminder), reminder_pdf(reminder, workspace.theme())


def reminder_files(
    workspace: Workspace, *, consumer_ids: Collection[str] = (), attempt: int | None = None
) -> Iterator[tuple[str, bytes]]:
    """The path and PDF of each that is proposed, or with `attempt` of that earlier one."""
    from billing.documents.payments.reminder import reminder_pdf

    found, theme = propose_reminders(workspace), workspace.theme()
    for one in found.earlier if attempt else found.proposals:
        named = not consumer_ids or one.reminder.consumer_id in consumer_ids
        if named and attempt in (None, one.attempt):
            yield reminder_path(one.reminder), reminder_pdf(one.reminder, theme)


def send_reminders(
    workspace: Workspace, *, consumer_ids: Collection[str] = (), digest: str | None = None
) -> RemindersSent:
    """Those of these consumers, or else all that nothing holds back.

    Args:
        digest: Of the list that was seen, or of one consumer's proposal in it.

    Raises:
        BillingError: None is due, one that is named is held back, or the list has changed.
        ServiceError: The mail server failed. What was sent stays so.
    """
    found = propose_reminders(workspace)
    by_id = {one.reminder.consumer_id: one for one in found.proposals}
    for key in consumer_ids:
        if key not in by_id:
            raise NotFoundError(f"No reminder is due for {key!r}. `billing remind` lists them.")
        if holds := by_id[key].holds:
            raise BillingError(f"Nothing was sent: the reminder for {key} is held. {holds[0]}")
    if not (chosen := [by_id[key] for key in consumer_ids] or found.ready):
        raise BillingError("No reminder is ready to send. `billing remind` says why.")
    if digest is not None and digest not in (found.digest, chosen[0].digest * (len(chosen) == 1)):
        raise BillingError("Nothing was sent: the reminders have changed. Look at them again.")
    digests = {one.digest for one in chosen}
    return _send(workspace, lambda one: one.digest in digests)


def remind_unattended(workspace: Workspace) -> None:
    """The scheduler's daily part: it sends what it may, and has finance told of the rest."""
    problems = []
    # One that is only written to a file adds its fee too, so a person must choose that.
    if workspace.settings.reminders.auto_send and workspace.settings.mail.host:
        problems = _send(workspace, lambda one: not one.cautions).problems
    found = propose_reminders(workspace)
    # Interest grows by the day, which is no news.
    subjects = sorted(
        f"{one.reminder.consumer_id} {one.reminder.invoices[-1].number} {one.reminder.level} "
        f"{bool(one.holds)}"
        for one in found.proposals
    )
    event = RemindersProposed(
        ready=len(found.ready),
        held=len(found.proposals) - len(found.ready),
        key=digest_of(subjects),
    )
    with workspace.database.write() as session:
        told = [one.details["key"] for one in events.named(session, RemindersProposed.__name__)]
        if subjects and event.key not in told[-1:]:
            record(workspace, session, event)
    if problems:
        raise BillingError("\n".join(problems[:20]))


def _version(session: Session) -> tuple[int, int | None]:
    return Inputs(session).last_source, ledger_reads.last_sequence(session)


def _send(workspace: Workspace, wanted: Callable[[DueReminder], bool]) -> RemindersSent:
    result, theme, tried = RemindersSent(), workspace.theme(), set[str]()
    with open_outbox(workspace) as post:
        # A payment may come in during a long run. What is left is then worked out again.
        while True:
            with workspace.database.read() as session:
                version = _version(session)
                ready = reminders_in(workspace, Receivables(session)).ready
            due = [one for one in ready if wanted(one) and one.reminder.consumer_id not in tried]
            for done, one in enumerate(due):
                workspace.progress("Mailing reminders", done, len(due))
                if not _send_one(workspace, theme, post, one, version, result):
                    break
                tried.add(one.reminder.consumer_id)
            else:
                return result


def _send_one(
    workspace: Workspace,
    theme: "Theme",
    post: Post,
    proposal: DueReminder,
    version: tuple[int, int | None],
    result: RemindersSent,
) -> bool:
    """False if the proposal is out of date."""
    from billing.documents.mail.smtp import AddressDeferred
    from billing.documents.payments.reminder import may_have_gone, reminder_message, reminder_pdf

    reminder, path = proposal.reminder, reminder_path(proposal.reminder)
    key, pdf = reminder.consumer_id, reminder_pdf(reminder, theme)
    with workspace.database.write() as session:
        if _version(session) != version:
            return False
        if not payment_writes.claim_reminder(session, reminder, proposal.attempt, workspace.actor):
            return False
    try:
        message = reminder_message(
            reminder,
            theme,
            sender=workspace.settings.mail.sender,
            attachments={path.rpartition("/")[2]: pdf},
            now=workspace.clock(),
        )
    except InputError as error:
        _end(workspace, proposal, "failed", str(error))
        result.problems.append(f"{key}: {error}")
        return True
    try:
        write_file(workspace.folder / path, pdf)
        state = post(message, f"{path.removesuffix('.pdf')}.eml")
    except BillingError as error:
        if may_have_gone(error):
            raise ServiceError(
                f"{error} The reminder for {key} may have been sent, so it is not sent again."
            ) from None
        _end(workspace, proposal, "failed", str(error))
        if isinstance(error, ServiceError | InputError) and not isinstance(error, AddressDeferred):
            raise  # the server or its settings: the next message would fail too
        result.problems.append(f"{key}: {error}")
    else:
        _end(workspace, proposal, state, "")
        result.mailed.append(path)
    return True


def _end(workspace: Workspace, proposal: DueReminder, state: str, detail: str) -> None:
    reminder = proposal.reminder
    with workspace.database.write() as session:
        payment_writes.end_reminder(session, reminder.consumer_id, proposal.attempt, state, detail)
        event = ReminderMailed(
            consumer_id=reminder.consumer_id, state=state, address=reminder.buyer.email
        )
        record(workspace, session, event)
