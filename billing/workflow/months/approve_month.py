"""Issues a month's draft."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import chain, islice

from sqlmodel import Session

from billing.errors import BillingError, NotFoundError
from billing.settings import FILE_NAME
from billing.settlement.ledger.document import Document
from billing.settlement.ledger.revision import Approval, Revision
from billing.settlement.meters.readings import frozen_estimate_id
from billing.settlement.pooling.pool import Pool
from billing.settlement.pricing.statement import Statement
from billing.settlement.timeseries.calendar import Month
from billing.settlement.timeseries.series import Kind, Series
from billing.store.inputs.imports import SETTLED
from billing.store.ledger import ledger_writes
from billing.store.trial import keep_tried, trial, write_after
from billing.workflow.approval.four_eyes import own_changes, unapproved_changes
from billing.workflow.approval.premises import Premises
from billing.workflow.approval.send_back import sent_back
from billing.workflow.approval.standing_warnings import with_standing_warnings
from billing.workflow.events import MonthApproved, record
from billing.workflow.files import sha256_of
from billing.workflow.inputs.import_file import begin_import
from billing.workflow.inputs.record_settings import record_settings
from billing.workflow.invoices.issue_documents import add_numbered, record_issued, unnumbered
from billing.workflow.invoices.numbering import unknown_document
from billing.workflow.invoices.plan_documents import Plan, plan_approval
from billing.workflow.months.check_revision import check_revision
from billing.workflow.months.month_state import MonthState
from billing.workflow.reasons import checked_reason
from billing.workflow.workspace import Workspace

_ATTEMPTS = 3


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


@dataclass(frozen=True, slots=True)
class _Prepared:
    """A `clash` of numbers counts only if the premises hold: else it may be a newer document."""

    premises: Premises
    draft: Revision
    plan: Plan
    documents: tuple[Document, ...]
    clash: str


def approve_month(
    workspace: Workspace,
    *,
    month: Month,
    reason: str = "",
    digest: str | None = None,
    unattended: bool = False,
) -> Approved:
    """Issues all of the draft's documents in one transaction. `render_month` makes their files.

    It checks, plans and numbers without the write lock. Under the lock it confirms that nothing
    which that rested on has changed, and copies the rows in. If something has, it starts again.

    Args:
        digest: That of the draft which the approver saw.
        unattended: No person approves, so a draft that needs one is refused.

    Raises:
        BillingError: There is no draft, it is not the one that was seen, its inputs have changed,
            it fails a check of the report, it needs a reason, or `checks.four_eyes` is on and the
            approver changed its inputs.
    """
    reason = checked_reason(reason)
    settings_file = workspace.folder / FILE_NAME
    known = sha256_of(settings_file)
    # Correctness does not rest on this lock. It spares a double click the memory of a second pool.
    with workspace.database.exclusive("approval"):
        for _ in range(_ATTEMPTS):
            record_settings(workspace)
            with trial(workspace.database) as tried:
                prepared = _prepare(workspace, tried, month, reason, digest, unattended)
                if isinstance(prepared, Approved):
                    return prepared
                # A draft that replaces this one meanwhile has not been seen.
                digest = prepared.draft.digest
                with write_after(workspace.database, tried) as session:
                    found = sha256_of(settings_file)
                    if found == known and prepared.premises.still_hold(workspace, session):
                        return _commit(workspace, session, prepared, reason)
            del prepared
            if found != known:
                workspace, known = workspace.reloaded(), found
    raise BillingError(
        f"Nothing was issued: other work kept changing what {month} rests on. "
        "Approve it again when that work has ended."
    )


def _prepare(
    workspace: Workspace,
    tried: Session,
    month: Month,
    reason: str,
    digest: str | None,
    unattended: bool,
) -> _Prepared | Approved:
    """Adds the frozen values and the numbered documents to the trial."""
    state = MonthState(workspace, tried, month, thorough=True)
    if not state.draft and state.issued and digest in (None, state.issued.digest):
        return Approved(state.issued, already=True)
    premises, draft = Premises.of(state), _current_draft(state, digest)
    _check_approver(state, draft, reason, unattended)
    statements = _checked_statements(state, draft)
    if draft.outcome.holds and not reason:
        raise BillingError(
            "\n".join((f"Approving {month} needs a reason.", *draft.outcome.holds[:20], ""))
            + f'Put it right, or give one with `billing approve {month} --reason "…"`.'
        )
    _freeze(state)
    del state.gathered  # the pool and the documents need not be in memory together
    workspace.progress(f"Issuing {month}", 0, 0)
    plan = plan_approval(state, draft, statements=statements)
    clash = unknown_document(workspace, tried)
    documents = add_numbered(workspace, tried, (unnumbered(workspace, one) for one in plan.bills))
    return _Prepared(premises, draft, plan, tuple(documents), clash)


def _commit(workspace: Workspace, session: Session, prepared: _Prepared, reason: str) -> Approved:
    if prepared.clash:
        raise BillingError(f"Nothing was issued. {prepared.clash}")
    draft, plan = prepared.draft, prepared.plan
    issued = ledger_writes.mark_issued(
        session, draft, Approval(workspace.clock(), workspace.actor, reason)
    )
    ledger_writes.change_deferrals(session, ended=plan.ended, begun=plan.begun)
    keep_tried(session)
    approved = MonthApproved(
        month=str(draft.month),
        revision=draft.number,
        digest=draft.digest,
        reason=reason,
        deferred=len(plan.begun),
    )
    record(workspace, session, approved)
    record_issued(workspace, session, prepared.documents)
    return Approved(issued, prepared.documents, len(plan.begun))


def preview_document(workspace: Workspace, *, month: Month, consumer_id: str) -> Document:
    """What approving the draft would issue to one consumer, without a number.

    Raises BillingError if the draft is out of date, NotFoundError if they would get nothing.
    """
    with workspace.database.read() as session:
        state = MonthState(workspace, session, month)
        bills = plan_approval(state, _current_draft(state, None), {consumer_id}).bills
    if not bills:
        raise NotFoundError(f"The draft of {month} issues no document to {consumer_id!r}.")
    return unnumbered(workspace, bills[0])


def _current_draft(state: MonthState, digest: str | None) -> Revision:
    month, draft = state.month, state.draft
    if not draft:
        raise BillingError(f"{month} has no draft to approve. Make one with `billing run {month}`.")
    if digest not in (None, draft.digest):
        raise BillingError(
            f"The draft of {month} has changed since you saw it. Look at it again, then approve."
        )
    if not state.draft_is_current:
        raise BillingError(
            f"The inputs or settings of {month} have changed since its draft was made. "
            f"Run `billing run {month}`, look at the new draft, then approve."
        )
    return draft


def needs_a_person(state: MonthState, draft: Revision) -> bool:
    """Whether the scheduler must leave it. The workspace's actor is the scheduler."""
    actor = state.workspace.actor
    return bool(
        with_standing_warnings(state, draft).outcome.warnings
        or sent_back(state.session, draft)
        or any(one.is_setting or one.by != actor for one in unapproved_changes(state))
    )


def _check_approver(state: MonthState, draft: Revision, reason: str, unattended: bool) -> None:
    month, approver = state.month, state.workspace.actor
    if unattended:
        if needs_a_person(state, draft):
            raise BillingError(f"The draft of {month} waits for a person.")
    elif own := own_changes(unapproved_changes(state), approver):
        by_token = any("token:" in one for one in (approver, *own[-3:]))
        raise BillingError(
            f"Someone other than {approver} must approve {month}, since {approver} changed "
            f"what it rests on: {', '.join(own[-3:])}."
            + " A token counts as whoever added it."
            * by_token
        )
    if (sent := sent_back(state.session, draft)) and not (sent.answered or reason):
        raise BillingError(
            f"{sent.by} has sent the draft of {month} back. Wait for the answer, or give a "
            "reason to approve it as it is."
        )


def _checked_statements(state: MonthState, draft: Revision) -> Mapping[str, Statement]:
    state.workspace.progress(f"Checking {state.month}", 0, 0)
    assert isinstance(state.gathered, Pool) and state.fingerprint
    checked = check_revision(state, draft, state.gathered, state.fingerprint)
    if findings := " ".join(one.finding for one in checked.checks if not one.passed):
        raise BillingError(
            f"The draft of {state.month} fails a check, so nothing was issued. {findings} "
            f"Replace it with `billing run {state.month} --anew`; if that fails too, run "
            "`billing verify`."
        )
    return checked.statements


def _freeze(state: MonthState) -> None:
    """Stores the bids and estimates, so that later news about earlier weeks cannot move them."""
    pool = state.gathered
    assert isinstance(pool, Pool)
    start, minutes = pool.timeline.start, pool.timeline.minutes
    of_version_1 = (
        Series(Kind.FROZEN_BID, member.consumer_id, start, minutes, pool.bids[row]).part(
            span.start, span.stop
        )
        for row, member in enumerate(pool.members if pool.terms.version < 2 else ())
        for span in map(pool.timeline.span, member.periods)
    )
    estimates = (
        Series(Kind.FROZEN_ESTIMATE, frozen_estimate_id(key, pool.terms), start, minutes, values)
        for key, values in pool.meter_estimates.items()
    )
    name = f"Approval of {pool.month}"
    writer = begin_import(state.workspace, state.session, name=name, format=SETTLED)
    frozen = chain(of_version_1, pool.computed_bids, estimates)
    # Some at a time, so that a large pool's bids are not in memory twice.
    while some := list(islice(frozen, 250)):
        writer.add_series(some)
