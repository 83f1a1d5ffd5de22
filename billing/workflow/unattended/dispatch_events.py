"""Delivers stored events to their handlers, at least once."""

from functools import partial

from billing.store.work import events, tasks
from billing.store.work.tasks import Task
from billing.workflow.events import as_recorded
from billing.workflow.unattended import handlers
from billing.workflow.unattended.gather_digests import MAILING, gather_digests, mail_gathered
from billing.workflow.unattended.retries import attempt, queue
from billing.workflow.workspace import Workspace

_EVENTS_AT_A_TIME = 1000


def dispatch(workspace: Workspace) -> None:
    """Until nothing is due, the events that handlers cause included. The caller holds the lock."""
    by_name = {handler.name: handler for handler in handlers.HANDLERS}
    tellings = {name: one.telling for name, one in by_name.items() if one.telling}
    names = [*by_name, MAILING]
    while True:
        with workspace.database.read() as session:
            news = tasks.new_events(session, 1)
            unfinished = tasks.unfinished(session, names)
        unfinished.sort(key=lambda task: (names.index(task.name), task.month))
        now = workspace.clock()
        due = [task for task in unfinished if task.state == "due" and task.due_at <= now]
        if news:
            _queue_tasks(workspace)
        elif task := next((task for task in due if task.name not in tellings), None):
            attempt(workspace, task, partial(_handle, workspace, by_name.get(task.name), task))
        elif not gather_digests(workspace, due, tellings):
            return


def _queue_tasks(workspace: Workspace) -> None:
    """The tasks and the cursor move in one transaction, so no event is passed over."""
    with workspace.database.write() as session:
        for event in tasks.new_events(session, _EVENTS_AT_A_TIME):
            for handler in handlers.HANDLERS:
                if event.name in (kind.__name__ for kind in handler.events):
                    task = Task(
                        name=handler.name,
                        occasion=str(event.id),
                        event_id=event.id,
                        month="" if handler.once_per == "workspace" else event.month,
                        due_at=workspace.clock(),
                    )
                    queue(session, task, instead_of_earlier=handler.once_per != "event")
            tasks.pass_event(session, event.id)


def _handle(workspace: Workspace, handler: handlers.Handler | None, task: Task) -> None:
    if task.name == MAILING:
        mail_gathered(workspace, task)
        return
    assert handler and task.event_id
    with workspace.database.read() as session:
        stored = events.by_id(session, task.event_id)
    handler.work(workspace, as_recorded(stored))
