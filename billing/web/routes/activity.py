"""Who did what, what is to come, and the work under way."""

from typing import Annotated

from fastapi import Form, Query, Response

from billing.errors import FieldError, NotFoundError
from billing.settlement.timeseries.calendar import Month
from billing.web.access import ANY_USER, allow, guarded_router
from billing.web.background import Notice
from billing.web.visit import Visiting, see
from billing.workflow.events import DocumentMailed, DocumentsRendered, UserSignedIn
from billing.workflow.unattended.activity import activity, retry_work
from billing.workflow.workspace import Workspace

router = guarded_router()

_EVENTS_A_PAGE = 50
# Ten thousand mails would bury the approval that caused them.
_ROUTINE = [kind.__name__ for kind in (DocumentMailed, DocumentsRendered, UserSignedIn)]


@router.get("/activity")
@allow(ANY_USER)
def trail(
    visit: Visiting,
    month: str = "",
    before: Annotated[int, Query(ge=0, lt=2**31)] = 0,
    everything: bool = False,
) -> Response:
    found = activity(
        visit.workspace,
        month=Month.parse(month) if month else None,
        before=before,
        limit=_EVENTS_A_PAGE + 1,
        without=() if everything else _ROUTINE,
    )
    return visit.page(
        "activity.html",
        activity=found,
        events=found.events[:_EVENTS_A_PAGE],
        running=visit.console.background.running(),
        month=month,
        before=before,
        everything=everything,
    )


@router.post("/activity/retry")
@allow("operations")
def retry(visit: Visiting, task: Annotated[int, Form()]) -> Response:
    def work(workspace: Workspace) -> Notice:
        retry_work(workspace, task_id=task)
        return Notice("It will be tried again in a moment.", "/activity")

    return visit.command("Trying again", work, back="/activity", subject=str(task))


@router.get("/work/{command_id}")
@allow(ANY_USER)
def progress(visit: Visiting, command_id: str) -> Response:
    command = visit.console.background.command_of(visit.workspace.actor, command_id)
    if not command:
        raise NotFoundError(
            "That work is no longer known; the server may have been restarted. "
            "Activity shows whether it was done."
        )
    standing = command.job.after(visit.console.patience)
    if notice := standing.result:
        return see(f"{notice.goto}{'&' if '?' in notice.goto else '?'}done={command.id}")
    if isinstance(standing.refusal, FieldError):
        return see(f"{command.back}{'&' if '?' in command.back else '?'}done={command.id}")
    status = 409 if standing.error else 200
    return visit.page("work.html", status, command=command, standing=standing)
