"""100,000 consumers on PostgreSQL, from files to issued documents, against 10,000.

    python -m benchmarks.scale [--consumers 100000]

It needs 12 GB of disk. It fails above 8 GB of memory, or above 12 times the time of a tenth as
many consumers.
"""

import argparse
import os
import shutil
import tempfile
from pathlib import Path

from benchmarks.month import (
    FIRST_DAY,
    MONTH,
    NINE_WEEKS,
    apart,
    billing,
    empty_database,
    import_all,
    row,
    write,
)

MOST_TIMES, MOST_GB, PDF_SAMPLE = 12, 8, 100


def approve(folder: Path, consumers: int) -> None:
    """Issues every document, and prints a sample of them."""
    from billing.documents.bill.render_all import render_all
    from billing.documents.theming.theme import load_theme
    from billing.settlement.timeseries.calendar import Month
    from billing.workflow.months.approve_month import approve_month
    from billing.workflow.workspace import open_workspace

    with open_workspace(folder) as workspace:
        documents = approve_month(workspace, month=Month.parse(MONTH)).documents
    if len(documents) != consumers:
        raise SystemExit(f"{len(documents)} documents were issued")
    sample = documents[:: max(consumers // PDF_SAMPLE, 1)]
    printed = render_all(sample, load_theme(folder, "", "plutoprint"))
    if not all(one.pdf for one in printed):
        raise SystemExit("a PDF could not be made")


def database_size() -> float:
    import psycopg

    with psycopg.connect(os.environ["BILLING_DATABASE_URL"]) as connection:
        [(size,)] = connection.execute("SELECT pg_database_size(current_database())")
    return float(size / 1e9)


def whole_month(folder: Path, consumers: int) -> tuple[float, float]:
    """The seconds in all, and the peak GB."""
    apart(write, folder, consumers=consumers, first=NINE_WEEKS, supplied=FIRST_DAY)
    os.sync()
    with empty_database("postgresql", folder):
        steps = {
            "import": lambda: import_all(folder),
            "draft": lambda: apart(billing, folder, "run", MONTH)[1:],
            "approve": lambda: apart(approve, folder, consumers)[1:],
        }
        whole, most = 0.0, 0.0
        for name, step in steps.items():
            seconds, peak = step()
            row(consumers, name, seconds, peak, database_size())
            whole, most = whole + seconds, max(most, peak)
    shutil.rmtree(folder)
    return whole, most


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--consumers", type=int, default=100_000)
    consumers = parser.parse_args().consumers
    row("Consumers", "Step", "Seconds", "Peak GB", "Stored GB")
    with tempfile.TemporaryDirectory() as scratch:
        tenth, _ = whole_month(Path(scratch) / "tenth", consumers // 10)
        whole, peak = whole_month(Path(scratch) / "whole", consumers)
    print(f"{whole:.0f} s against {tenth:.0f} s: {whole / tenth:.1f} times, in {peak:.1f} GB.")
    if whole / tenth > MOST_TIMES or peak > MOST_GB:
        raise SystemExit(f"At most {MOST_TIMES} times and {MOST_GB} GB are due.")


if __name__ == "__main__":
    main()
