"""Takes each month that has ended as far as it can go without a person."""

from collections.abc import Mapping

from sqlmodel import Session

from billing.errors import BillingError
from billing.settlement.timeseries.calendar import DAY, Month, midnight
from billing.store.api import noted_states
from billing.store.inputs.input_reads import Inputs
from billing.store.inputs.later_changes import earliest_change_after
from billing.store.ledger import revisions
from billing.store.work import events
from billing.workflow.events import Event, MonthOverdue, record
from billing.workflow.months.approve_month import approve_month, needs_a_person
from billing.workflow.months.month_state import MonthState
from billing.workflow.months.run_month import run_month
from billing.workflow.queries.status import billable_months, status_of
from billing.workflow.workspace import Workspace

# The months that were last found issued and settled, each with the last source there was then.
_AT_REST = "at_rest"


def advance_months(workspace: Workspace, event: Event | None = None) -> None:
    """Oldest first, since a month's expected rates rest on those issued before it.

    Raises BillingError at the end, if any month could not be drafted or approved.
    """
    with workspace.database.read() as session:
        inputs = Inputs(session)
        months = {*revisions.months(session), *billable_months(workspace, inputs)}
        noted = noted_states.noted(session, _AT_REST)
        resting = _still_at_rest(workspace, session, noted)
    errors = []
    for month in sorted(one for one in months - resting if one.last_day < workspace.today()):
        try:
            if _advance(workspace, month):
                resting.add(month)
        except BillingError as error:
            errors.append(f"{month}: {error}")
    if (found := dict.fromkeys(map(str, resting), str(inputs.last_source))) != noted:
        with workspace.database.write() as session:
            noted_states.note(session, _AT_REST, found)
    if errors:
        raise BillingError("\n".join(errors))


def _still_at_rest(workspace: Workspace, session: Session, noted: Mapping[str, str]) -> set[Month]:
    """Only a source can unsettle an issued month, and none bears on the time before its own."""
    if not noted:
        return set()
    zone = workspace.settings.market.zone
    changed = earliest_change_after(session, min(map(int, noted.values())), zone)
    return {one for one in map(Month.parse, noted) if midnight(one.last_day + DAY, zone) <= changed}


def _advance(workspace: Workspace, month: Month) -> bool:
    """Returns whether it was found issued, with nothing left to do."""
    status = status_of(workspace, month=month, brief=True)
    if status.step == "run":
        # A draft that somebody made provisional stays so.
        provisional = bool(status.revision and status.revision.outcome.basis.provisional)
        run_month(workspace, month=month, provisional=provisional)
        status = status_of(workspace, month=month, brief=True)
    draft = status.revision if status.step == "approve" else None
    if draft and workspace.settings.schedule.auto_approve:
        with workspace.database.read() as session:
            if needs_a_person(MonthState(workspace, session, month), draft):
                return False
        approve_month(workspace, month=month, digest=draft.digest, unattended=True)
    return status.state == "issued" and not status.step


def flag_overdue_months(workspace: Workspace) -> None:
    """Once for each month that is still not issued, so many days after its end."""
    limit = workspace.today() - workspace.settings.schedule.overdue_after_days * DAY
    with workspace.database.write() as session:
        passed = {event.month for event in events.named(session, MonthOverdue.__name__)}
        passed |= set(map(str, revisions.months(session, issued_only=True)))
        for month in billable_months(workspace, Inputs(session)):
            if month.last_day < limit and str(month) not in passed:
                record(workspace, session, MonthOverdue(month=str(month)))
