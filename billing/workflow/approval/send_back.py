"""Finance sends a draft back with a comment. Operations answers with a new draft, or a reply."""

from dataclasses import dataclass, replace
from datetime import datetime

from sqlmodel import Session

from billing.errors import BillingError, FieldError
from billing.settlement.ledger.revision import Revision
from billing.settlement.timeseries.calendar import Month
from billing.store.ledger import revisions
from billing.store.work import events
from billing.store.work.events import StoredEvent
from billing.workflow.events import (
    DraftResubmitted,
    DraftSentBack,
    DraftWithdrawn,
    MonthDrafted,
    record,
)
from billing.workflow.reasons import MAX_REASON
from billing.workflow.workspace import Workspace

AS_ISSUED = "the inputs are again as they were issued"
_STEPS = [kind.__name__ for kind in (DraftSentBack, DraftResubmitted, MonthDrafted, DraftWithdrawn)]


@dataclass(frozen=True, slots=True)
class Remark:
    by: str
    at: datetime
    comment: str


@dataclass(frozen=True, slots=True)
class SentBack(Remark):
    """It is `answered` by a `reply`, or by a new draft."""

    answered: bool = False
    reply: Remark | None = None


def send_back(
    workspace: Workspace, *, month: Month, comment: str, digest: str | None = None
) -> None:
    """From now on only a person approves this revision, and until it is answered needs a reason.

    Args:
        digest: That of the draft which was seen.

    Raises:
        BillingError: There is no comment or no draft, or it is not the one that was seen.
    """
    comment = checked_comment(comment)
    with workspace.database.write() as session:
        draft = _draft(session, month, digest)
        sent = DraftSentBack(
            month=str(month), revision=draft.number, digest=draft.digest, comment=comment
        )
        record(workspace, session, sent)


def resubmit(
    workspace: Workspace, *, month: Month, comment: str, digest: str | None = None
) -> None:
    """Returns a draft that was sent back to finance as it is.

    Raises BillingError as `send_back` does, and if the draft does not wait for an answer.
    """
    comment = checked_comment(comment)
    with workspace.database.write() as session:
        draft = _draft(session, month, digest)
        if not (sent := sent_back(session, draft)) or sent.answered:
            raise BillingError(f"The draft of {month} is with finance, so it needs no reply.")
        reply = DraftResubmitted(
            month=str(month), revision=draft.number, digest=draft.digest, comment=comment
        )
        record(workspace, session, reply)


def sent_back(session: Session, draft: Revision) -> SentBack | None:
    """The last time that this draft, or an earlier one of its revision, was sent back."""
    found = None
    for event in events.of_month(session, draft.month, _STEPS):
        if event.details["revision"] != draft.number or event.details.get("why") == AS_ISSUED:
            found = None
        elif event.name == DraftSentBack.__name__:
            found = SentBack(event.actor, event.occurred_at, event.details["comment"])
        elif found:
            found = replace(found, answered=True, reply=_reply(event) or found.reply)
    return found


def checked_comment(comment: str) -> str:
    comment = " ".join(comment.split())
    if not comment:
        raise FieldError(
            "comment", "Write a comment, so that your colleague knows what to look at."
        )
    if len(comment) > MAX_REASON or not comment.isprintable():
        raise FieldError(
            "comment", f"A comment is plain text of at most {MAX_REASON:,} characters. Shorten it."
        )
    return comment


def _reply(event: StoredEvent) -> Remark | None:
    comment = event.details.get("comment")
    return Remark(event.actor, event.occurred_at, comment) if comment else None


def _draft(session: Session, month: Month, digest: str | None) -> Revision:
    draft = next((one for one in revisions.of_month(session, month) if not one.approval), None)
    if not draft:
        raise BillingError(f"{month} has no draft that waits for approval.")
    if digest not in (None, draft.digest):
        raise BillingError(f"The draft of {month} has changed since you saw it. Look at it again.")
    return draft
