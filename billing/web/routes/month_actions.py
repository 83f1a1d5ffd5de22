"""What moves a month on: drafting, approving, sending back, estimating and reopening."""

from collections.abc import Callable
from typing import Annotated

from fastapi import Form, Response

from billing.errors import BillingError, FieldError
from billing.settlement.timeseries.calendar import Month
from billing.web.access import allow, guarded_router
from billing.web.background import Notice
from billing.web.routes.month import month_page, review_of, summary_page
from billing.web.visit import PathMonth, Visit, Visiting
from billing.workflow.approval.review_month import open_before
from billing.workflow.approval.send_back import checked_comment, resubmit, send_back
from billing.workflow.months.approve_month import approve_month
from billing.workflow.months.estimate_meter import estimate_meter
from billing.workflow.months.reopen_month import reopen_month
from billing.workflow.months.run_month import run_month
from billing.workflow.queries.month_summary import month_summary
from billing.workflow.reasons import checked_reason, required_reason
from billing.workflow.workspace import Workspace

router = guarded_router("/months/{month}")

Digest = Annotated[str, Form(min_length=1)]
Words = Annotated[str, Form()]
Tick = Annotated[bool, Form()]


@router.post("/run")
@allow("operations")
def run(
    visit: Visiting, month: PathMonth, provisional: Tick = False, anew: Tick = False
) -> Response:
    page = f"/months/{month}"

    def work(workspace: Workspace) -> Notice:
        done = run_month(workspace, month=month, provisional=provisional, anew=anew)
        if done.waiting:
            return Notice(f"{month} is still waiting for data.", page, tone="caution")
        return Notice("The draft is made." if done.changed else "No new draft is needed.", page)

    return visit.command(f"Drafting {month}", work, back=page, subject=f"{provisional} {anew}")


@router.post("/approve")
@allow("finance")
def approve(
    visit: Visiting, month: PathMonth, digest: Digest, reason: Words = "", ahead: Tick = False
) -> Response:
    page, at_hand = f"/months/{month}", month_summary(visit.workspace, month=month)
    if refused := _refused(visit, month, checked_reason, reason):
        return refused
    # Any other draft is refused below, so there is nothing to ask about it.
    if not ahead and at_hand.latest and at_hand.latest.digest == digest:
        known = review_of(visit, at_hand).result
        if earlier := known.open_before if known else open_before(visit.workspace, month=month):
            return month_page(visit, "ahead", at_hand, earlier=earlier, reason=reason)

    def work(workspace: Workspace) -> Notice:
        approved = approve_month(workspace, month=month, reason=reason, digest=digest)
        if approved.already and (approval := approved.revision.approval):
            raise BillingError(f"{approval.by} has approved this draft already.")
        return Notice(f"{month}: {approved.in_words}.", f"{page}/documents")

    return visit.command(f"Approving {month}", work, back=page, subject=digest)


@router.post("/send-back")
@allow("finance")
def to_operations(
    visit: Visiting, month: PathMonth, digest: Digest, comment: Words = ""
) -> Response:
    page = f"/months/{month}"
    if refused := _refused(visit, month, checked_comment, comment):
        return refused

    def work(workspace: Workspace) -> Notice:
        send_back(workspace, month=month, comment=comment, digest=digest)
        return Notice("The draft is sent back to operations.", page)

    return visit.command(f"Sending {month} back", work, back=page, subject=digest)


@router.post("/resubmit")
@allow("operations")
def to_finance(visit: Visiting, month: PathMonth, digest: Digest, comment: Words = "") -> Response:
    page = f"/months/{month}"
    if refused := _refused(visit, month, checked_comment, comment):
        return refused

    def work(workspace: Workspace) -> Notice:
        resubmit(workspace, month=month, comment=comment, digest=digest)
        return Notice("The draft is with finance again.", page)

    return visit.command(f"Returning {month} to finance", work, back=page, subject=digest)


@router.post("/estimate")
@allow("operations")
def estimate(visit: Visiting, month: PathMonth, meter: Words, reason: Words = "") -> Response:
    page = f"/months/{month}"
    if refused := _refused(visit, month, required_reason, reason):
        return refused

    def work(workspace: Workspace) -> Notice:
        done = estimate_meter(workspace, month=month, meter_id=meter, reason=reason)
        words = "will be" if done else "are already"
        return Notice(f"The gaps of {meter} in {month} {words} estimated.", page)

    return visit.command(f"Estimating a meter in {month}", work, back=page, subject=meter)


# Not finance: reopening leads to a draft, and whoever approves a change should not also start it.
@router.post("/reopen")
@allow("operations")
def reopen(visit: Visiting, month: PathMonth, reason: Words = "") -> Response:
    page = f"/months/{month}"
    if refused := _refused(visit, month, required_reason, reason):
        return refused

    def work(workspace: Workspace) -> Notice:
        done = reopen_month(workspace, month=month, reason=reason)
        return Notice(f"{month} is {'' if done else 'already '}reopened.", page)

    return visit.command(f"Reopening {month}", work, back=page)


def _refused(
    visit: Visit, month: Month, check: Callable[[str], str], words: str
) -> Response | None:
    """The month's page with the field marked, if the words will not do."""
    try:
        check(words)
    except FieldError as error:
        return summary_page(visit, month, error)
    return None
