"""A draft is the same however it is cut up, whoever works on it, and whatever was kept."""

import json
import pickle
import shutil

import psutil
import pytest

from billing.settlement.pricing.settle_pool import settle
from billing.store.ledger.statement_records import StatementRecord
from billing.workflow.chunks import chunk_cache, chunk_workers, gather_chunks
from billing.workflow.chunks.draft_chunk import work_on
from billing.workflow.months.month_state import MonthState
from billing.workflow.months.run_month import make_draft, run_month
from tests.command_line import Billing
from tests.portfolio import as_csv, contract, instants, issue, meter, readings
from tests.workflow.chunks.untidy import JUNE, MAY, correct, drafted, in_chunks, untidy


@pytest.fixture(scope="module")
def _imported(tmp_path_factory):
    return untidy(Billing(tmp_path_factory.mktemp("untidy")))


@pytest.fixture
def pool(_imported, tmp_path):
    return Billing(shutil.copytree(_imported.folder, tmp_path / "pool"))


@pytest.fixture
def worked_on(monkeypatch):
    """The consumers of the chunks that have been worked on in this process."""
    found = []

    def spy(task):
        found.extend(one.consumer_id for one in task.chunk.members)
        return work_on(task)

    for module in (chunk_workers, gather_chunks):
        monkeypatch.setattr(module, "work_on", spy)
    return found


def test_the_size_of_the_chunks_changes_nothing(pool):
    whole = drafted(pool)
    outcome = whole[2]
    assert any(meter("I") in one for one in outcome.holds)
    assert sum(f"{meter('D')} is estimated" in one for one in outcome.warnings) == 1
    assert {"expected_annual", "estimated_use"} <= outcome.fallbacks.keys()
    for size in (1, 4):
        with in_chunks(size):
            assert drafted(pool) == whole


def test_what_a_month_waits_for_is_the_same_in_chunks(pool):
    with pool.configure("readings", estimate_gaps_up_to_hours=0).open() as workspace:
        whole = run_month(workspace, month=MAY).waiting
        with in_chunks(1):
            assert run_month(workspace, month=MAY).waiting == whole
    assert [one.intervals for one in whole.gaps if one.id == meter("D")] == [4]


@pytest.mark.parametrize("socialized", ["expected", "actual"])
def test_a_record_made_in_two_steps_is_that_of_the_whole_statement(pool, socialized):
    pool.configure("imbalance", socialized=socialized)
    with pool.open() as workspace, workspace.database.read() as session:
        state = MonthState(workspace, session, MAY)
        statements = settle(state.gathered, state.rates).statements
        assert make_draft(state)[1].statements.records == [*map(StatementRecord.of, statements)]


def test_a_corrected_meter_is_redrafted_from_its_own_chunk_to_the_same_cents(pool, worked_on):
    with in_chunks(1):
        first = drafted(pool)
        correct(pool, "D")
        worked_on.clear()
        again = drafted(pool, anew=False)
    assert worked_on == ["D", "H"]
    assert again == drafted(pool)
    allocations = (json.loads(one[3]["A"])["allocation"] for one in (first, again))
    assert len({*allocations}) == 2


def undo_the_bids(billing):
    [*_, last] = (
        one["id"] for one in billing.json("imports")["imports"] if "file" in one["origin"]
    )
    billing("undo-import", last, "--reason", "Wrong")


HOUR = instants("2024-05-21", "2024-05-21")[9]
CHANGES = {
    "a plant's reading": lambda billing: correct(billing, "P"),
    "an earlier reading": lambda billing: billing.import_text(
        readings("B", {instants("2024-04-02", "2024-04-02")[9]: 1})
    ),
    "a dead meter's reading of long ago": lambda billing: billing.import_text(
        readings("X", dict.fromkeys(instants("2023-10-02", "2023-10-02"), 9))
    ),
    "a price": lambda billing: billing.import_text(f"price_area,start,day_ahead\nDK1,{HOUR},9\n"),
    "a bid": lambda billing: billing.import_text(f"consumer_id,start,bid_kwh\nB,{HOUR},9\n"),
    "a contract": lambda billing: billing.import_text(as_csv([contract("I", "2024-05-02")])),
    "a setting": lambda billing: billing.configure("invoice", vat_rate=0.2),
    "an undoing": undo_the_bids,
}


@pytest.mark.parametrize("change", CHANGES)
def test_no_change_is_hidden_by_a_kept_chunk(pool, change):
    with in_chunks(3):
        first = drafted(pool)
        CHANGES[change](pool)
        again = drafted(pool, anew=False)
    assert first != again == drafted(pool)


def test_damaged_chunks_are_worked_out_again(pool, worked_on):
    with in_chunks(3):
        drafted(pool)
        cut, flipped, _ = sorted((pool.folder / "cache" / str(MAY)).iterdir())
        cut.write_bytes(cut.read_bytes()[:999])
        data = bytearray(flipped.read_bytes())
        data[2000] ^= 1
        flipped.write_bytes(data)
        pool.configure("invoice", payment_days=30)
        worked_on.clear()
        again = drafted(pool, anew=False)
    assert len(worked_on) == 6
    assert again == drafted(pool)


def test_a_kept_chunk_can_hold_nothing_but_records(tmp_path):
    cache = chunk_cache.ChunkCache(tmp_path, MAY)
    cache.put("key", pickle.dumps(shutil.which))
    assert cache.has("key") and cache.get("key") is None


def test_a_cache_that_cannot_be_written_only_costs_time(pool):
    (pool.folder / "cache").write_text("In the way")
    with in_chunks(3):
        found = drafted(pool)
    assert found == drafted(pool)


def test_a_pool_in_chunks_is_issued_revised_and_verified(pool):
    with in_chunks(2):
        issue(pool, str(MAY), reason="Checked")
    correct(pool, "B")
    pool.import_text(as_csv([contract("C", "2024-05-01", fee_per_mwh=3000)]))
    whole = [drafted(pool, month) for month in (MAY, JUNE)]
    assert all(any("fee_per_mwh" in hold for hold in one[2].holds) for one in whole)
    with in_chunks(2):
        assert [drafted(pool, month) for month in (MAY, JUNE)] == whole
        issue(pool, str(MAY), reason="Checked")
        pool("render", str(MAY))
        pool("verify")
        drafted(pool, JUNE)
    assert [one.name for one in (pool.folder / "cache").iterdir()] == [str(JUNE)]


def test_on_postgresql_too(tmp_path, postgres, worked_on):
    pool = untidy(Billing(tmp_path, {"BILLING_DATABASE_URL": postgres.new_database()}))
    with in_chunks(3):
        drafted(pool)
        correct(pool, "B")
        again = drafted(pool, anew=False)
    assert "".join(worked_on) == "ABCDEFGHI" + "ABC"
    assert again == drafted(pool)


def test_a_killed_local_worker_changes_no_cent(pool):
    whole, before, killed = drafted(pool), psutil.Process().children(), []

    def kill_one(task, done, total):
        if done == 1:
            started = [one for one in psutil.Process().children() if one not in before]
            killed.extend(one for one in started if "LokyProcess" in " ".join(one.cmdline()))
            killed[0].kill()

    with in_chunks(1):
        assert drafted(pool.configure("rendering", workers=2), progress=kill_one) == whole
    assert len(killed) == 2 and not any(one.is_running() for one in killed)
