"""`billing verify` checks a large pool's verdicts by their stored prices, with no solver."""

import shutil
import sqlite3
from contextlib import closing
from datetime import date

import pytest

from benchmarks.portfolio import write_portfolio
from billing.game.prices import program
from billing.workflow.admin.verify_ledger import verify_ledger
from tests.command_line import Billing
from tests.portfolio import issue
from tests.small_pool import settle, small_pool

SHARING = "UPDATE revision SET outcome = json_set(outcome, '$.sharing.{}', '{}')"
ZEROED = "UPDATE revision SET proofs = json_set(proofs, '$.{}', json('[{}]'))"
ZEROS = ",".join("0" * 28 * 96)
# Adjustments are the last line. These two still sum to what they did.
SHIFTED = """UPDATE statement SET record = json_set(record, '$.lines[#-1].amount', printf('%.2f',
    json_extract(record, '$.lines[#-1].amount') + iif(consumer_id = '{0}', 5, -5)))
    WHERE consumer_id IN ('{0}', '{1}')"""


@pytest.fixture(scope="module")
def issued(tmp_path_factory):
    days = {"first": date(2025, 2, 18), "supplied": date(2025, 2, 26), "last": date(2025, 2, 28)}
    write_portfolio(folder := tmp_path_factory.mktemp("issued") / "pool", consumers=120, **days)
    billing = Billing(folder).configure("imbalance", socialized="actual", leaving_cost=0.02)
    billing("import", *folder.glob("*.csv"))
    issue(billing, "2025-02")
    assert billing.json("show", "2025-02")["before_repair"]["verdict"] == "unstable"
    return folder


@pytest.fixture
def large(issued, tmp_path, monkeypatch):
    monkeypatch.delattr(program, "solve")
    return Billing(shutil.copytree(issued, tmp_path / "copy"))


def problems_after(billing, tampering):
    with closing(sqlite3.connect(billing.folder / "billing.db")) as database, database:
        for table in ("revision", "statement"):
            database.execute(f"DROP TRIGGER {table}_no_update")
        database.execute(tampering)
    with billing.open() as workspace:
        return " ".join(verify_ledger(workspace, files=False).problems)


def test_the_stored_prices_prove_it(large):
    assert problems_after(large, "SELECT 1") == ""


@pytest.mark.parametrize(
    ("tampering", "found"),
    [
        (SHIFTED.format("C00000", "C00001"), "has a stability verdict that"),
        (ZEROED.format("stability", ZEROS), "has a stability verdict that"),
        (ZEROED.format("stability", "1"), "has a stability verdict that"),
        (ZEROED.format("as_billed", ZEROS), "verdict as billed that"),
        (SHARING.format("stability.stable_at_leaving_cost", "0.0200"), "stable_at_leaving_cost"),
    ],
    ids=["adjustments", "prices", "too few prices", "as billed", "leaving cost"],
)
def test_a_claim_that_the_prices_do_not_prove_is_found(large, tampering, found):
    assert found in problems_after(large, tampering)


@pytest.mark.parametrize(
    ("tampering", "found"),
    [
        (SHARING.format("stability_as_billed.verdict", "stable"), "verdict as billed that"),
        (SHARING.format("stability_as_billed.min_excess", "-1.00"), "verdict as billed that"),
        (SHIFTED.format("B", "A"), "amounts for A that"),
    ],
    ids=["verdict", "excess", "adjustments"],
)
def test_a_small_pool_is_checked_by_listing_its_groups(billing, tampering, found):
    settle(small_pool(billing).configure("imbalance", opening_rate=2, on_unstable="repair"))
    assert found in problems_after(billing, tampering)
