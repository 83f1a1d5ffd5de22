"""Importing and matching a bank statement, against only parsing its XML.

    python -m benchmarks.payments [--payments 10000] [--repeats 3]

Each payment names an invoice of its own, in one of four ways. The invoices are copies of one from
the sample, each for a consumer of its own. The baseline is the standard library's C parser.
"""

import argparse
import shutil
import tempfile
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

from billing.assets import SAMPLE_DATA
from billing.documents.bill.payment import fik_payment_id
from billing.settlement.payments.bank_statement import Transfer
from billing.workflow.admin.demo import SAMPLE_MONTHS, copy_sample
from billing.workflow.inputs.import_file import import_file
from billing.workflow.invoices.issue_documents import issue
from billing.workflow.months.approve_month import approve_month
from billing.workflow.months.run_month import run_month
from billing.workflow.payments.receivables import Receivables
from billing.workflow.payments.sample_statement import camt_053
from billing.workflow.workspace import open_workspace


def invoiced(folder: Path, count: int) -> bytes:
    """Makes the workspace, and returns the statement that pays its invoices."""
    copy_sample(folder=folder)
    with open_workspace(folder, environ={}) as workspace:
        for file in sorted(SAMPLE_DATA.glob("*.csv")):
            import_file(workspace, path=file)
        run_month(workspace, month=SAMPLE_MONTHS[0])
        model = approve_month(workspace, month=SAMPLE_MONTHS[0]).documents[0]
        with workspace.database.write() as session:
            copies = [replace(model, consumer_id=f"c{n}") for n in range(count)]
            documents = issue(workspace, session, copies)
        day, settings = workspace.today(), workspace.settings
    credits = []
    for one in documents:
        texts = (one.number, f"Faktura nr. {one.sequence}", f"Invoice {one.number}, power")
        text = (*texts, f"+71<{fik_payment_id(one)}")[one.sequence % 4]
        credits.append((day, Transfer(one.totals.total, text=text, party=f"{one.consumer_id} ApS")))
    return camt_053(settings.facilitator.iban, settings.market.currency, (day, day), credits)


def seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def one_round(folder: Path, path: Path, count: int) -> tuple[float, ...]:
    with open_workspace(folder, environ={}) as workspace:
        parsing = seconds(lambda: ElementTree.parse(path))
        importing = seconds(lambda: import_file(workspace, path=path))
        with workspace.database.read() as session:
            books = Receivables(session)
            matching, balances = seconds(lambda: books.matching), seconds(lambda: books.accounts)
            assert sum(not one.balance for one in books.accounts.values()) == count
    return parsing, importing, matching, balances


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--payments", type=int, default=10_000)
    parser.add_argument("--repeats", type=int, default=3, help="the best of so many is taken")
    given = parser.parse_args()

    with tempfile.TemporaryDirectory() as name:
        top, rounds = Path(name), []
        (path := top / "statement.xml").write_bytes(invoiced(top / "invoiced", given.payments))
        for _ in range(given.repeats):
            folder = shutil.copytree(top / "invoiced", top / "copy")
            rounds.append(one_round(folder, path, given.payments))
            shutil.rmtree(folder)
        print(f"{given.payments:,} payments, {path.stat().st_size / 1e6:.1f} MB")
    parsing, importing, matching, balances = map(min, zip(*rounds, strict=True))
    for what, took in (
        ("Parsing the XML", parsing),
        ("Import", importing),
        ("Matching", matching),
        ("Import and matching", importing + matching),
        ("Then all balances", balances),
    ):
        print(f"{what:<22}{took:7.3f} s {took / parsing:6.1f} times the parsing")


if __name__ == "__main__":
    main()
