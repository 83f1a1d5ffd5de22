"""Other writers go on while an approval is prepared. It must issue nothing that they outdate."""

import shutil
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from dataclasses import replace
from datetime import UTC, datetime
from threading import Barrier

import pytest

from billing.errors import BillingError
from billing.settlement.timeseries.calendar import Month
from billing.store.database import Database
from billing.workflow.approval.send_back import send_back
from billing.workflow.inputs.import_file import import_file
from billing.workflow.inputs.undo_import import undo_import
from billing.workflow.invoices.reissue_document import issue_waiting_differences
from billing.workflow.months.approve_month import approve_month
from billing.workflow.months.run_month import run_month
from tests.command_line import Billing
from tests.portfolio import Portfolio, as_csv, contract, instants, issue, readings

MAY, JUNE = Month(2024, 5), Month(2024, 6)


@pytest.fixture
def drafted(pool):
    pool("run", MAY)
    return pool


@pytest.fixture
def on_each_database(_imported, tmp_path, environ, unprinted):
    billing = Billing(shutil.copytree(_imported, tmp_path / "pool"), environ)
    if environ:
        Portfolio("2024-05-30", "2024-06-02").into(billing)
    billing("run", MAY)
    return billing


def approving(billing, *others, month=MAY, **options):
    """Each time that it has checked the draft, another thread does the next of `others`.

    Returns the approval, and how many times it was prepared.
    """
    rounds = []
    with billing.open(**options) as workspace, ThreadPoolExecutor(1) as thread:

        def progress(task, done, total):
            if task == f"Issuing {month}":
                rounds.append(task)
                for other in others[len(rounds) - 1 : len(rounds)]:
                    thread.submit(other, workspace).result(timeout=60)

        return approve_month(replace(workspace, progress=progress), month=month), len(rounds)


def importing(text):
    def work(workspace):
        (path := workspace.folder / "meanwhile.csv").write_text(text, encoding="utf-8")
        assert import_file(workspace, path=path).landed.source_id

    return work


def one_reading(day):
    return importing(readings("A", dict.fromkeys(instants(day, day), 1000)))


def corrected_and_drafted(workspace):
    one_reading("2024-05-30")(workspace)
    assert run_month(workspace, month=MAY).changed


def new_payment_term(workspace):
    Billing(workspace.folder).configure("invoice", payment_days=30)


def numbers(billing, month=MAY):
    return [one["number"] for one in billing.json("show", month)["documents"]]


CHANGED = "inputs or settings of 2024-05 have changed"


@pytest.mark.parametrize(
    ("other", "refusal"),
    [
        (one_reading("2024-05-02"), CHANGED),  # the bids rest on it
        (importing(as_csv([contract("C", "2024-05-30", "2024-06-02", city="Odense")])), CHANGED),
        (lambda workspace: undo_import(workspace, import_id=3, reason="Wrong"), CHANGED),
        (new_payment_term, CHANGED),
        (corrected_and_drafted, "changed since you saw it"),
        (lambda workspace: send_back(workspace, month=MAY, comment="No"), "has sent the draft"),
    ],
    ids=["history", "contract", "undo", "setting", "new draft", "sent back"],
)
def test_a_change_meanwhile_is_refused_as_if_it_had_come_first(drafted, other, refusal):
    with pytest.raises(BillingError, match=refusal):
        approving(drafted, other)
    assert numbers(drafted) == []


def test_a_reading_corrected_meanwhile(on_each_database):
    with pytest.raises(BillingError, match=CHANGED):
        approving(on_each_database, one_reading("2024-05-30"))
    assert [one.number for one in issue(on_each_database, "2024-05", reason="Seen")] == [
        "000001",
        "000002",
        "000003",
    ]


def test_later_days_do_not_hold_it_up_or_get_its_bids(on_each_database):
    billing = on_each_database
    approved, rounds = approving(billing, one_reading("2024-06-10"))
    assert (len(approved.documents), rounds) == (3, 1)
    # The import took the id that the frozen bids had in the trial.
    billing("undo-import", billing.json("imports")["imports"][0]["id"], "--reason", "Wrong")
    billing.import_text(readings("A", dict.fromkeys(instants("2024-05-02", "2024-05-02"), 1000)))
    assert "nothing has changed" in billing("run", MAY).err


def test_a_difference_that_is_billed_meanwhile_is_not_billed_again(drafted):
    drafted.configure("corrections", differences="next_invoice")
    issue(drafted, "2024-05")
    drafted.import_text(readings("A", dict.fromkeys(instants("2024-05-30", "2024-05-30"), 1000)))
    assert issue(drafted, "2024-05", reason="Seen") == []
    drafted("run", JUNE)
    with pytest.raises(BillingError, match="of 2024-06 have changed"):
        approving(drafted, issue_waiting_differences, month=JUNE)
    assert numbers(drafted, JUNE) == []


def test_numbers_that_are_taken_meanwhile_are_passed(on_each_database):
    billing = on_each_database
    issue(billing, "2024-05")
    billing.configure("facilitator", address="Nyvej 2")("run", JUNE)
    reissue = ("reissue", "000001", "--reason", "We have moved")
    approved, rounds = approving(billing, lambda _: billing(*reissue), month=JUNE)
    assert [one.number for one in approved.documents] == ["000006", "000007", "000008"]
    assert (numbers(billing, JUNE), rounds) == (["000006", "000007", "000008"], 2)


def test_documents_are_dated_the_day_that_they_are_stored(drafted):
    times = [datetime(2024, 6, 9, 21, 59, tzinfo=UTC)]
    midnight = datetime(2024, 6, 9, 22, tzinfo=UTC)
    approved, rounds = approving(drafted, lambda _: times.append(midnight), clock=lambda: times[-1])
    assert (str(approved.documents[0].issued_on), rounds) == ("2024-06-10", 2)


def test_it_gives_up_if_it_is_overtaken_every_time(drafted):
    def anew(workspace):
        run_month(workspace, month=MAY, anew=True)

    with pytest.raises(BillingError, match="other work kept changing"):
        approving(drafted, anew, anew, anew)
    assert numbers(drafted) == []
    assert approving(drafted, anew, anew)[1] == 3


def test_approvals_that_are_prepared_side_by_side_issue_once(on_each_database, monkeypatch):
    """Without the lock that makes them take turns, which a lost connection would free."""
    monkeypatch.setattr(Database, "exclusive", lambda *_, **__: nullcontext(True))
    together = Barrier(3, timeout=60)
    with ThreadPoolExecutor(3) as threads:
        racers = [
            threads.submit(approving, on_each_database, lambda _: together.wait()) for _ in range(3)
        ]
    assert sorted(one.result()[0].already for one in racers) == [False, True, True]
    assert numbers(on_each_database) == ["000001", "000002", "000003"]
