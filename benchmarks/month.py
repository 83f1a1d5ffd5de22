"""A month from one CSV to a draft, beside a bare `pandas.read_csv` of that CSV, and a redraft.

    python -m benchmarks.month [--sizes 1000] [--databases sqlite] [--layouts wide] [--years 0]

At 10,000 consumers it fails above 4 times `read_csv`, above 4 GB, or if the redraft after one
corrected meter takes over half as long as the first draft.
"""

import argparse
import os
import shutil
import tempfile
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor, wait
from contextlib import ExitStack, contextmanager, suppress
from datetime import date, timedelta
from itertools import product
from multiprocessing import get_context
from pathlib import Path
from time import perf_counter
from typing import Any
from unittest.mock import patch

import psutil

MONTH, FIRST_DAY, LAST_DAY = "2025-02", date(2025, 2, 1), date(2025, 2, 28)
NINE_WEEKS = LAST_DAY - timedelta(weeks=9, days=-1)
_LIMITS = {"× read_csv": 4, "Peak GB": 4, "× draft": 0.5}


def apart(work: Callable[..., Any], *arguments: Any, **options: Any) -> tuple[Any, float, float]:
    """In a new process: the result, the seconds with start-up, and the peak GB with its workers."""
    started, sampled = perf_counter(), 0.0
    with ProcessPoolExecutor(1, get_context("spawn")) as process:
        working = process.submit(_with_peak, work, arguments, options)
        while wait([working], 0.25).not_done:
            with suppress(psutil.Error):
                family = psutil.Process().children(recursive=True)
                sampled = max(sampled, sum(one.memory_info().rss for one in family) / 1e9)
        result, peak = working.result()
        return result, perf_counter() - started, max(peak, sampled)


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


def billing(folder: Path, *words: str) -> None:
    from billing.cli import main as command

    with (
        Path(os.devnull).open("w") as nowhere,
        patch("sys.stderr", nowhere),
        patch("sys.argv", ["billing", "-w", str(folder), *words]),
    ):
        try:
            command()
        except SystemExit as ended:
            if ended.code:
                raise SystemExit(f"billing {' '.join(words)} failed in {folder}") from None


def issue(folder: Path, first: str, last: str) -> None:
    from billing.settlement.timeseries.calendar import Month
    from billing.workflow.months.approve_month import approve_month
    from billing.workflow.months.run_month import run_month
    from billing.workflow.workspace import open_workspace

    with open_workspace(folder) as workspace:
        for month in Month.parse(first).through(Month.parse(last)):
            run_month(workspace, month=month)
            approve_month(workspace, month=month)


@contextmanager
def empty_database(kind: str, folder: Path) -> Iterator[None]:
    with ExitStack() as stack:
        url = f"sqlite:///{stack.enter_context(tempfile.TemporaryDirectory(dir=folder))}/billing.db"
        if kind == "postgresql":
            from tests.standins.postgres import Postgres

            url = stack.enter_context(Postgres()).new_database()
        stack.enter_context(patch.dict(os.environ, BILLING_DATABASE_URL=url))
        stack.callback(shutil.rmtree, folder / "cache", ignore_errors=True)
        yield


def import_all(folder: Path) -> tuple[float, float]:
    return apart(billing, folder, "import", *map(str, sorted(folder.glob("*.csv"))))[1:]


def _correct_one_meter(folder: Path) -> None:
    from benchmarks.portfolio import gsrn

    path = folder / "corrected.txt"
    path.write_text(f"metering_point,start,kwh\n{gsrn(1)},{MONTH}-12T09:00Z,1.234\n")
    billing(folder, "import", str(path))


def _to_a_redraft(folder: Path, readings: Path, database: str) -> dict[str, float]:
    baseline = min(apart(read_csv, readings)[0] for _ in range(2))  # The first warms the cache.
    with empty_database(database, folder):
        importing, import_peak = import_all(folder)
        _, drafting, draft_peak = apart(billing, folder, "run", MONTH)
        apart(_correct_one_meter, folder)
        again = apart(billing, folder, "run", MONTH)[1]
    return {
        "read_csv": baseline,
        "Import": importing,
        "Draft": drafting,
        "× read_csv": (importing + drafting) / baseline,
        "Peak GB": max(import_peak, draft_peak),
        "Redraft": again,
        "× draft": again / drafting,
    }


def by_size(scratch: Path, sizes: list[int], databases: list[str], layouts: list[str]) -> list[str]:
    """Returns what is over its limit."""
    print("Seconds of `billing import` and `billing run`, each with its start-up.")
    over: list[str] = []
    for index, (layout, size) in enumerate(product(layouts, sizes)):
        folder = scratch / f"{layout}-{size}"
        shape = {"first": NINE_WEEKS, "supplied": FIRST_DAY, "long": layout == "long"}
        readings = apart(write, folder, consumers=size, **shape)[0]
        os.sync()
        for database in databases:
            found = _to_a_redraft(folder, readings, database)
            if not index and database == databases[0]:
                row("Consumers", "Layout", "Database", *found)
            row(size, layout, database, *found.values())
            if size == 10_000:
                beyond = (name for name, limit in _LIMITS.items() if found[name] > limit)
                over += (f"{name} ({layout}, {database})" for name in beyond)
        shutil.rmtree(folder)
    return over


def by_history(scratch: Path, years: int, databases: list[str], consumers: int = 300) -> None:
    from billing.settlement.timeseries.calendar import Month

    print(f"\n`billing run` for {consumers} consumers, with earlier months stored and issued.")
    row("Database", "Months before", "Best of 3, s", "× 3 months")
    month = Month.parse(MONTH)
    for database in databases:
        shortest = 0.0
        for months in (3, 12 * years):
            folder, start = scratch / f"history-{database}-{months}", (month - months).first_day
            apart(write, folder, consumers=consumers, first=start - timedelta(35), supplied=start)
            with empty_database(database, folder):
                import_all(folder)
                apart(issue, folder, str(month - months), str(month - 1))
                times = []
                for days in (15, 16, 17):  # a changed setting, so that each run makes a new draft
                    settings = (folder / "billing.toml").read_text().split("payment_days")[0]
                    (folder / "billing.toml").write_text(f"{settings}payment_days = {days}\n")
                    times.append(apart(billing, folder, "run", MONTH)[1])
            shortest = shortest or min(times)
            row(database, months, min(times), min(times) / shortest)
            shutil.rmtree(folder)


def row(*cells: object) -> None:
    print(
        " | ".join(f"{c:10.2f}" if isinstance(c, float) else f"{c:>10}" for c in cells), flush=True
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sizes", type=int, nargs="*", default=[1_000, 10_000])
    parser.add_argument("--databases", nargs="+", default=["sqlite", "postgresql"])
    parser.add_argument("--layouts", nargs="+", default=["wide", "long"])
    parser.add_argument("--years", type=int, default=3, help="of history; 0 skips that part")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        over = by_size(Path(scratch), options.sizes, options.databases, options.layouts)
        if options.years:
            by_history(Path(scratch), options.years, options.databases)
    if over:
        raise SystemExit(f"Over the limit: {'; '.join(over)}.")


if __name__ == "__main__":
    main()
