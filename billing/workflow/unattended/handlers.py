"""What follows from each event. A handler may be called twice for one, and must not mind.

A task is stored under its handler's name, so a handler is not renamed.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

from billing.settlement.calendar import Month
from billing.store import revisions
from billing.workflow import events as happened
from billing.workflow.events import Event
from billing.workflow.rendering import render_month
from billing.workflow.sending import send_month
from billing.workflow.unattended import notices
from billing.workflow.unattended.advancing import advance_months
from billing.workflow.workspace import Workspace


@dataclass(frozen=True, slots=True)
class Handler:
    """`once_per` says what one call is good for, when several events wait for it."""

    work: Callable[[Workspace, Any], None]
    events: tuple[type[Event], ...]
    once_per: Literal["event", "month", "workspace"] = "event"

    @property
    def name(self) -> str:
        return self.work.__name__


def render_documents(workspace: Workspace, event: Event) -> None:
    month = Month.parse(event.month)
    render_month(workspace, month=month).check(month)


def mail_documents(workspace: Workspace, event: Event) -> None:
    send_month(workspace, month=Month.parse(event.month), retry_undelivered=False)


def make_report(workspace: Workspace, event: Event) -> None:
    from billing.workflow.reporting import write_report

    month = Month.parse(event.month)
    with workspace.database.read() as session:
        if not revisions.of_month(session, month):
            return  # it has not been run, or its only draft has been withdrawn
    write_report(workspace, month=month)


_DRAFTS = (happened.MonthDrafted, happened.DraftWithdrawn, happened.MonthApproved)

# When several have work to do, they go in this order.
HANDLERS = (
    Handler(advance_months, (happened.DataImported, *_DRAFTS), "workspace"),
    Handler(render_documents, (happened.DocumentsIssued,), "month"),
    Handler(mail_documents, (happened.DocumentsRendered,), "month"),
    Handler(
        make_report, (*_DRAFTS, happened.DocumentsIssued, happened.MarketTotalImported), "month"
    ),
    Handler(notices.tell_of_draft, (happened.MonthDrafted,), "month"),
    Handler(notices.tell_of_overdue_month, (happened.MonthOverdue,)),
    Handler(notices.tell_of_failing_work, (happened.WorkKeepsFailing,)),
    Handler(notices.tell_of_queried_file, (happened.FileQueried,)),
    Handler(notices.tell_of_refused_file, (happened.FileRefused,)),
    Handler(notices.tell_of_undelivered, (happened.DocumentsUndelivered,)),
)
