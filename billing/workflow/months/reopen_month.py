"""Thaws what issuing froze of a month."""

from billing.errors import BillingError
from billing.settlement.timeseries.calendar import Month
from billing.workflow.events import MonthReopened, record
from billing.workflow.inputs.import_file import begin_import
from billing.workflow.inputs.record_settings import record_settings
from billing.workflow.months.month_state import MonthState
from billing.workflow.reasons import required_reason
from billing.workflow.workspace import Workspace


def reopen_month(workspace: Workspace, *, month: Month, reason: str) -> bool:
    """Its next revision takes today's settings, and new expected rates, estimates and bids.

    Submitted bids stay. Returns False if it was reopened already, and awaits that revision.

    Raises:
        BillingError: The month has never been issued, or there is no reason.
    """
    reason = required_reason(reason)
    record_settings(workspace)
    with workspace.database.write() as session:
        state = MonthState(workspace, session, month)
        if not state.issued:
            raise BillingError(
                f"{month} has not been issued, so there is nothing to reopen. "
                f"`billing run {month}` drafts it on today's settings."
            )
        if state.issued.outcome.terms.reopened != state.reopened:
            return False
        writer = begin_import(workspace, session, name=f"Reopening of {month}", format="Order")
        writer.add_order(month, "reopen")
        writer.finish(reason=reason)
        record(workspace, session, MonthReopened(month=str(month), reason=reason))
    return True
