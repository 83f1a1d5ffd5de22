"""Gathers the notices that wait into one digest for each address.

A notice waits as a task. One transaction ends those tasks, stores their digest and queues its
mailing. So a crash neither loses a notice nor puts it in a second digest.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import timedelta
from typing import get_args

from billing.store.work import events, notice_digests, tasks
from billing.store.work.tasks import Task
from billing.workflow.events import as_recorded
from billing.workflow.unattended.daily_jobs import BID
from billing.workflow.unattended.digest_mail import Audience, address_of, compose, mail_digest
from billing.workflow.unattended.notices import Telling
from billing.workflow.unattended.retries import fail
from billing.workflow.workspace import Workspace

# The name of the task that mails a digest, whose id is its occasion.
MAILING = "mail_digest"


def gather_digests(
    workspace: Workspace, waiting: Sequence[Task], tellings: Mapping[str, Telling]
) -> bool:
    """Returns whether it dealt with any of the tasks. The caller holds the lock."""
    by_address = defaultdict(list)
    for task in waiting:
        by_address[address_of(workspace, tellings[task.name].audience)].append(task)
    due = [own for address, own in by_address.items() if _is_due(workspace, address, own)]
    for own in due:
        _gather(workspace, own, tellings)
    return bool(due)


def mail_gathered(workspace: Workspace, task: Task) -> None:
    with workspace.database.read() as session:
        digest = notice_digests.by_id(session, int(task.occasion))
    assert digest
    mail_digest(workspace, digest, key=f"{digest.id} {digest.composed_at.isoformat()}")


def _is_due(workspace: Workspace, address: str, waiting: Sequence[Task]) -> bool:
    """The first notice after a quiet spell goes at once; those that follow it wait together."""
    audiences = [one for one in get_args(Audience) if address_of(workspace, one) == address]
    pause = timedelta(minutes=workspace.settings.mail.digest_minutes)
    with workspace.database.read() as session:
        if not (last := notice_digests.latest(session, audiences)):
            return True
        unsent = tasks.unfinished(session, [MAILING])
        if any((one.occasion, one.state) == (str(last.id), "due") for one in unsent):
            return False  # so that an outage does not end in a pile of mails
        if not timedelta() <= workspace.clock() - last.composed_at < pause:
            return True
        # Bids that failed can still be placed by hand until the gate closes.
        causes = (events.by_id(session, one.event_id or 0) for one in waiting)
        return any(one.details.get("work") == BID.name for one in causes)


def _gather(workspace: Workspace, waiting: Sequence[Task], tellings: Mapping[str, Telling]) -> None:
    notices, done = [], []
    for task in waiting:
        with workspace.database.read() as session:
            event = as_recorded(events.by_id(session, task.event_id or 0))
        try:
            notice = tellings[task.name].word(workspace, event)
        except Exception as error:
            fail(workspace, replace(task, attempts=task.attempts + 1), error)
            continue
        done.append(task)
        if notice and notice not in notices:
            notices.append(notice)
    with workspace.database.write() as session:
        for task in done:
            tasks.save(session, replace(task, state="done", error=""))
        if notices:
            digest = compose(workspace, tellings[done[0].name].audience, notices)
            mailing = Task(
                name=MAILING,
                occasion=str(notice_digests.add(session, digest)),
                event_id=done[0].event_id,
                due_at=digest.composed_at,
            )
            tasks.save(session, mailing)
