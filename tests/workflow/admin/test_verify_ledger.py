"""Each check of `billing verify` is seen to fail."""

import shutil
import sqlite3
from contextlib import closing

import pytest

from tests.command_line import Billing
from tests.portfolio import Portfolio, issue

NEW_AMOUNT = """json_set(record, '{}[0].amount', '1.23')"""


@pytest.fixture(scope="module")
def issued(tmp_path_factory):
    billing = Portfolio("2024-05-01", "2024-05-02").into(Billing(tmp_path_factory.mktemp("issued")))
    billing("run", "2024-05", "--approve")
    billing("verify")
    return billing.folder


@pytest.fixture
def billing(issued, tmp_path):
    return Billing(shutil.copytree(issued, tmp_path / "copy"))


@pytest.mark.parametrize(
    ("tampering", "found"),
    [
        ("DELETE FROM document WHERE sequence = 2", "gap between 000001 and 000003"),
        ("DELETE FROM document WHERE sequence = 3", "events tell of 3 documents"),
        ("UPDATE document SET net_cents = net_cents + 1", "does not add up"),
        ("UPDATE document SET number = '7' WHERE sequence = 1", "not the number of its place"),
        (
            f"UPDATE document SET record = {NEW_AMOUNT.format('$.sections[0].lines')}",
            "do not sum to revision 1",
        ),
        (
            f"UPDATE statement SET record = {NEW_AMOUNT.format('$.lines')}",
            "amounts for A that do not follow",
        ),
        (
            "UPDATE series_block SET data = zeroblob(length(data)) WHERE kind = 'imbalance'",
            "read other inputs",
        ),
        ("DELETE FROM series_block WHERE kind = 'day_ahead'", "no longer in the database"),
    ],
)
def test_tampering_is_found(billing, tampering, found):
    with closing(sqlite3.connect(billing.folder / "billing.db")) as database, database:
        for (name,) in database.execute(
            "SELECT name FROM sqlite_master WHERE type = 'trigger'"
        ).fetchall():
            database.execute(f"DROP TRIGGER {name}")
        database.execute(tampering)
    assert found in billing("verify", status=1).err


def test_lost_and_altered_files_are_found_and_made_again_as_they_were(billing):
    lost, altered = sorted((billing.folder / "out/2024-05").glob("*.pdf"))[:2]
    before = lost.read_bytes(), altered.read_bytes()
    lost.unlink()
    altered.write_bytes(before[1] + b" ")
    said = billing("verify", status=1).err
    assert "000001-A.pdf is missing" in said and "000002-B.pdf has been altered" in said
    assert "2 PDFs" in billing("render", "2024-05").err
    assert (lost.read_bytes(), altered.read_bytes()) == before
    billing("verify")


def test_a_stable_verdict_with_another_excess_is_found(tmp_path):
    billing = Billing(tmp_path)
    issue(Portfolio("2024-05-01", "2024-05-03").into(billing), "2024-05")
    with closing(sqlite3.connect(billing.folder / "billing.db")) as database, database:
        database.execute("DROP TRIGGER revision_no_update")
        path = "$.sharing.stability"
        [(verdict,)] = database.execute(
            f"SELECT json_extract(outcome, '{path}.verdict') FROM revision"
        )
        database.execute(
            f"UPDATE revision SET outcome = json_set(outcome, '{path}.min_excess', '999.00')"
        )
    assert verdict == "stable"
    assert "a stability verdict" in billing("verify", status=1).err
