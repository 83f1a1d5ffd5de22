"""Issues a month's draft."""

from dataclasses import dataclass

from billing.errors import BillingError, NotFoundError
from billing.settlement.calendar import Month
from billing.settlement.document import Document
from billing.settlement.pool import Pool
from billing.settlement.revision import Approval, Revision
from billing.settlement.series import Kind, Series
from billing.store import ledger_writes
from billing.workflow.checking import check_revision
from billing.workflow.events import MonthApproved, record
from billing.workflow.importing import begin_landing
from billing.workflow.issuing import issue, unnumbered
from billing.workflow.planning import plan_approval
from billing.workflow.review import Review
from billing.workflow.workspace import Workspace

MAX_REASON = 1000


@dataclass(frozen=True, slots=True)
class Approved:
    """`already` means that there was no draft, and the month stays as it was issued."""

    revision: Revision
    documents: tuple[Document, ...] = ()
    deferred: int = 0
    already: bool = False

    @property
    def in_words(self) -> str:
        documents = self.documents
        words = f"revision {self.revision.number} approved, "
        if len(documents) > 1:
            first, last = documents[0].number, documents[-1].number
            words += f"{len(documents):,} documents issued, {first} to {last}"
        else:
            words += f"{documents[0].number} issued" if documents else "no document to issue"
        if self.deferred:
            words += f"; differences that wait for a later invoice: {self.deferred:,}"
        return words


def approve_month(
    workspace: Workspace, *, month: Month, reason: str = "", digest: str | None = None
) -> Approved:
    """Issues all of the draft's documents in one transaction. `render_month` makes their files.

    Args:
        digest: That of the draft which the approver saw.

    Raises:
        BillingError: There is no draft, it is not the one that was seen, its inputs have changed,
            it fails a check of the report, or it needs a reason.
    """
    reason = checked_reason(reason)
    with workspace.database.write() as session:
        review = Review(workspace, session, month, thorough=True)
        if not review.draft and review.issued and digest in (None, review.issued.digest):
            return Approved(review.issued, already=True)
        draft = _current_draft(review, digest)
        pool = review.gathered
        assert isinstance(pool, Pool)
        _check(review, draft, pool)
        if draft.outcome.holds and not reason:
            raise BillingError(
                f"Approving {month} needs a reason. {' '.join(draft.outcome.holds)} "
                f'Give one with `billing approve {month} --reason "…"`.'
            )
        _freeze(review, pool)
        workspace.progress(f"Issuing {month}", 0, 0)
        plan = plan_approval(review, draft)
        issued = ledger_writes.mark_issued(
            session, draft, Approval(workspace.clock(), workspace.actor, reason)
        )
        ledger_writes.change_deferrals(session, ended=plan.ended, begun=plan.begun)
        approved = MonthApproved(
            month=str(month),
            revision=draft.number,
            digest=draft.digest,
            reason=reason,
            deferred=len(plan.begun),
        )
        record(workspace, session, approved)
        documents = issue(workspace, session, [unnumbered(workspace, bill) for bill in plan.bills])
    return Approved(issued, tuple(documents), len(plan.begun))


def preview_document(workspace: Workspace, *, month: Month, consumer_id: str) -> Document:
    """What approving the draft would issue to one consumer, without a number.

    Raises BillingError if the draft is out of date, NotFoundError if they would get nothing.
    """
    with workspace.database.read() as session:
        review = Review(workspace, session, month)
        bills = plan_approval(review, _current_draft(review, None), {consumer_id}).bills
    if not bills:
        raise NotFoundError(f"The draft of {month} issues no document to {consumer_id!r}.")
    return unnumbered(workspace, bills[0])


def checked_reason(reason: str) -> str:
    reason = " ".join(reason.split())
    if len(reason) > MAX_REASON or not reason.isprintable():
        raise BillingError(
            f"A reason is plain text of at most {MAX_REASON:,} characters. Shorten it."
        )
    return reason


def _current_draft(review: Review, digest: str | None) -> Revision:
    month, draft = review.month, review.draft
    if not draft:
        raise BillingError(f"{month} has no draft to approve. Make one with `billing run {month}`.")
    if digest not in (None, draft.digest):
        raise BillingError(
            f"The draft of {month} has changed since you saw it. Look at it again, then approve."
        )
    if not review.draft_is_current:
        raise BillingError(
            f"The inputs or settings of {month} have changed since its draft was made. "
            f"Run `billing run {month}`, look at the new draft, then approve."
        )
    return draft


def _check(review: Review, draft: Revision, pool: Pool) -> None:
    review.workspace.progress(f"Checking {review.month}", 0, 0)
    assert review.fingerprint
    checks = check_revision(review, draft, pool, review.fingerprint).checks
    if findings := " ".join(one.finding for one in checks if not one.passed):
        raise BillingError(
            f"The draft of {review.month} fails a check, so nothing was issued. {findings} "
            f"Replace it with `billing run {review.month} --anew`; if that fails too, run "
            "`billing verify`."
        )


def _freeze(review: Review, pool: Pool) -> None:
    """Stores the bids and estimates, so that later news about earlier weeks cannot move them."""
    timeline = pool.timeline
    bids = (
        Series(
            Kind.FROZEN_BID, member.consumer_id, timeline.start, timeline.minutes, pool.bids[row]
        ).part(span.start, span.stop)
        for row, member in enumerate(pool.members)
        for span in map(timeline.span, member.periods)
    )
    estimates = (
        Series(Kind.FROZEN_ESTIMATE, meter_id, timeline.start, timeline.minutes, values)
        for meter_id, values in pool.meter_estimates.items()
    )
    landing = begin_landing(
        review.workspace, review.session, name=f"Approval of {pool.month}", format="Bids as settled"
    )
    landing.add_series((*bids, *estimates))
