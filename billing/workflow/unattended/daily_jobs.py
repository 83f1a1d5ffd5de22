"""Daily jobs. One is due when its time has passed and the day has no task for it yet."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, date, datetime, time
from functools import partial

from sqlmodel import Session

from billing.errors import ServiceError
from billing.settings import Settings
from billing.settings.schema import GATE_CLOSURE
from billing.settlement.timeseries.calendar import DAY, Month, runs_in
from billing.store.inputs.input_reads import Inputs
from billing.store.ledger import revisions
from billing.store.payments.payment_reads import has_statements
from billing.store.work import tasks
from billing.store.work.tasks import Task
from billing.workflow.bids.place_bids import place_bids
from billing.workflow.payments.send_reminders import remind_unattended
from billing.workflow.queries.status import billable_months
from billing.workflow.unattended.advance_months import advance_months, flag_overdue_months
from billing.workflow.unattended.retries import NeedsAPerson, attempt, queue, revive_parked_handlers
from billing.workflow.workspace import Workspace

# Readings can be corrected for three years.
_OLDEST_FETCHED_MONTHS = 36


@dataclass(frozen=True, slots=True)
class DailyJob:
    """`at` gives its local time, or None if the settings turn it off.

    Attributes:
        work: Is given the day that it runs for.
        until: It is of no use after this time, so a workspace's first one is not begun then.
        needed: Whether the workspace has any use for it yet.
    """

    name: str
    what: str
    at: Callable[[Settings], time | None]
    work: Callable[[Workspace, date], None]
    until: time | None = None
    needed: Callable[[Session], bool] | None = None

    def last_day(self, workspace: Workspace) -> date | None:
        """The latest day on which its time has passed."""
        today = workspace.today()
        if not (due := self.time_on(today, workspace.settings)):
            return None
        if self.needed:
            with workspace.database.read() as session:
                if not self.needed(session):
                    return None
        return today if workspace.clock() >= due else today - DAY

    def time_on(self, day: date, settings: Settings) -> datetime | None:
        at = self.at(settings)
        return None if at is None else _local(day, at, settings)


def run_job(workspace: Workspace, job: DailyJob) -> None:
    """The caller holds the job's lock. After days down, only the latest day's is run."""
    if not (day := job.last_day(workspace)):
        return
    with workspace.database.read() as session:
        queued, ever = tasks.exists(session, job.name, str(day)), tasks.exists(session, job.name)
    now = workspace.clock()
    if not ever and job.until and now >= _local(day, job.until, workspace.settings):
        return
    if not queued:
        with workspace.database.write() as session:
            task = Task(name=job.name, occasion=str(day), due_at=now)
            queue(session, task, instead_of_earlier=True)
    with workspace.database.read() as session:
        unfinished = tasks.unfinished(session, [job.name])
    for task in unfinished:
        if task.state == "due" and task.due_at <= now:
            attempt(
                workspace, task, partial(job.work, workspace, date.fromisoformat(task.occasion))
            )


def _local(day: date, clock: time, settings: Settings) -> datetime:
    """A time that comes twice is the first; one that is skipped is an hour later."""
    return datetime.combine(day, clock, settings.market.zone).astimezone(UTC)


def _fetch(workspace: Workspace, day: date) -> None:
    from billing.workflow.inputs.fetch_data import fetch_days

    with workspace.database.read() as session:
        issued = revisions.months(session, issued_only=True)
        unbilled = [one for one in billable_months(workspace, Inputs(session)) if one not in issued]
    this = Month.of(day)
    first = min([this - workspace.settings.schedule.refetch_months, *unbilled])
    first = max(first, this - _OLDEST_FETCHED_MONTHS)
    fetch = fetch_days(workspace, first=first.first_day, last=workspace.today() + DAY)
    if fetch.failures:
        raise (ServiceError if fetch.retryable else NeedsAPerson)("\n".join(fetch.failures[:10]))


def _check_token(workspace: Workspace, day: date) -> None:
    from billing.sources.services.eloverblik_tokens import Tokens

    if warning := Tokens(workspace.environ, workspace.clock).warning():
        raise NeedsAPerson(warning)


def _bid(workspace: Workspace, day: date) -> None:
    tomorrow = day + DAY
    with workspace.database.read() as session:
        if not any(runs_in(one, tomorrow, tomorrow) for one in Inputs(session).contracts):
            return
    if workspace.clock() >= _local(day, GATE_CLOSURE, workspace.settings):
        raise NeedsAPerson(
            f"The bids for {tomorrow} were not all written before the gate closed. If you "
            "submitted bids by other means, import them."
        )
    place_bids(workspace, day=tomorrow).check()


def _review(workspace: Workspace, day: date) -> None:
    revive_parked_handlers(workspace)
    try:
        advance_months(workspace)
    finally:
        flag_overdue_months(workspace)


FETCH = DailyJob(
    "fetch",
    "Fetch new data and corrections",
    lambda settings: settings.schedule.fetch_at if settings.services.any else None,
    _fetch,
)
TOKEN = DailyJob(
    "check_token",
    "See if Eloverblik's token is about to expire",
    lambda settings: settings.schedule.fetch_at if settings.services.eloverblik else None,
    _check_token,
)
BID = DailyJob("bid", "Write tomorrow's bids", lambda one: one.schedule.bid_at, _bid, GATE_CLOSURE)
REVIEW = DailyJob("review", "Draft months that have ended", lambda _: time(0), _review)
REMIND = DailyJob(
    "remind",
    "Propose reminders",
    lambda settings: settings.reminders.propose_at if settings.reminders.most else None,
    lambda workspace, _: remind_unattended(workspace),
    needed=has_statements,
)
BILLING_JOBS, BIDDING_JOBS = (FETCH, TOKEN, REVIEW, REMIND), (BID,)
