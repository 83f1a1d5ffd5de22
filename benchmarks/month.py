"""A month from one CSV to PDFs, stage by stage, beside a bare `pandas.read_csv` of that CSV.

python -m benchmarks.month [--sizes 100 1000] [--databases sqlite] [--layouts wide] [--years 0]
"""

import argparse
import os
import shutil
import tempfile
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack, contextmanager
from datetime import date, timedelta
from multiprocessing import get_context
from pathlib import Path
from time import perf_counter
from typing import Any
from unittest.mock import patch

MONTH, FIRST_DAY, LAST_DAY = "2025-02", date(2025, 2, 1), date(2025, 2, 28)
NINE_WEEKS = LAST_DAY - timedelta(weeks=9, days=-1)
PDF_SAMPLE = 100

Seconds = dict[str, float]


def apart(work: Callable[..., Any], *arguments: Any, **options: Any) -> tuple[Any, float, float]:
    """In a new process: the result, the seconds with start-up, and the peak memory in GB."""
    started = perf_counter()
    with ProcessPoolExecutor(1, get_context("spawn")) as process:
        result, peak = process.submit(_with_peak, work, arguments, options).result()
        return result, perf_counter() - started, peak


def _with_peak(work: Callable[..., Any], arguments: Any, options: Any) -> tuple[Any, float]:
    import resource
    import sys

    result = work(*arguments, **options)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return result, peak * (1 if sys.platform == "darwin" else 1024) / 1e9


def write(folder: Path, **options: Any) -> Path:
    from benchmarks.portfolio import write_portfolio

    return write_portfolio(folder, last=LAST_DAY, **options)


def read_csv(path: Path) -> float:
    import pandas as pd

    started = perf_counter()
    pd.read_csv(path)
    return perf_counter() - started


def billing(folder: Path, *words: str) -> Seconds:
    """Runs a command, and times the calls that make up a draft."""
    from billing.cli import main as command
    from billing.settlement.pricing import settle_pool
    from billing.workflow.months import month_state, run_month

    seconds: Counter[str] = Counter()

    def timing(module: object, name: str, stage: str) -> Any:
        function = getattr(module, name)

        def call(*arguments: Any, **options: Any) -> Any:
            started = perf_counter()
            result = function(*arguments, **options)
            seconds[stage] += perf_counter() - started
            return result

        return patch.object(module, name, call)

    with (
        timing(month_state, "build_pool", "bids"),
        timing(run_month, "settle", "settle"),
        timing(settle_pool, "share_out_with_proofs", "stability"),
        timing(settle_pool, "judge_as_billed", "stability"),
        Path(os.devnull).open("w") as nowhere,
        patch("sys.stderr", nowhere),
        patch("sys.argv", ["billing", "-w", str(folder), *words]),
    ):
        try:
            command()
        except SystemExit as ended:
            if ended.code:
                raise SystemExit(f"billing {' '.join(words)} failed in {folder}") from None
    return dict(seconds)


def approve(folder: Path, first: str, last: str, pdfs: int) -> Seconds:
    """Issues those months, and renders a sample of the last one's PDFs."""
    from billing.documents.bill.render_all import render_all
    from billing.documents.theming.theme import load_theme
    from billing.settlement.timeseries.calendar import Month
    from billing.workflow.months.approve_month import approve_month
    from billing.workflow.months.run_month import run_month
    from billing.workflow.workspace import open_workspace

    with open_workspace(folder) as workspace:
        for month in Month.parse(first).through(Month.parse(last)):
            if first != last:
                run_month(workspace, month=month)
            started = perf_counter()
            sample = approve_month(workspace, month=month).documents[:pdfs]
    issued = perf_counter()
    if not all(one.pdf for one in render_all(sample, load_theme(folder, ""), workers=0)):
        raise SystemExit("a PDF could not be made")
    return {"approve": issued - started, "pdfs": perf_counter() - issued}


@contextmanager
def empty_database(kind: str, folder: Path) -> Iterator[None]:
    with ExitStack() as stack:
        url = f"sqlite:///{stack.enter_context(tempfile.TemporaryDirectory(dir=folder))}/billing.db"
        if kind == "postgresql":
            from tests.standins.postgres import Postgres

            url = stack.enter_context(Postgres()).new_database()
        stack.enter_context(patch.dict(os.environ, BILLING_DATABASE_URL=url))
        yield


def import_all(folder: Path) -> tuple[float, float]:
    return apart(billing, folder, "import", *map(str, sorted(folder.glob("*.csv"))))[1:]


def by_size(scratch: Path, sizes: list[int], databases: list[str], layouts: list[str]) -> None:
    print("Seconds. `To draft` is `billing import` and `billing run`, with their start-up.")
    header = "Consumers,Layout,Database,read_csv,Import,Bids,Settlement,Stability,Rest of draft"
    _row(
        *header.split(","),
        "To draft",
        "× read_csv",
        "× last size",
        "Peak GB",
        "Approve",
        "100 PDFs",
    )
    for layout in layouts:
        before: Seconds = {}
        for size in sizes:
            folder = scratch / f"{layout}-{size}"
            shape = {"first": NINE_WEEKS, "supplied": FIRST_DAY, "long": layout == "long"}
            readings = apart(write, folder, consumers=size, **shape)[0]
            for database in databases:
                baseline = apart(read_csv, readings)[0]
                with empty_database(database, folder):
                    importing, import_peak = import_all(folder)
                    stages, running, run_peak = apart(billing, folder, "run", MONTH)
                    issuing, _, issue_peak = apart(approve, folder, MONTH, MONTH, PDF_SAMPLE)
                whole = importing + running
                _row(
                    *(size, layout, database, baseline, importing, stages["bids"]),
                    *(stages["settle"] - stages["stability"], stages["stability"]),
                    *(running - stages["bids"] - stages["settle"], whole, whole / baseline),
                    whole / before[database] if database in before else "",
                    max(import_peak, run_peak, issue_peak),
                    *(issuing["approve"], issuing["pdfs"]),
                )
                before[database] = whole
            shutil.rmtree(folder)


def by_history(scratch: Path, years: int, databases: list[str], consumers: int = 300) -> None:
    from billing.settlement.timeseries.calendar import Month

    print(f"\n`billing run` for {consumers} consumers, with earlier months stored and issued.")
    _row("Database", "Months before", "Best of 3, s", "× 3 months")
    month = Month.parse(MONTH)
    for database in databases:
        shortest = 0.0
        for months in (3, 12 * years):
            folder, start = scratch / f"history-{database}-{months}", (month - months).first_day
            apart(write, folder, consumers=consumers, first=start - timedelta(35), supplied=start)
            with empty_database(database, folder):
                import_all(folder)
                apart(approve, folder, str(month - months), str(month - 1), 0)
                times = []
                for days in (15, 16, 17):  # a changed setting, so that each run makes a new draft
                    settings = (folder / "billing.toml").read_text().split("payment_days")[0]
                    (folder / "billing.toml").write_text(f"{settings}payment_days = {days}\n")
                    times.append(apart(billing, folder, "run", MONTH)[1])
            shortest = shortest or min(times)
            _row(database, months, min(times), min(times) / shortest)
            shutil.rmtree(folder)


def _row(*cells: object) -> None:
    print(
        " | ".join(f"{c:10.2f}" if isinstance(c, float) else f"{c:>10}" for c in cells), flush=True
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sizes", type=int, nargs="*", default=[100, 1_000, 10_000])
    parser.add_argument("--databases", nargs="+", default=["sqlite", "postgresql"])
    parser.add_argument("--layouts", nargs="+", default=["wide", "long"])
    parser.add_argument("--years", type=int, default=3, help="of history; 0 skips that part")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        by_size(Path(scratch), options.sizes, options.databases, options.layouts)
        if options.years:
            by_history(Path(scratch), options.years, options.databases)


if __name__ == "__main__":
    main()
