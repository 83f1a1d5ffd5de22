import csv
import shutil
from collections import Counter
from datetime import datetime
from decimal import Decimal

import pytest

from billing.settlement.timeseries.calendar import Month
from billing.workflow.admin.verify_ledger import verify_ledger
from billing.workflow.months.approve_month import approve_month
from billing.workflow.months.run_month import run_month
from tests.bank_files import camt
from tests.command_line import Billing
from tests.portfolio import DANISH, Portfolio


class Books(Billing):
    """A, B and C have the invoices 000001 to 000003, issued on 3 June 2024 and due on the 17th."""

    def on(self, day):
        return self.open(
            clock=lambda: datetime.fromisoformat(f"{day}T10:00").replace(tzinfo=DANISH)
        )

    def bill(self, month, day):
        with self.on(day) as workspace:
            run_month(workspace, month=Month.parse(month))
            return approve_month(workspace, month=Month.parse(month), reason="Seen").documents

    def bank(self, *lines, **options):
        return self.import_text(camt(lines, **options), "bank.xml")

    def owed(self, *options):
        found = self.json("balances", *options)["balances"]
        return {one["consumer_id"]: Decimal(one["balance"]) for one in found}

    def unmatched(self):
        return self.json("balances")["unmatched"]

    def states(self, month="2024-05"):
        return [one["payment"] for one in self.json("show", month)["documents"]]

    def undo(self, back=0):
        self("undo-import", self.json("imports")["imports"][back]["id"], "--reason", "Wrong")

    def booked(self):
        """Exports the journal, and sums each account over all its batches."""
        self("journal")
        sums = Counter()
        for path in self.folder.glob("out/journal/*.csv"):
            for row in csv.DictReader(path.read_text("utf-8").splitlines()):
                sums[row["account"]] += Decimal(row["debit"]) - Decimal(row["credit"])
        assert sums.total() == 0
        return sums

    def problems(self):
        with self.open() as workspace:
            return verify_ledger(workspace, files=False).problems


def _invoiced(folder, environ=None):
    portfolio = Portfolio("2024-05-30", "2024-06-02")
    portfolio.contracts[1]["language"] = "da"
    books = portfolio.into(Books(folder, environ))
    books.totals = [one.totals.total for one in books.bill("2024-05", "2024-06-03")]
    books.portfolio = portfolio
    return books


@pytest.fixture(scope="session")
def _books(tmp_path_factory):
    return _invoiced(tmp_path_factory.mktemp("invoiced"))


@pytest.fixture
def books(_books, tmp_path):
    copy = Books(shutil.copytree(_books.folder, tmp_path / "books"))
    copy.totals, copy.portfolio = _books.totals, _books.portfolio
    return copy


@pytest.fixture
def new_books(tmp_path_factory, environ, request):
    """Makes them afresh at each call, on each database in turn."""

    def make():
        own = {key: request.getfixturevalue("postgres").new_database() for key in environ}
        return _invoiced(tmp_path_factory.mktemp("books"), own)

    return make
