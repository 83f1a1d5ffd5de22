"""Wakes the unattended work. What is due follows from the database, not from being woken."""

import logging
import threading
from collections.abc import Callable, Iterable
from dataclasses import replace
from datetime import UTC, datetime
from typing import Self

from apscheduler.executors.pool import ThreadPoolExecutor
from apscheduler.schedulers.background import BackgroundScheduler
from apscheduler.triggers.combining import OrTrigger
from apscheduler.triggers.cron import CronTrigger
from apscheduler.triggers.interval import IntervalTrigger

from billing.settings import Settings
from billing.workflow.unattended.daily_jobs import BIDDING_JOBS, BILLING_JOBS, DailyJob
from billing.workflow.unattended.due_work import do_bidding, do_billing, do_webhooks
from billing.workflow.unattended.retries import Stopping
from billing.workflow.webhooks.endpoints import MOST_ENDPOINTS
from billing.workflow.workspace import Workspace

Lane = Callable[[Workspace], None]

# Besides at its jobs' times, a lane looks this often for files, events and retries.
_LANES: dict[Lane, tuple[int, tuple[DailyJob, ...]]] = {
    do_billing: (2, BILLING_JOBS),
    do_bidding: (30, BIDDING_JOBS),
    do_webhooks: (1, ()),
}
# A round lasts as long as its slowest endpoint, so the next must not wait for it.
_ROUNDS_AT_A_TIME: dict[Lane, int] = {do_webhooks: MOST_ENDPOINTS + 1}

log = logging.getLogger("billing.scheduler")


def wake_times(settings: Settings, jobs: Iterable[DailyJob], *, every_seconds: int) -> OrTrigger:
    daily = [
        CronTrigger(hour=at.hour, minute=at.minute, timezone=settings.market.zone)
        for job in jobs
        if (at := job.at(settings)) is not None
    ]
    return OrTrigger([*daily, IntervalTrigger(seconds=every_seconds, timezone=UTC)])


class Scheduler:
    """Runs within a `with` block. Leaving it ends the work under way at its next safe point."""

    def __init__(self, workspace: Workspace) -> None:
        self._stop = threading.Event()
        self._workspace = replace(workspace, progress=self._check, sleep=self._sleep)
        self._errors: dict[Lane, str] = {}
        self._scheduler = BackgroundScheduler(
            timezone=workspace.settings.market.zone,
            executors={"default": ThreadPoolExecutor(len(_LANES) + MOST_ENDPOINTS)},
        )

    def __enter__(self) -> Self:
        settings = self._workspace.settings
        for lane, (seconds, jobs) in _LANES.items():
            self._scheduler.add_job(
                self._run,
                wake_times(settings, jobs, every_seconds=seconds),
                args=[lane],
                next_run_time=datetime.now(UTC),
                coalesce=True,
                max_instances=_ROUNDS_AT_A_TIME.get(lane, 1),
                misfire_grace_time=None,
            )
        self._scheduler.start()
        log.info("started")
        return self

    def __exit__(self, *_: object) -> None:
        self._stop.set()
        self._scheduler.shutdown()
        log.info("stopped")

    def is_healthy(self) -> bool:
        """False if it is not running, or its last round could not use the settings or database."""
        return bool(self._scheduler.running) and not self._errors

    def _run(self, lane: Lane) -> None:
        try:
            self._workspace = self._workspace.reloaded()
            lane(self._workspace)
        except Stopping:
            return
        except Exception as error:
            if self._errors.get(lane) != str(error):
                log.error("cannot work", extra={"details": {"error": str(error)}})
            self._errors[lane] = str(error)
        else:
            self._errors.pop(lane, None)

    def _check(self, task: str, done: int, total: int) -> None:
        self._sleep(0)

    def _sleep(self, seconds: float) -> None:
        if self._stop.wait(seconds):
            raise Stopping
