"""Each month's state, what it waits for, and what to do next."""

from dataclasses import dataclass
from typing import Literal

from billing.plural import counted
from billing.settlement.ledger.revision import Revision
from billing.settlement.timeseries.calendar import Month, Timeline, runs_in
from billing.settlement.timeseries.gaps import Gap
from billing.settlement.timeseries.series import Kind
from billing.store.inputs.input_reads import Inputs
from billing.store.ledger import counts, ledger_reads, revisions
from billing.store.ledger.ledger_reads import Deferral, Entry
from billing.store.work import tasks
from billing.store.work.tasks import Task
from billing.workflow.approval.send_back import SentBack, sent_back
from billing.workflow.approval.standing_warnings import with_standing_warnings
from billing.workflow.months.month_state import MonthState
from billing.workflow.workspace import Workspace

Step = Literal["import", "run", "approve", "render"]


@dataclass(frozen=True, slots=True, kw_only=True)
class MonthStatus:
    """Attributes:
    revision: The latest, draft or issued, with the warnings that still hold.
    step: What would move the month on.
    """

    month: Month
    state: str
    revision: Revision | None
    note: str
    step: Step | None = None
    missing: tuple[Gap, ...] = ()
    sent_back: SentBack | None = None

    @property
    def is_with_operations(self) -> bool:
        """Whether its draft was sent back, and nothing has been done about it."""
        return self.step == "approve" and bool(self.sent_back and not self.sent_back.answered)

    @property
    def next_command(self) -> str | None:
        if self.step == "import":
            return "billing import FILE..."
        if self.is_with_operations:
            return f'billing resubmit {self.month} --comment "…"'
        if self.step == "approve" and self.revision:
            return approval_of(self.revision)
        return self.step and f"billing {self.step} {self.month}"


@dataclass(frozen=True, slots=True)
class Status:
    months: tuple[MonthStatus, ...]
    waiting_differences: tuple[Deferral, ...]
    undelivered: tuple[Entry, ...]
    failing: tuple[Task, ...]
    unsent: dict[str, int]


def workspace_status(workspace: Workspace) -> Status:
    with workspace.database.read() as session:
        inputs = Inputs(session)
        unrendered = ledger_reads.unrendered_months(session)
        months = sorted({*revisions.months(session), *billable_months(workspace, inputs)})
        return Status(
            tuple(
                month_status(
                    MonthState(workspace, session, month, inputs=inputs),
                    unrendered=month in unrendered,
                    brief=True,
                )
                for month in months
            ),
            tuple(ledger_reads.deferrals(session)),
            tuple(ledger_reads.entries(session, delivery=ledger_reads.UNDELIVERED)),
            tuple(tasks.failing(session)),
            counts.undelivered(session, ["pending"]),
        )


def status_of(workspace: Workspace, *, month: Month, brief: bool = False) -> MonthStatus:
    with workspace.database.read() as session:
        return month_status(MonthState(workspace, session, month), brief=brief)


def billable_months(workspace: Workspace, inputs: Inputs) -> list[Month]:
    """The months that have ended and have a contract, from the first that has any reading.

    Before there is a reading, it is the last of them alone.
    """
    if not inputs.contracts:
        return []
    spans = {(one.start, one.end): one for one in inputs.contracts}.values()
    first = Month.of(min(one.start for one in spans))
    months = [
        month
        for month in first.through(Month.of(workspace.today()) - 1)
        if any(runs_in(one, month.first_day, month.last_day) for one in spans)
    ]
    zone = workspace.settings.market.zone
    first_reading = inputs.first_start(Kind.READING)
    if first_reading is None:
        return months[-1:]
    return [month for month in months if Timeline.of(month, zone).end > first_reading]


def month_status(
    review: MonthState, *, unrendered: bool = False, brief: bool = False
) -> MonthStatus:
    """With `brief`, a month without a single reading is not searched for what else it lacks."""
    latest, timeline = review.draft or review.issued, review.timeline
    latest = latest and with_standing_warnings(review, latest)
    sent = sent_back(review.session, review.draft) if review.draft else None

    def status(note: str, step: Step | None, missing: tuple[Gap, ...] = ()) -> MonthStatus:
        state = latest.state if latest else "waiting"
        return MonthStatus(
            month=review.month,
            state=state,
            revision=latest,
            note=note,
            step=step,
            missing=missing,
            sent_back=sent,
        )

    if (
        brief
        and not latest
        and not review.inputs.has_values([Kind.READING], timeline.start, timeline.end)
    ):
        return status("No readings yet.", "import")
    if waiting := review.waiting:
        note = "Its inputs have changed, and some are missing." if latest else "Data is missing."
        return status(note, "import", waiting.gaps)
    if not latest:
        return status("All data is in; it has not been run yet.", "run")
    if review.draft:
        if not review.draft_is_current:
            return status("Inputs or settings have changed since the draft was made.", "run")
        if sent and not sent.answered:
            return status(f"Sent back by {sent.by}.", "approve")
        return status(draft_in_words(latest), "approve")
    if unrendered:
        return status("Some documents have no PDF yet.", "render")
    if not review.is_settled:
        reopened = latest.outcome.terms.reopened != review.reopened
        return status(
            "It has been reopened." if reopened else "Its inputs have changed since it was issued.",
            "run",
        )
    if latest.outcome.unpriced and (unpriced := review.unpriced):
        return status("Provisional, until the imbalance prices are whole.", "import", (unpriced,))
    return status("", None)


def approval_of(draft: Revision) -> str:
    return f"billing approve {draft.month}" + ' --reason "…"' * bool(draft.outcome.holds)


def draft_in_words(draft: Revision) -> str:
    outcome = draft.outcome
    words = ["Provisional."] if outcome.basis.provisional else []
    if draft.number > 1:
        why = dict.fromkeys(
            cause.replace("_", " ") for one in outcome.effects for cause in one.causes
        )
        named = ", ".join(one.consumer_id for one in outcome.effects[:8])
        named += ", …" * (len(outcome.effects) > 8)
        words.append(
            f"Changes the amounts of {len(outcome.effects):,} of "
            f"{max(outcome.consumers, len(outcome.effects)):,} consumers "
            f"({named}). Cause: {', '.join(why)}."
            if outcome.effects
            else "Inputs changed, but no amount does."
        )
    if outcome.holds:
        words.append("Held: approval needs a reason.")
    if count := len(outcome.warnings):
        words.append(f"{counted(count, 'warning')}.")
    return " ".join(words) or "Ready to approve."
