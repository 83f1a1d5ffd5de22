"""What follows from each event. A handler may be called twice for one, and must not mind."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Literal

from billing.settlement.timeseries.calendar import Month
from billing.store.ledger import revisions
from billing.workflow import events as happened
from billing.workflow.delivery.send_mail import send_month
from billing.workflow.events import Event
from billing.workflow.invoices.render_documents import render_month
from billing.workflow.unattended import notices
from billing.workflow.unattended.advance_months import advance_months
from billing.workflow.workspace import Workspace


@dataclass(frozen=True, slots=True)
class Handler:
    """`once_per` says what one call is good for, when several events wait for it.

    Its tasks are stored under `stored_as`, which stays the same if the function is renamed.
    With a `telling`, they wait for the next digest.
    """

    work: Callable[[Workspace, Any], None]
    events: tuple[type[Event], ...]
    once_per: Literal["event", "month", "workspace"] = "event"
    stored_as: str = ""
    telling: notices.Telling | None = None

    @property
    def name(self) -> str:
        return self.stored_as or self.work.__name__


def render_documents(workspace: Workspace, event: Event) -> None:
    month = Month.parse(event.month)
    render_month(workspace, month=month).check(month)


def mail_documents(workspace: Workspace, event: Event) -> None:
    send_month(workspace, month=Month.parse(event.month), retry_undelivered=False)


def make_report(workspace: Workspace, event: Event) -> None:
    from billing.workflow.months.report_month import write_report

    month = Month.parse(event.month)
    with workspace.database.read() as session:
        if not revisions.of_month(session, month):
            return  # it has not been run, or its only draft has been withdrawn
    write_report(workspace, month=month)


def _told(
    telling: notices.Telling, events: tuple[type[Event], ...], once_per: str = "event"
) -> tuple[Any, ...]:
    return telling.tell, events, once_per, "", telling


_FOR_FINANCE = (happened.MonthDrafted, happened.DraftResubmitted)
_DRAFTS = (happened.MonthDrafted, happened.DraftWithdrawn, happened.MonthApproved)
_REPORTED = (
    *_DRAFTS,
    happened.DocumentsIssued,
    happened.MarketTotalImported,
    happened.DifferencesCarried,
)
_INPUTS = (
    happened.DataImported,
    happened.ImportUndone,
    happened.MonthReopened,
    happened.MeterEstimated,
    happened.SettingChanged,
)

# When several have work to do, they go in this order.
_HANDLERS: dict[str, tuple[Any, ...]] = {
    "advance_months": (advance_months, (*_INPUTS, *_DRAFTS), "workspace"),
    "render_documents": (render_documents, (happened.DocumentsIssued,), "month"),
    "mail_documents": (mail_documents, (happened.DocumentsRendered,), "month"),
    "make_report": (make_report, _REPORTED, "month"),
    # A digest has its notices in this order, and the first in its subject.
    "tell_of_failing_work": _told(notices.FAILING_WORK, (happened.WorkKeepsFailing,)),
    "tell_of_sending_back": _told(notices.SENT_BACK, (happened.DraftSentBack,), "month"),
    "tell_of_overdue_month": _told(notices.OVERDUE_MONTH, (happened.MonthOverdue,)),
    "tell_of_undelivered": _told(notices.UNDELIVERED, (happened.DocumentsUndelivered,)),
    "tell_of_refused_file": _told(notices.REFUSED_FILE, (happened.FileRefused,)),
    "tell_of_queried_file": _told(notices.QUERIED_FILE, (happened.FileQueried,)),
    "tell_of_failing_webhook": _told(notices.FAILING_WEBHOOK, (happened.WebhookFailing,)),
    "tell_of_draft": _told(notices.DRAFT, _FOR_FINANCE, "month"),
    "tell_of_reminders": _told(notices.REMINDERS, (happened.RemindersProposed,), "workspace"),
}
HANDLERS = tuple(replace(Handler(*row), stored_as=name) for name, row in _HANDLERS.items())
