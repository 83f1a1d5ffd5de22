"""How long approval holds the write lock, from taking it until the commit has reached the disk.

    python -m benchmarks.approval [--consumers 10000] [--databases sqlite postgresql]

It fails if that is longer than 3 s for each 10,000 consumers.
"""

import argparse
import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from time import perf_counter
from typing import Any
from unittest.mock import patch

from benchmarks.month import FIRST_DAY, MONTH, NINE_WEEKS, apart, billing, empty_database, write

SECONDS_FOR_10_000 = 3.0


def approve(folder: Path) -> tuple[float, float]:
    """The seconds of the whole approval, and those for which it held the lock."""
    from billing.settlement.timeseries.calendar import Month
    from billing.workflow.months.approve_month import approve_month
    from billing.workflow.workspace import open_workspace

    with open_workspace(folder) as workspace:
        write_on, held = workspace.database.write_on, []

        @contextmanager
        def timed(connection: Any, **options: Any) -> Iterator[Any]:
            if workspace.database.is_sqlite:
                # The commit would go on to empty the log, which it does after freeing the lock.
                connection.connection.driver_connection.execute("PRAGMA wal_autocheckpoint = 0")
            with write_on(connection, **options) as session:
                taken = perf_counter()
                yield session
            held.append(perf_counter() - taken)

        started = perf_counter()
        with patch.object(workspace.database, "write_on", timed):
            if not approve_month(workspace, month=Month.parse(MONTH)).documents:
                raise SystemExit("nothing was issued")
    return perf_counter() - started, sum(held)


def make_durable() -> None:
    """The tests' PostgreSQL server does not wait for the disk, but a real one does."""
    import psycopg

    with psycopg.connect(os.environ["BILLING_DATABASE_URL"], autocommit=True) as connection:
        for statement in ("ALTER SYSTEM SET fsync = on", "SELECT pg_reload_conf()", "CHECKPOINT"):
            connection.execute(statement)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--consumers", type=int, default=10_000)
    parser.add_argument("--databases", nargs="+", default=["sqlite", "postgresql"])
    given = parser.parse_args()

    limit, over = SECONDS_FOR_10_000 * max(given.consumers / 10_000, 1), []
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch) / "pool"
        apart(write, folder, consumers=given.consumers, first=NINE_WEEKS, supplied=FIRST_DAY)
        for database in given.databases:
            with empty_database(database, folder):
                apart(billing, folder, "import", *map(str, sorted(folder.glob("*.csv"))))
                apart(billing, folder, "run", MONTH)
                if database == "postgresql":
                    make_durable()
                os.sync()  # or the commit would wait for the import's writes too
                (whole, held), _, peak = apart(approve, folder)
            print(
                f"{database:<11}{given.consumers:,} consumers approved in {whole:.1f} s and "
                f"{peak:.1f} GB; write lock held {held:.2f} s of at most {limit:.0f}",
                flush=True,
            )
            over += [database] * (held > limit)
    if over:
        raise SystemExit(f"The write lock was held too long on {' and '.join(over)}.")


if __name__ == "__main__":
    main()
