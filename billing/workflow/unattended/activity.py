"""What has happened, what is to come, and what is stuck."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from datetime import datetime

from billing.errors import NotFoundError
from billing.settlement.timeseries.calendar import DAY, Month
from billing.store.work import events, tasks
from billing.store.work.events import StoredEvent
from billing.store.work.tasks import Task
from billing.workflow.events import WorkRetried, record
from billing.workflow.unattended.daily_jobs import BIDDING_JOBS, BILLING_JOBS
from billing.workflow.workspace import Workspace


@dataclass(frozen=True, slots=True)
class NextRun:
    job: str
    what: str
    at: datetime


@dataclass(frozen=True, slots=True)
class Activity:
    """`events` has the newest first; `failing` is what is parked or waits for another try."""

    events: tuple[StoredEvent, ...]
    next_runs: tuple[NextRun, ...]
    failing: tuple[Task, ...]


def activity(
    workspace: Workspace,
    *,
    month: Month | None = None,
    before: int | None = None,
    limit: int = 50,
    without: Collection[str] = (),
) -> Activity:
    """`before` is an event's id, to page back from; `without` names events to leave out."""
    next_runs = [
        NextRun(job.name, job.what, at)
        for job in (*BILLING_JOBS, *BIDDING_JOBS)
        if (day := job.last_day(workspace)) and (at := job.time_on(day + DAY, workspace.settings))
    ]
    with workspace.database.read() as session:
        return Activity(
            tuple(events.trail(session, month=month, before=before, limit=limit, without=without)),
            tuple(sorted(next_runs, key=lambda one: one.at)),
            tuple(tasks.failing(session)),
        )


def retry_work(workspace: Workspace, *, task_id: int | None = None) -> list[Task]:
    """Makes failing work due now, all or one task; the scheduler or a tick then does it.

    Raises NotFoundError if that task is not failing.
    """
    with workspace.database.write() as session:
        chosen = [task for task in tasks.failing(session) if task_id in (None, task.id)]
        if task_id is not None and not chosen:
            raise NotFoundError(f"Task {task_id} is not failing. `billing events` lists what is.")
        for task in chosen:
            tasks.save(session, replace(task, state="due", attempts=0, due_at=workspace.clock()))
            record(workspace, session, WorkRetried(month=task.month, work=task.name))
    return chosen
