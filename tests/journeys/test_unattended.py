"""The month bills itself, on a clock that the test moves."""

import logging
import os
import threading
import time
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from email import message_from_bytes, policy

import pytest

from billing.errors import ServiceError
from billing.workflow.events import DataImported
from billing.workflow.unattended import handlers, inbox
from billing.workflow.unattended.due_work import tick
from billing.workflow.unattended.retries import NeedsAPerson
from tests import dying
from tests.command_line import Billing
from tests.portfolio import DANISH, Portfolio, as_csv, instants, issue, meter, readings, set_up
from tests.standins import Clock, Eloverblik, EnergiDataService
from tests.standins.smtp import MailServer

MAY = "2024-05"
pytestmark = pytest.mark.usefixtures("unprinted")


def local(text):
    return datetime.fromisoformat(text).replace(tzinfo=DANISH).astimezone(UTC)


def tick_at(billing, text, clock=None):
    """Each is a new start, with nothing kept but the workspace."""
    clock = clock or Clock(None)
    clock.time = local(text) if isinstance(text, str) else text
    with billing.open(clock=clock.now) as workspace:
        tick(replace(workspace, sleep=clock.sleep))


def happened(billing, name):
    trail = billing.json("events", "--limit", 10_000)["events"]
    return [event for event in reversed(trail) if event["name"] == name]


def notices(billing):
    paths = (billing.folder / "out/notices").glob("*.eml")
    return sorted(
        message_from_bytes(p.read_bytes(), policy=policy.default)["Subject"] for p in paths
    )


@pytest.mark.slow
def test_three_months_with_late_prices_a_correction_outages_and_restarts(billing, tmp_path):
    portfolio, clock = Portfolio("2024-04-01", "2024-06-30"), Clock(local("2024-04-15 07:00"))
    hour = local("2024-04-24 12:00")
    portfolio.kwh["C"][hour] = 3000  # the pool is short then, so only C's share moves with it
    months = ("2024-04", "2024-05", "2024-06")

    by_hand = portfolio.into(
        set_up(Billing(tmp_path / "by hand")).configure("imbalance", individualization_grade=1)
    )
    expected = issue(by_hand, months[0])
    by_hand.import_text(readings("C", {hour: 4000}))
    expected += issue(by_hand, *months)
    assert len(expected) == 10

    with (
        EnergiDataService(now=clock.now) as market,
        Eloverblik(now=clock.now) as meters,
        MailServer() as mail,
    ):
        for kind in ("day_ahead", "imbalance"):
            market.put_prices(kind, portfolio.starts[0], list(getattr(portfolio, kind).values()))
        for name, kwh in portfolio.kwh.items():
            meters.put_readings(meter(name), portfolio.starts[0], list(kwh.values()))
        set_up(billing).configure("imbalance", individualization_grade=1)
        billing.configure("schedule", auto_approve=True)
        billing.configure("mail", **mail.settings, operations="ops@example.com")
        for service in (market, meters):
            billing.configure(f"services.{service.table_name}", **service.table())
        billing.environ["BILLING_ELOVERBLIK_TOKEN"] = meters.refresh_token
        for name in ("consumers.csv", "forecast.csv"):
            billing.import_text(portfolio.files()[name])

        def bills_after(time):
            meters.hold_back(local(time) - timedelta(hours=7))
            tick_at(billing, time, clock)
            return [m for m in mail.received if m.recipients != ["ops@example.com"]]

        assert bills_after("2024-04-15 07:00") == []
        assert len(bills_after("2024-05-02 07:00")) == 3

        market.hold_back(local("2024-05-29 00:00"), only="RegulatingBalancePowerdata")
        meters.put_readings(meter("C"), hour, [4000])
        for day in ("06-01", "06-12", "06-13"):
            assert len(bills_after(f"2024-{day} 07:00")) == 4

        market.release()
        market.take_down()
        assert len(bills_after("2024-06-14 07:00")) == 4
        market.bring_up()
        mail.stop()
        assert len(bills_after("2024-06-14 08:00")) == 4
        assert [one["name"] for one in billing.json("status")["failing"]] == ["mail_documents"]
        mail.start()
        assert len(bills_after("2024-06-14 08:10")) == 7

        meters.take_down()
        assert len(bills_after("2024-07-08 07:00")) == 7
        meters.bring_up()
        bills = bills_after("2024-07-08 08:00")
        assert bills_after("2024-07-09 07:00") == bills

    documents = [one for month in months for one in billing.json("show", month)["documents"]]
    assert [(one["number"], one["consumer_id"], one["total"]) for one in documents] == [
        (one.number, one.consumer_id, str(one.totals.total)) for one in expected
    ]
    for document, bill in zip(documents, bills, strict=True):
        pdf = billing.folder / document["pdf"]
        assert bill.recipients == [f"{document['consumer_id'].lower()}@example.com"]
        assert bill.attachments[pdf.name] == pdf.read_bytes()
        assert document["delivery"] == "sent" and bill.encrypted
    told = [m.message["Subject"] for m in mail.received if m not in bills]
    assert told == ["Billing: 2024-05 is overdue"]
    assert billing.json("status")["failing"] == []
    assert all((billing.folder / "out" / month / "journal.csv").exists() for month in months)
    billing("verify")


def test_may_is_drafted_once_and_not_before_it_has_ended_locally(billing):
    Portfolio("2024-05-30", "2024-05-31").into(billing)
    drafts = []
    for now in ("05-31T20:00", "05-31T23:00", "06-01T20:00", "06-01T23:00"):
        billing("tick", "--now", f"2024-{now}:00Z")
        drafts.append(len(happened(billing, "MonthDrafted")))
    assert drafts == [0, 1, 1, 1]
    assert notices(billing) == ["Billing: 2024-05, revision 1, is ready to approve"]
    assert (billing.folder / "out/2024-05/reconciliation.pdf").exists()

    issue(billing, MAY)
    assert "not mailed yet: 2024-05 (3)" in billing("status").out
    billing("tick", "--now", "2024-06-02T20:00:00Z")
    assert billing.json("status")["unsent"] == {}
    assert len(list((billing.folder / "out/2024-05").glob("0*.eml"))) == 3


def test_a_draft_with_a_warning_waits_for_a_person(billing):
    portfolio = Portfolio("2024-05-30", "2024-05-31")
    portfolio.kwh["C"][portfolio.starts[-1]] = -1
    portfolio.into(billing).configure("schedule", auto_approve=True)
    tick_at(billing, "2024-06-01 01:00")
    assert billing.json("show", MAY)["state"] == "draft"


def test_a_month_is_not_approved_unattended_before_the_one_before_it(billing):
    portfolio = Portfolio("2024-05-31", "2024-06-01")
    late = {hour: portfolio.kwh["C"].pop(hour) for hour in [local("2024-05-31 12:00")]}
    portfolio.into(billing).configure("schedule", auto_approve=True)
    billing.configure("imbalance", individualization_grade=1)
    tick_at(billing, "2024-07-01 01:00")
    june = billing.json("show", "2024-06")
    assert june["state"] == "draft" and "2024-05 is not issued" in june["warnings"][0]

    billing.import_text(readings("C", late))
    tick_at(billing, "2024-07-01 02:00")
    assert [one["month"] for one in happened(billing, "MonthApproved")] == [MAY, "2024-06"]


def test_a_file_with_warnings_is_told_of_and_its_revision_waits_for_a_person(billing):
    portfolio = Portfolio("2024-05-30", "2024-05-31")
    portfolio.into(billing).configure("schedule", auto_approve=True)
    issue(billing.configure("imbalance", individualization_grade=1), MAY)
    billing.import_text(as_csv([portfolio.contracts[2] | {"start": "2024-05-31"}]), "fee.csv")
    tick_at(billing, "2024-06-02 01:00")
    shown = billing.json("show", MAY)
    assert (shown["state"], len(shown["documents"])) == ("draft", 3)
    hold, of_the_file = shown["warnings"][:2]
    assert hold.startswith("Consumer C was billed for") and shown["needs_reason"]
    assert of_the_file.startswith("fee.csv: Consumer C no longer has a contract")
    assert notices(billing) == ["Billing: fee.csv was imported with warnings, and 1 more"]


def test_work_that_keeps_failing_is_told_of_once_for_each_cause(billing, monkeypatch):
    def archive(workspace, event):
        raise NeedsAPerson(cause)

    monkeypatch.setattr(
        handlers, "HANDLERS", (handlers.Handler(archive, (DataImported,)), *handlers.HANDLERS)
    )
    set_up(billing).import_text(readings("A", {local("2024-05-01 00:00"): 1}))
    causes = ["Meter 1 is unknown.", "Meter 2 is unknown.", *["The token is refused."] * 2]
    for day, cause in enumerate(causes, 1):  # noqa: B007
        tick_at(billing, f"2024-06-0{day} 01:00")
    told = [one["details"]["error"] for one in happened(billing, "WorkKeepsFailing")]
    assert told == [causes[0], causes[2]]


@pytest.mark.parametrize(
    ("day", "runs_at"), [("2024-03-31", "01:30:00"), ("2024-10-27", "00:30:00")]
)
def test_a_job_at_half_past_two_runs_once_on_a_clock_change_day(billing, caplog, day, runs_at):
    tomorrow = datetime.fromisoformat(day).date() + timedelta(1)
    Portfolio(str(tomorrow), str(tomorrow)).into(billing).configure("schedule", bid_at="02:30")
    with caplog.at_level(logging.INFO, "billing"):
        for now in instants(day, day, minutes=30)[:12]:
            tick_at(billing, now)
    assert [r.details["work"] for r in caplog.records if r.name == "billing.work"].count("bid") == 1
    [placed] = happened(billing, "BidsPlaced")
    assert placed["occurred_at"] == f"{day}T{runs_at}+00:00"
    assert (billing.folder / f"out/bids/{tomorrow}-total.csv").exists()


def test_bids_that_were_placed_are_the_ones_settled(billing):
    portfolio = Portfolio("2024-05-31", "2024-05-31")
    portfolio.into(billing)
    printed = billing("bid", "2024-05-31").out
    cost = billing.json("run", MAY)["months"][0]["portfolio_cost"]
    billing.import_text(readings("A", dict.fromkeys(portfolio.starts[:-48], 5)))
    assert billing("bid", "2024-05-31").out == printed
    assert billing.json("run", MAY)["months"][0]["portfolio_cost"] == cost


def test_no_bids_are_made_after_the_gate_has_closed_and_operations_hears_once(billing):
    Portfolio("2024-05-20", "2024-05-31").into(billing)
    for now in ("20 11:00", "21 12:00", "22 12:00"):
        tick_at(billing, f"2024-05-{now}")
    assert [one["details"]["day"] for one in happened(billing, "BidsPlaced")] == ["2024-05-21"]
    assert notices(billing) == ["Billing: bid needs attention"]
    tick_at(billing, "2024-05-23 11:00")
    assert billing.json("status")["failing"] == []


def test_a_failing_handler_backs_off_is_parked_and_can_be_retried(billing, monkeypatch):
    calls, broken = [], True

    def archive(workspace, event):
        calls.append((workspace.clock(), event.name))
        if broken:
            raise ServiceError("The archive is down.")

    added = handlers.Handler(archive, (DataImported,), "workspace")
    monkeypatch.setattr(handlers, "HANDLERS", (added, *handlers.HANDLERS))
    Portfolio("2024-05-31", "2024-05-31").into(billing)
    start = local("2024-06-01 13:00")
    due = [0, 1, 6, 21, 81, 261, 621, 1341]
    due.append(5000)  # a later day gives parked work one more try
    for minutes in sorted({*due, *(one - 0.5 for one in due[1:-1]), 2000, 5001}):
        tick_at(billing, start + timedelta(minutes=minutes))
        assert billing.json("show", MAY)["state"] == "draft"  # other work is not held up
    assert [(at - start) / timedelta(minutes=1) for at, _ in calls] == due
    assert "archive (parked): The archive is down." in billing("status").out
    assert notices(billing).count("Billing: archive needs attention") == 1

    billing("events", "--retry", status=1)
    broken = False
    billing("events", "--retry")
    assert len(calls) == 11 and billing.json("status")["failing"] == []


def test_two_servers_on_one_database_do_each_thing_once(billing_on_each_database):
    billing = Portfolio("2024-05-30", "2024-06-02").into(billing_on_each_database)
    billing.configure("imbalance", individualization_grade=1).configure(
        "schedule", auto_approve=True
    )
    with MailServer() as mail:
        billing.configure("mail", **mail.settings)
        servers = [dying.start(billing, "tick", "--now", "2024-07-01T01:00") for _ in range(3)]
        for server in servers:
            server.join()
    assert [server.exitcode for server in servers] == [0, 0, 0]
    assert [m.recipients[0][0] for m in mail.received] == list("abcabc")
    assert [one["month"] for one in happened(billing, "MonthApproved")] == [MAY, "2024-06"]
    assert len(happened(billing, "MonthDrafted")) == 2


def test_a_rejected_address_is_shown_and_sent_again_and_a_rerun_mails_nobody(billing):
    portfolio = Portfolio("2024-05-31", "2024-05-31")
    portfolio.contracts[2]["email"] = ""
    issue(portfolio.into(billing), MAY)
    with MailServer(login=("billing", "hunter2")) as mail:
        billing.configure("mail", **mail.settings).environ["BILLING_SMTP_PASSWORD"] = "hunter2"
        mail.rejected.add("b@example.com")
        assert "b@example.com" in billing("send", MAY, status=1).err
        shown = [(one["number"], one["delivery"]) for one in billing.json("status")["undelivered"]]
        assert shown == [("000002", "rejected"), ("000003", "no_address")]

        billing.import_text(
            as_csv(row | {"email": "new@example.com"} for row in portfolio.contracts)
        )
        billing("send", MAY)
        assert "mailed already" in billing("send", MAY).err
        assert mail.recipients == ["a@example.com", "new@example.com", "new@example.com"]
        billing("send", MAY, "--again", "000001")
        assert len(mail.received) == 4


def test_the_log_is_json_and_holds_no_secret(billing, monkeypatch):
    def leak(workspace, event):
        raise RuntimeError("login failed for hunter2")

    monkeypatch.setattr(handlers, "HANDLERS", (handlers.Handler(leak, (DataImported,)),))
    set_up(billing).import_text(readings("A", {local("2024-05-01 00:00"): 1}))
    billing.environ["BILLING_SMTP_PASSWORD"] = "hunter2"
    log = billing("tick").err
    assert '"message": "failed", "work": "leak"' in log and "hunter2" not in log


class TestInbox:
    @pytest.fixture
    def folder(self, billing, monkeypatch):
        monkeypatch.setattr(inbox, "QUIET_SECONDS", 1)
        (folder := set_up(billing).folder / "inbox").mkdir()
        return folder

    def drop(self, path, text, age):
        path.write_text(text, encoding="utf-8")
        os.utime(path, (time.time() - age,) * 2)

    def test_files_are_taken_oldest_first_and_moved_aside(self, billing, folder):
        hour = local("2024-05-01 00:00")
        self.drop(folder / "a.csv", readings("A", {hour: 2}), age=10)
        self.drop(folder / "b.csv", readings("A", {hour: 1}), age=20)
        self.drop(folder / "notes.txt", "Remember the milk\n", age=10)
        self.drop(folder / "c.csv.part", "", age=10)
        billing("tick")
        assert [e["details"]["name"] for e in happened(billing, "DataImported")] == [
            "b.csv",
            "a.csv",
        ]
        assert "notes.txt" in (folder / "refused/notes.txt.reason.txt").read_text()
        assert notices(billing) == ["Billing: notes.txt was refused"]

        self.drop(folder / "a.csv", readings("A", {hour: 3}), age=10)
        billing("tick")
        assert sorted(p.relative_to(folder).as_posix() for p in folder.rglob("*.*")) == [
            "c.csv.part",
            *("imported/a-2.csv", "imported/a.csv", "imported/b.csv"),
            *("refused/notes.txt", "refused/notes.txt.reason.txt"),
        ]

    @pytest.mark.parametrize("keeps_its_date", [False, True])
    def test_a_file_that_is_being_written_is_left_alone(self, billing, folder, keeps_its_date):
        path, done = folder / "slow.csv", threading.Event()
        billing("status")

        def write():
            while not done.wait(0.02):
                self.drop(path, "metering_point,start,kwh\n", age=100 * keeps_its_date)

        self.drop(path, "", age=0)
        (writer := threading.Thread(target=write)).start()
        try:
            billing("tick", "--now", "2030-01-01T00:00")
        finally:
            done.set()
            writer.join()
        assert list(folder.iterdir()) == [path]
