"""Months, their drafts, and approval."""

from typing import Annotated

from fastapi import Response
from pydantic import Field

from billing.json_models.api import ApprovedJson, DraftJson
from billing.json_models.months import MonthJson, StatusJson
from billing.web.api.access import ANY_ROLE, Calling, allow, api_router
from billing.web.api.background_work import Ordering
from billing.web.api.parameters import PathMonth, Reason, RequestBody, Text, answer
from billing.workflow.months.approve_month import approve_month
from billing.workflow.months.run_month import run_month
from billing.workflow.queries.show_month import show_month
from billing.workflow.queries.status import workspace_status

router = api_router("Months")


class DraftBody(RequestBody):
    provisional: bool = Field(
        default=False, description="Bill on expected rates if imbalance prices are late."
    )


class ApprovalBody(RequestBody):
    digest: Annotated[Text, Field(description="That of the draft which was checked.")]
    reason: Reason | None = None


@router.get("/months", **allow(*ANY_ROLE, answer=StatusJson))
def list_months(caller: Calling) -> Response:
    """Each month's state and what it waits for, as `billing status --json` prints it."""
    return answer(StatusJson.of(workspace_status(caller.workspace)))


@router.get("/months/{month}", **allow(*ANY_ROLE, answer=MonthJson))
def get_month(caller: Calling, month: PathMonth) -> Response:
    """The month's figures, digest and documents, as `billing show --json` prints them."""
    return answer(MonthJson.of(show_month(caller.workspace, month=month)))


@router.post("/months/{month}/draft", **allow("operations", answer=DraftJson))
def draft_month(order: Ordering, month: PathMonth, body: DraftBody | None = None) -> Response:
    """Settles the month to a draft. It changes nothing if the inputs have not changed."""
    provisional = bool(body and body.provisional)
    return order.run(lambda own: DraftJson.of(run_month(own, month=month, provisional=provisional)))


@router.post("/months/{month}/approval", **allow("finance", answer=ApprovedJson))
def approve_draft(order: Ordering, month: PathMonth, body: ApprovalBody) -> Response:
    """Issues the draft's documents, if it is still the one with this digest.

    A month with `needs_reason` needs a `reason`. The scheduler then makes the files and mails them.
    """
    return order.run(
        lambda own: ApprovedJson.of(
            approve_month(own, month=month, digest=body.digest, reason=body.reason or "")
        )
    )
