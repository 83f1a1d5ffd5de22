"""Has a dead meter's gaps estimated, so that it does not stop the whole pool."""

import numpy as np

from billing.errors import BillingError, NotFoundError
from billing.settlement.meters.dead_meter_estimate import LOOKS_BACK_DAYS, typical_week
from billing.settlement.parties.near_match import did_you_mean
from billing.settlement.timeseries.calendar import Month
from billing.settlement.timeseries.gaps import Waiting
from billing.workflow.events import MeterEstimated, record
from billing.workflow.inputs.import_file import begin_import
from billing.workflow.months.month_state import MonthState
from billing.workflow.reasons import required_reason
from billing.workflow.workspace import Workspace


def estimate_meter(workspace: Workspace, *, month: Month, meter_id: str, reason: str) -> bool:
    """The month's drafts fill its gaps, however long. Real readings replace the estimates.

    Returns False if that has been ordered already.

    Raises:
        NotFoundError: No contract of that month has the meter.
        BillingError: The month has not ended, does not wait for it, or it has never been read.
    """
    reason, meter_id = required_reason(reason), "".join(meter_id.split())
    if workspace.today() <= month.last_day:
        raise BillingError(
            f"{month} has not ended, so its readings may still come. Wait until then."
        )
    with workspace.database.write() as session:
        state = MonthState(workspace, session, month)
        if meter_id in state.terms.estimated_meters:
            return False
        _check(state, meter_id)
        name = f"Estimate of {meter_id} in {month}"
        writer = begin_import(workspace, session, name=name, format="Order")
        writer.add_order(month, "estimate", meter_id)
        writer.finish(reason=reason)
        estimated = MeterEstimated(month=str(month), metering_point=meter_id, reason=reason)
        record(workspace, session, estimated)
    return True


def _check(state: MonthState, meter_id: str) -> None:
    periods = [one for member in state.members for one in member.periods]
    own = [one for one in periods if meter_id in (*one.metering_points, one.plant)]
    if not own:
        known = {key for one in periods for key in (*one.metering_points, one.plant) if key}
        raise NotFoundError(
            f"No contract in {state.month} has the metering point {meter_id[:40]!r}."
            + (
                did_you_mean(meter_id[:40], known)
                or f" `billing show {state.month}` names those with gaps."
            )
        )
    found = state.pool_on(state.terms, own)
    wanted = {
        ("reading", meter_id),
        ("forecast", meter_id),
        *(("bid", one.consumer_id) for one in own if one.plant != meter_id),
    }
    if not (isinstance(found, Waiting) and any((gap.kind, gap.id) in wanted for gap in found.gaps)):
        raise BillingError(
            f"{state.month} lacks no readings of {meter_id}, so there is nothing to estimate. "
            "To replace wrong ones, undo their import or import them with the quality missing."
        )
    if np.isnan(typical_week(state.inputs, meter_id, state.timeline)).any():
        raise BillingError(
            f"{meter_id} has no readings in the {LOOKS_BACK_DAYS} days up to the end of "
            f"{state.month} to estimate from. Import your own figures, with the quality estimated."
        )
