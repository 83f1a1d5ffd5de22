"""Runs a task; retries it with back-off if it fails, and parks it in the end."""

import logging
import re
from collections.abc import Callable
from dataclasses import replace
from datetime import timedelta

from sqlmodel import Session

from billing.errors import BillingError
from billing.store.work import events, tasks
from billing.store.work.tasks import Task
from billing.workflow.events import WorkKeepsFailing, record
from billing.workflow.workspace import Workspace

BACK_OFF_MINUTES = (1, 5, 15, 60, 180, 360, 720)
MAX_ATTEMPTS = len(BACK_OFF_MINUTES) + 1
TELL_AFTER_ATTEMPTS = 4

log = logging.getLogger("billing.work")


class NeedsAPerson(BillingError):
    """Trying again will not help, so the task is parked at once."""


class Stopping(BaseException):
    """Raised from a workspace's `progress` or `sleep` to end work between two steps."""


def queue(session: Session, task: Task, *, instead_of_earlier: bool) -> None:
    """With `instead_of_earlier`, it takes over an unfinished task of its name and month.

    That task's failures carry over, so work that fails daily is still reported only once.
    """
    if instead_of_earlier:
        for old in tasks.unfinished(session, [task.name]):
            if old.month == task.month:
                # A new day's job gets some tries; a handler's next event, one.
                attempts = min(
                    old.attempts, (MAX_ATTEMPTS if task.event_id else TELL_AFTER_ATTEMPTS) - 1
                )
                task = replace(task, id=old.id, attempts=attempts, error=old.error, told=old.told)
    tasks.save(session, task)


def revive_parked_handlers(workspace: Workspace) -> None:
    """One more try each, so that an outage longer than the back-off ends by itself."""
    with workspace.database.write() as session:
        for task in tasks.failing(session):
            if task.event_id and task.state == "parked":
                again = replace(task, attempts=MAX_ATTEMPTS - 1, due_at=workspace.clock())
                tasks.save(session, replace(again, state="due"))


def attempt(workspace: Workspace, task: Task, work: Callable[[], object]) -> None:
    """The caller holds the lock that covers this task. Whatever `work` raises is recorded."""
    if task.attempts >= MAX_ATTEMPTS:
        fail(workspace, task, NeedsAPerson("The process ended each time that it tried this."))
        return
    # Counted first, so that work which kills its process is not tried for ever.
    begun = replace(task, attempts=task.attempts + 1)
    _save(workspace, begun)
    try:
        work()
    except Exception as error:
        fail(workspace, begun, error)
    except BaseException:
        _save(workspace, task)
        raise
    else:
        _save(workspace, replace(begun, state="done", error=""))
        log.info("done", extra={"details": _named(task)})


def fail(workspace: Workspace, task: Task, error: Exception) -> None:
    """The task's `attempts` count the one that failed."""
    words = str(error) if isinstance(error, BillingError) else f"{type(error).__name__}: {error}"
    task = replace(task, error=words.replace("\0", "")[:2000])
    if isinstance(error, NeedsAPerson) or task.attempts >= MAX_ATTEMPTS:
        task = replace(task, state="parked")
    else:
        pause = timedelta(minutes=BACK_OFF_MINUTES[task.attempts - 1])
        task = replace(task, due_at=workspace.clock() + pause)
    details = _named(task) | {"attempts": task.attempts, "error": task.error}
    log.warning("parked" if task.state == "parked" else "failed", extra={"details": details})

    with workspace.database.write() as session:
        if task.state == "parked" or task.attempts >= TELL_AFTER_ATTEMPTS:
            if _is_news(session, task):
                failing = WorkKeepsFailing(month=task.month, work=task.name, error=task.error)
                record(workspace, session, failing)
            task = replace(task, told=True)
        tasks.save(session, task)


def _is_news(session: Session, task: Task) -> bool:
    """Work that goes on failing is told of again only if it has a new cause."""
    if task.name == "tell_of_failing_work":
        return False
    if not any(one.told for one in tasks.unfinished(session, [task.name])):
        return True
    told = (one.details for one in events.named(session, WorkKeepsFailing.__name__))
    lately = [one["error"] for one in told if one["work"] == task.name][-10:]
    return not _causes(task.error) <= _causes("\n".join(lately))


def _causes(error: str) -> set[str]:
    """Its lines, less the dates, counts and lists of ids that change from day to day."""
    return {" ".join(re.findall(r"[^\W\d]{4,}", line)) for line in error.splitlines()}


def _save(workspace: Workspace, task: Task) -> None:
    with workspace.database.write() as session:
        tasks.save(session, task)


def _named(task: Task) -> dict[str, object]:
    return {"work": task.name, "occasion": task.occasion, "month": task.month}
