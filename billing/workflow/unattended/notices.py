"""What finance and operations are told of each event, as it stands when the digest is made."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from billing.plural import counted
from billing.settlement.timeseries.calendar import Month
from billing.store.api import webhooks
from billing.store.inputs.input_reads import Inputs
from billing.store.ledger import counts
from billing.store.work import tasks
from billing.workflow.approval.file_warnings import still_doubted
from billing.workflow.events import (
    DocumentsUndelivered,
    Event,
    FileQueried,
    FileRefused,
    MonthOverdue,
    RemindersProposed,
    WebhookFailing,
    WorkKeepsFailing,
)
from billing.workflow.queries.status import status_of
from billing.workflow.unattended.digest_mail import Audience, StaffNotice, compose, mail_digest
from billing.workflow.workspace import Workspace

_LINES = 5


@dataclass(frozen=True, slots=True)
class Telling:
    """A handler's work that waits for a digest. `word` gives None if the news no longer holds."""

    audience: Audience
    word: Callable[[Workspace, Any], StaffNotice | None]

    def tell(self, workspace: Workspace, event: Event) -> None:
        """Mails it alone, and at once."""
        if notice := self.word(workspace, event):
            mail_digest(workspace, compose(workspace, self.audience, [notice]), key=repr(event))


def _of_draft(workspace: Workspace, event: Event) -> StaffNotice | None:
    status = status_of(workspace, month=Month.parse(event.month))
    if status.step != "approve" or not (draft := status.revision) or status.is_with_operations:
        return None
    outcome, sent = draft.outcome, status.sent_back
    lines = [
        f"{counted(outcome.consumers, 'consumer')}, {outcome.net:,} {outcome.terms.currency} "
        f"before VAT. {status.note}",
        *outcome.warnings[:_LINES],
    ]
    remarks = filter(None, (sent, sent and sent.reply))
    return StaffNotice(
        f"{event.month}, revision {draft.number}, is ready to approve",
        f"/months/{event.month}",
        lines,
        quotes=[f"{one.by}: {one.comment}" for one in remarks],
    )


def _of_sending_back(workspace: Workspace, event: Event) -> StaffNotice | None:
    status = status_of(workspace, month=Month.parse(event.month))
    if not (status.is_with_operations and (sent := status.sent_back)):
        return None
    subject, quote = f"{event.month} was sent back", f"{sent.by}: {sent.comment}"
    return StaffNotice(subject, f"/months/{event.month}", quotes=[quote])


def _of_reminders(workspace: Workspace, event: RemindersProposed) -> StaffNotice:
    counts = f"Ready to send: {event.ready:,}. Held back: {event.held:,}."
    return StaffNotice("Reminders wait for you", "/payments", [counts])


def _of_overdue_month(workspace: Workspace, event: MonthOverdue) -> StaffNotice | None:
    status = status_of(workspace, month=Month.parse(event.month))
    if status.state == "issued":
        return None
    lines = [status.note, *(gap.what for gap in status.missing[:_LINES])]
    return StaffNotice(f"{event.month} is overdue", f"/months/{event.month}", lines)


def _of_failing_work(workspace: Workspace, event: WorkKeepsFailing) -> StaffNotice | None:
    with workspace.database.read() as session:
        if all(one.name != event.work for one in tasks.failing(session)):
            return None
    lines = [
        *event.error.splitlines()[:_LINES],
        "You will not be told of this cause again until the work has succeeded.",
    ]
    subject = f"{event.work} {event.month}".strip() + " needs attention"
    return StaffNotice(subject, "/activity", lines)


def _of_failing_webhook(workspace: Workspace, event: WebhookFailing) -> StaffNotice | None:
    with workspace.database.read() as session:
        if not (endpoint := webhooks.endpoints(session).get(event.webhook)) or not endpoint.told:
            return None
    lines = [
        event.error,
        "Each message is tried for three days, and can be replayed after that."
        if endpoint.enabled
        else "It is disabled. Its messages wait until an administrator enables it.",
    ]
    return StaffNotice(f"The webhook {event.webhook} is failing", "/admin/webhooks", lines)


def _of_queried_file(workspace: Workspace, event: FileQueried) -> StaffNotice | None:
    with workspace.database.read() as session:
        if not (warnings := still_doubted(session, Inputs(session), event)):
            return None
    lines = [warnings, "It is stored. A draft that rests on it waits for a person."]
    return StaffNotice(f"{event.name} was imported with warnings", "/data/imports", lines)


def _of_refused_file(workspace: Workspace, event: FileRefused) -> StaffNotice:
    lines = [*event.reason.splitlines()[:_LINES], "Nothing of it was stored."]
    return StaffNotice(f"{event.name} was refused", "/data", lines)


def _of_undelivered(workspace: Workspace, event: DocumentsUndelivered) -> StaffNotice | None:
    with workspace.database.read() as session:
        if not (count := counts.undelivered(session).get(event.month)):
            return None
    return StaffNotice(
        f"Bills for {event.month} were not delivered",
        f"/months/{event.month}/documents?undelivered=1",
        [f"{counted(count, 'document')} could not be mailed. Correct the address and send again."],
    )


DRAFT = Telling("finance", _of_draft)
REMINDERS = Telling("finance", _of_reminders)
SENT_BACK = Telling("operations", _of_sending_back)
OVERDUE_MONTH = Telling("operations", _of_overdue_month)
FAILING_WORK = Telling("operations", _of_failing_work)
FAILING_WEBHOOK = Telling("operations", _of_failing_webhook)
QUERIED_FILE = Telling("operations", _of_queried_file)
REFUSED_FILE = Telling("operations", _of_refused_file)
UNDELIVERED = Telling("operations", _of_undelivered)

tell_of_draft = DRAFT.tell
tell_of_overdue_month = OVERDUE_MONTH.tell
tell_of_failing_work = FAILING_WORK.tell
tell_of_queried_file = QUERIED_FILE.tell
tell_of_refused_file = REFUSED_FILE.tell
tell_of_undelivered = UNDELIVERED.tell
