"""All due work, in three lanes. Each has its locks, so that two servers do each thing once."""

import logging
from dataclasses import replace

from billing.workflow.access.logins import record_logins
from billing.workflow.inputs.record_settings import record_settings
from billing.workflow.unattended.daily_jobs import BIDDING_JOBS, BILLING_JOBS, run_job
from billing.workflow.unattended.dispatch_events import dispatch
from billing.workflow.unattended.inbox import empty_inbox
from billing.workflow.webhooks.note_changes import note_changes
from billing.workflow.webhooks.send_webhooks import send_webhooks
from billing.workflow.workspace import Workspace

ACTOR = "scheduler"

log = logging.getLogger("billing.inbox")


def tick(workspace: Workspace) -> None:
    """Work that fails is recorded and tried again later; only a failing database raises."""
    do_billing(workspace)
    do_bidding(workspace)
    do_webhooks(workspace)
    # Once more, so that operations hears now if the bids or a webhook failed.
    with workspace.database.exclusive("billing", wait=False) as ours:
        if ours:
            dispatch(replace(workspace, actor=ACTOR))


def do_billing(workspace: Workspace) -> None:
    """Data first and months after, so that none is drafted on half of a delivery."""
    workspace = replace(workspace, actor=ACTOR)
    with workspace.database.exclusive("billing", wait=False) as ours:
        if ours:
            record_logins(workspace)
            record_settings(workspace)
            try:
                empty_inbox(workspace)
            except OSError as error:
                log.error("unusable", extra={"details": {"error": str(error)}})
            for job in BILLING_JOBS:
                run_job(workspace, job)
            dispatch(workspace)
            note_changes(workspace)


def do_bidding(workspace: Workspace) -> None:
    """A lane of its own, since the gate does not wait for ten thousand PDFs."""
    with workspace.database.exclusive("bidding", wait=False) as ours:
        if ours:
            for job in BIDDING_JOBS:
                run_job(replace(workspace, actor=ACTOR), job)


def do_webhooks(workspace: Workspace) -> None:
    """A lane of its own, since an endpoint may be slow to answer."""
    send_webhooks(replace(workspace, actor=ACTOR))
