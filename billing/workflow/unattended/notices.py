"""What finance and operations are told."""

from collections.abc import Sequence

from billing.settlement.timeseries.calendar import Month
from billing.settlement.timeseries.gaps import Waiting
from billing.workflow.delivery.outbox import open_outbox
from billing.workflow.events import (
    DocumentsUndelivered,
    FileQueried,
    FileRefused,
    MonthDrafted,
    MonthOverdue,
    RemindersProposed,
    WorkKeepsFailing,
)
from billing.workflow.queries.status import status_of
from billing.workflow.workspace import Workspace


def tell_of_draft(workspace: Workspace, event: MonthDrafted) -> None:
    status = status_of(workspace, month=Month.parse(event.month))
    draft = status.revision
    if not draft or draft.approval or draft.digest != event.digest:
        return  # it has been approved or replaced since
    outcome = draft.outcome
    _tell(
        workspace,
        workspace.settings.mail.finance,
        f"{event.month}, revision {draft.number}, is ready to approve",
        [
            f"{outcome.consumers:,} consumers, {outcome.net:,} {outcome.terms.currency} before "
            f"VAT. {status.note}",
            *outcome.warnings[:10],
            f"The report is out/{event.month}/reconciliation.pdf in the workspace. Approve it in "
            f"the console, or with: billing approve {event.month} --draft {draft.digest}",
        ],
        key=f"draft {draft.id} {draft.digest}",
    )


def tell_of_reminders(workspace: Workspace, event: RemindersProposed) -> None:
    paragraphs = [
        f"Ready to send: {event.ready:,}. Held back: {event.held:,}.",
        "See and send them under Payments in the console, or with: billing remind",
    ]
    finance = workspace.settings.mail.finance
    _tell(workspace, finance, "Reminders wait for you", paragraphs, key=event.key)


def tell_of_overdue_month(workspace: Workspace, event: MonthOverdue) -> None:
    status = status_of(workspace, month=Month.parse(event.month))
    if status.state != "issued":
        paragraphs = [status.note, str(Waiting(status.missing)), f"Next: {status.next_command}"]
        _tell_operations(workspace, f"{event.month} is overdue", paragraphs, key=event.month)


def tell_of_failing_work(workspace: Workspace, event: WorkKeepsFailing) -> None:
    remedy = (
        "You will not be told of this cause again until the work has succeeded. `billing status` "
        "shows how it stands, and `billing events --retry` tries parked work again."
    )
    subject = f"{event.work} {event.month}".strip() + " needs attention"
    key = f"{workspace.today()} {event.error}"
    _tell_operations(workspace, subject, [event.error, remedy], key=key)


def tell_of_queried_file(workspace: Workspace, event: FileQueried) -> None:
    paragraphs = [event.warnings, "It is stored. A draft that rests on it waits for a person."]
    subject = f"{event.name} was imported with warnings"
    _tell_operations(workspace, subject, paragraphs, key=str(event.source_id))


def tell_of_refused_file(workspace: Workspace, event: FileRefused) -> None:
    paragraphs = [event.reason, f"Nothing of it was stored. It is now {event.moved_to}."]
    _tell_operations(workspace, f"{event.name} was refused", paragraphs, key=event.moved_to)


def tell_of_undelivered(workspace: Workspace, event: DocumentsUndelivered) -> None:
    paragraphs = [
        f"Documents that could not be mailed: {event.count:,}. `billing status` lists them.",
        f"Import the right addresses, then run `billing send {event.month}`.",
    ]
    subject = f"Bills for {event.month} were not delivered"
    _tell_operations(workspace, subject, paragraphs, key=event.first)


def _tell_operations(
    workspace: Workspace, subject: str, paragraphs: Sequence[str], *, key: str
) -> None:
    _tell(workspace, workspace.settings.mail.operations, subject, paragraphs, key=key)


def _tell(
    workspace: Workspace, recipient: str, subject: str, paragraphs: Sequence[str], *, key: str
) -> None:
    from billing.documents.mail.messages import notice_message

    own = workspace.settings.facilitator
    message = notice_message(
        subject=f"Billing: {subject}",
        paragraphs=[one for one in paragraphs if one],
        sender=workspace.settings.mail.sender or own.email,
        recipient=recipient or own.email,
        key=f"{own.vat_id} {subject} {key}",
        now=workspace.clock(),
    )
    name = "".join(filter(str.isalnum, message["Message-ID"]))[:12]
    with open_outbox(workspace) as post:
        post(message, f"out/notices/{workspace.today()}-{name}.eml")
