"""Invoices a second, against a plain WeasyPrint loop; and memory along the way.

    python -m benchmarks.rendering [--invoices 1000] [--baseline 40] [--workers 2]

The invoices are the sample portfolio's. Our time includes starting the workers and filling in the
templates. The loop is given the same HTML ready made, less the bundled font, and a warm start. It
is timed twice, since most of its time goes to subsetting system fonts with fontTools unless the
system has HarfBuzz's subsetter, which `make` installs.
"""

import argparse
import logging
import re
import tempfile
import time
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import cycle, islice
from pathlib import Path
from unittest.mock import patch

import psutil

from billing.assets import SAMPLE_DATA
from billing.documents.bill.invoice import invoice_html
from billing.documents.bill.render_all import render_all
from billing.documents.theming.theme import Theme
from billing.settlement.ledger.document import Document
from billing.workflow.admin.demo import SAMPLE_MONTHS, copy_sample
from billing.workflow.inputs.import_file import import_file
from billing.workflow.months.approve_month import approve_month
from billing.workflow.months.run_month import run_month
from billing.workflow.workspace import open_workspace


def sample_documents() -> list[Document]:
    with tempfile.TemporaryDirectory() as folder:
        copy_sample(folder=Path(folder))
        with open_workspace(Path(folder), environ={}) as workspace:
            for file in sorted(SAMPLE_DATA.glob("*.csv")):
                import_file(workspace, path=file)
            documents: list[Document] = []
            for month in SAMPLE_MONTHS:
                run_month(workspace, month=month)
                documents += approve_month(workspace, month=month).documents
    return documents


def renumbered(documents: Sequence[Document], count: int) -> Iterator[Document]:
    for sequence, document in enumerate(islice(cycle(documents), count), 1):
        yield replace(document, number=f"{sequence:06}", sequence=sequence)


def plain_loops(pages: Sequence[str]) -> Iterator[tuple[str, float, float]]:
    """A name, and the seconds an invoice by the clock and in CPU time."""
    from weasyprint import HTML
    from weasyprint.pdf import fonts

    logging.getLogger("weasyprint").setLevel(logging.ERROR)
    for name, subsetter in {"fontTools": None, "HarfBuzz": fonts.harfbuzz_subset}.items():
        if name == "HarfBuzz" and subsetter is None:
            continue
        with patch.object(fonts, "harfbuzz_subset", subsetter):
            HTML(string=pages[0]).write_pdf()
            clock, cpu = time.perf_counter(), time.process_time()
            for page in pages:
                HTML(string=page).write_pdf()
        clock, cpu = time.perf_counter() - clock, time.process_time() - cpu
        yield f"Plain loop, {name} subsetting", clock / len(pages), cpu / len(pages)


def ours(
    documents: Iterator[Document], count: int, workers: int
) -> tuple[float, float, dict[int, float]]:
    """Seconds an invoice, as above, and the MB of all processes after each tenth of the work."""
    me, memory = psutil.Process(), {}
    clock, cpu = time.perf_counter(), sum(me.cpu_times()[:4])
    for done, one in enumerate(render_all(documents, Theme(), workers=workers), 1):
        if one.pdf is None:
            raise SystemExit(f"Invoice {one.number} failed: {one.error}")
        if done % max(count // 10, 1) == 0:
            memory[done] = sum(p.memory_info().rss for p in (me, *me.children())) / 1e6
    clock, cpu = time.perf_counter() - clock, sum(me.cpu_times()[:4]) - cpu
    return clock / count, cpu / count, memory


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--invoices", type=int, default=1000)
    parser.add_argument("--baseline", type=int, default=40, help="invoices in each plain loop")
    parser.add_argument("--workers", type=int, default=2)
    given = parser.parse_args()

    documents = sample_documents()
    clock, cpu, memory = ours(renumbered(documents, given.invoices), given.invoices, given.workers)
    pages = [
        re.sub(r"@font-face \{.*?\}", "", invoice_html(one, Theme()))
        for one in renumbered(documents, given.baseline)
    ]
    print(f"{'ms an invoice':<36}{'clock':>7}{'CPU':>7}")
    print(f"{f'Ours, {given.workers} workers':<36}{clock * 1000:7.0f}{cpu * 1000:7.0f}")
    for name, plain_clock, plain_cpu in plain_loops(pages):
        ratio = plain_clock / clock
        print(
            f"{name:<36}{plain_clock * 1000:7.0f}{plain_cpu * 1000:7.0f}   ours is {ratio:.1f} "
            "times as fast"
        )
    print("MB in all processes:", ", ".join(f"{mb:.0f} at {done}" for done, mb in memory.items()))


if __name__ == "__main__":
    main()
