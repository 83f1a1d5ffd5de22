"""The scheduler's work after 36 months, against the same after 3.

    python -m benchmarks.unattended [--consumers 20] [--databases sqlite postgresql]

Every month is issued and paid, and a webhook listens. The trail of events, fetches and tasks is
as long as that of 1,000 consumers. The services are the tests' stand-ins, whose own time is left
out. It fails if work that should not grow takes over 1.5 times as long.
"""

import argparse
import tempfile
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from datetime import UTC, date, datetime, time
from pathlib import Path
from time import perf_counter
from typing import Any
from unittest.mock import patch

import pandas as pd

from benchmarks.month import LAST_DAY, MONTH, empty_database
from benchmarks.portfolio import write_portfolio
from billing.settlement.payments.bank_statement import Transfer
from billing.settlement.timeseries.calendar import DAY, Month, Timeline, instant
from billing.settlement.timeseries.series import Kind
from billing.store.database import insert_rows
from billing.store.inputs.input_reads import Inputs
from billing.store.inputs.tables import SourceDetailRow, SourceRow
from billing.store.work import events, tasks
from billing.store.work.tables import EventRow, TaskRow
from billing.workflow.inputs.import_file import import_file
from billing.workflow.months.approve_month import approve_month
from billing.workflow.months.run_month import run_month
from billing.workflow.payments.sample_statement import camt_053
from billing.workflow.unattended import daily_jobs
from billing.workflow.unattended.due_work import tick
from billing.workflow.webhooks.endpoints import add_webhook
from billing.workflow.webhooks.note_changes import note_changes
from billing.workflow.workspace import Workspace, open_workspace
from tests.standins import Eloverblik
from tests.standins.receiver import Receiver

LIMIT, TRAIL_OF, DAYS = 1.5, 1000, 4
IDLE, FETCH, AFTER, REVIEW, BALANCES = WORK = (
    "A tick with nothing to do",
    "The daily fetch",
    "The tick that follows it",
    "The daily review",
    "Reminders and overdue invoices",
)
# Once a day, the review lists every month, and balances come from every invoice and payment.
MAY_GROW = {REVIEW, BALANCES}

Seconds = dict[str, float]


def at(day: date, hour: int) -> datetime:
    return datetime.combine(day, time(hour), UTC)


def write_files(folder: Path, consumers: int, first: Month, service: Eloverblik) -> None:
    start = first.first_day
    write_portfolio(
        folder, consumers=consumers, first=start - 35 * DAY, supplied=start, last=LAST_DAY
    )
    contracts = pd.read_csv(folder / "consumers.csv", dtype=str)
    contracts.assign(end="").to_csv(folder / "consumers.csv", index=False)
    settings = (folder / "billing.toml").read_text().replace('"repair"', '"warn"')
    settings = settings.replace('"gately"', '"marginal_price"')
    added = "\n[schedule]\nrefetch_months = 0\n"
    (folder / "billing.toml").write_text(settings + added + service.toml())


def live_through(workspace: Workspace, month: Month) -> None:
    """Issues it, has it paid, and leaves the trail that its fetches and mail would have."""
    day, own = month.last_day + DAY, workspace.settings
    workspace = replace(workspace, clock=lambda: at(day, 1))
    run_month(workspace, month=month)
    paid = [
        (day, Transfer(one.totals.total, text=one.number, party=one.consumer_id))
        for one in approve_month(workspace, month=month, reason="Synthetic").documents
    ]
    path = workspace.folder / "statement.xml"
    path.write_bytes(camt_053(own.facilitator.iban, own.market.currency, (day, day), paid))
    import_file(workspace, path=path)

    now, fetches = workspace.clock(), 30 * TRAIL_OF // 10
    source = {"name": "A fetch", "format": "", "sha256": "", "received_by": "", "received_at": now}
    event = {"name": "DocumentMailed", "month": str(month), "actor": "", "occurred_at": now}
    task = {"event_id": None, "month": "", "attempts": 1, "error": "", "told": False}
    with workspace.database.write() as session:
        insert_rows(session, SourceRow, [source] * fetches)
        last = Inputs(session).last_source
        details = ({"source_id": last - n, "reason": "", "stated": "{}"} for n in range(fetches))
        insert_rows(session, SourceDetailRow, details)
        insert_rows(session, EventRow, [event | {"details": "{}"}] * (TRAIL_OF + fetches))
        done = (
            task | {"name": name, "occasion": f"{month} {n}", "state": "done", "due_at": now}
            for name in ("advance_months", "fetch", "review", "mail_digest")
            for n in range(60)
        )
        insert_rows(session, TaskRow, done)
        tasks.pass_event(session, events.last_id(session))


def stock(service: Eloverblik, workspace: Workspace) -> None:
    """The service has what the files had, and the days after them."""
    days = Timeline(LAST_DAY - 40 * DAY, LAST_DAY, workspace.settings.market.zone, 15)
    with workspace.database.read() as session:
        inputs = Inputs(session)
        meters = inputs.series_ids(Kind.READING, days.start, days.end)
        for meter, runs in inputs.runs(Kind.READING, meters, days.start, days.end).items():
            for run in (one.within(days.start, days.end) for one in runs):
                kwh = (run.values / 1000).tolist()
                service.put_readings(meter, instant(run.start), kwh, minutes=15)
            service.put_readings(meter, instant(days.end), kwh[: 96 * (DAYS + 2)], minutes=15)


@contextmanager
def answering(service: Eloverblik) -> Iterator[list[float]]:
    """Yields the seconds that each of its answers has taken."""
    spent, serve = [], service.serve

    def timed(request: Any) -> Any:
        started = perf_counter()
        reply = serve(request)
        spent.append(perf_counter() - started)
        return reply

    with patch.object(service, "serve", timed):
        yield spent


def measure(workspace: Workspace, service: Eloverblik, now: list[datetime]) -> Seconds:
    """The best of some days. The first day catches up, and is not counted."""
    found = defaultdict(list)
    with answering(service) as spent:

        def timed(name: str, work: Callable[..., object], *arguments: object) -> None:
            spent.clear()
            started = perf_counter()
            work(workspace, *arguments)
            found[name].append(perf_counter() - started - sum(spent))

        for day in range(DAYS + 1):
            now[0] = at(LAST_DAY + (2 + day) * DAY, 20)
            timed(REVIEW, daily_jobs.run_job, daily_jobs.REVIEW)
            timed(
                BALANCES,
                lambda one: (daily_jobs.run_job(one, daily_jobs.REMIND), note_changes(one)),
            )
            daily_jobs.run_job(workspace, daily_jobs.BID)
            timed(FETCH, daily_jobs.run_job, daily_jobs.FETCH)
            timed(AFTER, tick)
            for _ in range(5):
                timed(IDLE, tick)
    with workspace.database.read() as session:
        if failing := [one for one in tasks.failing(session) if one.name != "bid"]:
            raise SystemExit(f"{failing[0].name} failed: {failing[0].error}")
    return {name: min(times[1:]) for name, times in found.items()}


def after_months(folder: Path, months: int, consumers: int, database: str) -> Seconds:
    last, now = Month.parse(MONTH), [at(LAST_DAY + DAY, 2)]
    first = last - (months - 1)
    with Eloverblik(now=lambda: now[0]) as service, Receiver() as receiver:
        write_files(folder, consumers, first, service)
        with (
            empty_database(database, folder),
            patch.dict("os.environ", BILLING_ELOVERBLIK_TOKEN=service.refresh_token),
            open_workspace(folder, clock=lambda: now[0]) as workspace,
        ):
            for path in sorted(folder.glob("*.csv")):
                import_file(workspace, path=path)
            for month in first.through(last):
                live_through(workspace, month)
            if not workspace.database.is_sqlite:
                with workspace.database.write() as session:
                    session.connection().exec_driver_sql("ANALYZE")  # as autovacuum would have
            add_webhook(workspace, name="erp", url=receiver.url)
            stock(service, workspace)
            return measure(workspace, service, now)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--consumers", type=int, default=20)
    parser.add_argument("--databases", nargs="+", default=["sqlite", "postgresql"])
    given, over = parser.parse_args(), []
    for database in given.databases:
        with tempfile.TemporaryDirectory() as scratch:
            young, old = (
                after_months(Path(scratch) / str(months), months, given.consumers, database)
                for months in (3, 36)
            )
        print(f"{database + ', ms':<32}{'3 months':>10}{'36 months':>10}{'Ratio':>8}")
        for name in WORK:
            ratio = old[name] / young[name]
            print(f"{name:<32}{young[name] * 1e3:10.1f}{old[name] * 1e3:10.1f}{ratio:8.2f}")
            over += [f"{name} ({database})"] * (ratio > LIMIT and name not in MAY_GROW)
    if over:
        raise SystemExit(f"Over {LIMIT} times as long after 36 months: {'; '.join(over)}.")


if __name__ == "__main__":
    main()
