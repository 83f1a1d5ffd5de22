"""What an approval was prepared on, and whether all of it still holds when the lock is taken."""

from dataclasses import dataclass
from datetime import date

from sqlmodel import Session

from billing.store.inputs.input_reads import Inputs
from billing.store.inputs.later_changes import earliest_value_after
from billing.store.ledger import ledger_reads
from billing.store.work import events
from billing.workflow import events as happened
from billing.workflow.invoices.numbering import next_sequence
from billing.workflow.months.month_state import MonthState
from billing.workflow.workspace import Workspace

# Beware: whatever changes a draft, who may approve it or what it would issue must be listed here,
# or show in `Premises`. Imports are judged by what they hold, so that a fetch of later days or a
# bank statement does not hold an approval up.
_UPSETTING = [
    kind.__name__
    for kind in (
        happened.MonthDrafted,
        happened.DraftWithdrawn,
        happened.DraftSentBack,
        happened.DraftResubmitted,
        happened.MonthApproved,
        happened.DocumentsIssued,
        happened.NumbersSkipped,
        happened.SettingChanged,
        happened.ImportUndone,
        happened.MonthReopened,
        happened.MeterEstimated,
    )
]


@dataclass(frozen=True, slots=True, kw_only=True)
class Premises:
    """A month rests on no value from its `end` on."""

    today: date
    end: int
    last_source: int
    last_event: int
    next_sequence: int
    deferrals: list[ledger_reads.Deferral]

    @classmethod
    def of(cls, state: MonthState) -> "Premises":
        """Take them before anything is planned or numbered."""
        return cls(
            today=state.workspace.today(),
            end=state.timeline.end,
            last_source=state.inputs.last_source,
            last_event=events.last_id(state.session),
            next_sequence=next_sequence(state.workspace, state.session),
            deferrals=ledger_reads.deferrals(state.session),
        )

    def still_hold(self, workspace: Workspace, session: Session) -> bool:
        """It reads no series and no statement."""
        inputs, since = Inputs(session), self.last_source
        return not (
            workspace.today() != self.today
            or events.any_after(session, self.last_event, _UPSETTING)
            or next_sequence(workspace, session) != self.next_sequence
            or ledger_reads.deferrals(session) != self.deferrals
            or earliest_value_after(session, since) < self.end
            or inputs.terms_changed(after_source=since, by=None)
        )
