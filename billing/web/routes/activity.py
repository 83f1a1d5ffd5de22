"""Who did what, what is to come, and the work under way."""

from typing import Annotated

from fastapi import Form, Query, Response

from billing.errors import FieldError, NotFoundError
from billing.web.access import ANY_USER, allow, guarded_router
from billing.web.background import Notice
from billing.web.forms import Filled
from billing.web.visit import Search, Visiting, see
from billing.workflow.access.users import list_users
from billing.workflow.admin.search_events import search_events
from billing.workflow.unattended.activity import activity, retry_work
from billing.workflow.unattended.due_work import ACTOR
from billing.workflow.workspace import Workspace

router = guarded_router()

_EVENTS_A_PAGE = 50


@router.get("/activity")
@allow(ANY_USER)
def trail(
    visit: Visiting,
    month: Search = "",
    before: Annotated[int, Query(ge=0, lt=2**31)] = 0,
    everything: bool = False,
    kind: Search = "",
    user: Search = "",
    since: Search = "",
    until: Search = "",
    q: Search = "",
) -> Response:
    kind = kind or "all" * everything
    given = {"kind": kind, "user": user, "month": month, "since": since, "until": until, "q": q}
    filters = Filled(address="/activity", values={name: (one,) for name, one in given.items()})
    try:
        found = search_events(visit.workspace, **given, before=before, limit=_EVENTS_A_PAGE + 1)
    except FieldError as error:
        found, filters = [], filters.refused(error)
    return visit.page(
        "activity.html",
        422 if filters.errors else 200,
        activity=activity(visit.workspace, limit=0),
        events=found[:_EVENTS_A_PAGE],
        more=len(found) > _EVENTS_A_PAGE,
        running=visit.console.background.running(),
        filters=filters,
        filtered=any(given.values()),
        users=[*(one.name for one in list_users(visit.workspace)), ACTOR],
        before=before,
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
