"""The one series of document numbers."""

import glob

from sqlmodel import Session

from billing.store.ledger import ledger_reads
from billing.workflow.workspace import Workspace


def next_sequence(workspace: Workspace, session: Session) -> int:
    """Past any that were sent after the backup that the workspace was restored from."""
    sent = (last_sent for _, last_sent in ledger_reads.restorations(session))
    last = max([ledger_reads.last_sequence(session) or 0, *sent])
    return last + 1 if last else workspace.settings.invoice.first_number


def number_of(workspace: Workspace, sequence: int) -> str:
    return f"{workspace.settings.invoice.number_prefix}{sequence:06}"


def next_number(workspace: Workspace, session: Session) -> str:
    return number_of(workspace, next_sequence(workspace, session))


def unknown_document(workspace: Workspace, session: Session) -> str:
    """What is wrong if the next number is on a PDF already, and would be given out twice."""
    number = next_number(workspace, session)
    found = next(workspace.out.glob(f"*/{glob.escape(number)}-*.pdf"), None)
    if not found:
        return ""
    return (
        f"{found.relative_to(workspace.folder)} exists, but the database has no document {number}: "
        "it is not this workspace's database, or an old copy. Check BILLING_DATABASE_URL, or "
        "restore the latest backup. If those files were only a trial, move them out of out/."
    )
