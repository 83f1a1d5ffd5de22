"""Notices to staff, on a clock that the test moves."""

from dataclasses import replace
from datetime import UTC, datetime, timedelta

import pytest

from billing.errors import ServiceError
from billing.workflow.events import FileRefused, WorkKeepsFailing, record
from billing.workflow.unattended import digest_mail, gather_digests, notices, retries
from billing.workflow.unattended.dispatch_events import dispatch
from tests.portfolio import Portfolio, as_csv, instants, meter, set_up
from tests.standins.smtp import MailServer

START = datetime(2024, 6, 3, 8, tzinfo=UTC)
pytestmark = pytest.mark.usefixtures("unprinted")


@pytest.fixture
def server(billing):
    with MailServer() as running:
        set_up(billing).configure("mail", **running.settings)
        billing.configure("console", public_address="https://billing.example.com")
        yield running


def at(billing, minutes, *events):
    with billing.open(clock=lambda: START + timedelta(minutes=minutes)) as workspace:
        with workspace.database.write() as session:
            for event in events:
                record(workspace, session, event)
        dispatch(replace(workspace, actor="scheduler"))


def refused(name, reason="It is empty."):
    return FileRefused(name=name, reason=reason, moved_to=f"inbox/refused/{name}")


def texts(server):
    return [one.get_content().replace("\r\n", "\n") for one in server.messages]


def test_twelve_minutes_of_corrections_give_two_mails(billing, server, monkeypatch):
    monkeypatch.setattr("billing.workflow.months.report_month.write_report", lambda *_, **__: [])
    Portfolio("2024-05-31", "2024-05-31").into(billing)
    for step, hour in enumerate(instants("2024-05-31", "2024-05-31")[:4]):
        row = {"metering_point": meter("C"), "start": hour.isoformat(), "kwh": 120, "x": 1}
        billing.import_text(as_csv([row]), f"fix{step}.csv")
        at(billing, 4 * step)
        assert len(server.messages) == 1
    billing("undo-import", billing.json("imports")["imports"][0]["id"], "--reason", "Wrong")
    at(billing, 15)
    at(billing, 60)
    first, second = texts(server)
    assert "fix0.csv was imported" in first and "fix0.csv was imported" not in second
    assert "fix1.csv was imported" in second and "fix2.csv was imported" in second
    assert "fix3.csv" not in second  # it had been undone
    assert second.count("is ready to approve") == 1
    assert "\nhttps://billing.example.com/months/2024-05\n" in second


def test_each_address_has_its_own_digest_and_hears_of_sending_back(billing, server, monkeypatch):
    monkeypatch.setattr("billing.workflow.months.report_month.write_report", lambda *_, **__: [])
    billing.configure("mail", finance="finance@example.com", operations="ops@example.com")
    Portfolio("2024-05-31", "2024-05-31").into(billing)
    at(billing, 0)
    billing("send-back", "2024-05", "--comment", "See `C` in /tmp/c")
    at(billing, 1)
    billing("resubmit", "2024-05", "--comment", "It is right")
    at(billing, 15)
    assert server.recipients == ["finance@example.com", "ops@example.com", "finance@example.com"]
    assert "See `C` in /tmp/c" in texts(server)[1] and "It is right" in texts(server)[2]


def test_a_digest_names_no_folder_and_no_command(billing, server):
    reason = (
        f"{billing.folder}/out/2024-05/1.pdf and out/2024-05/2.pdf cost 3 EUR/MWh on 01/05/2024. "
        "Run `billing render 2024-05`. The database sqlite:////srv/acme/billing.db is full.\n"
        "Set host under [mail] in billing.toml. Import it with --as-is."
    )
    at(billing, 0, refused("a.csv", reason))
    assert texts(server) == [
        "a.csv was refused\n"
        "1.pdf and 2.pdf cost 3 EUR/MWh on 01/05/2024. The database billing.db is full.\n"
        "Nothing of it was stored.\nhttps://billing.example.com/data\n"
    ]


def test_failed_bids_do_not_wait_and_work_that_has_recovered_is_not_told_of(billing, server):
    at(billing, 0, refused("a.csv"))
    at(billing, 1, WorkKeepsFailing(work="fetch", error="It was down."))
    with billing.open(clock=lambda: START) as workspace:
        task = retries.Task(name="bid", occasion="2024-06-03", due_at=START)
        retries.fail(workspace, task, retries.NeedsAPerson("No prices."))
    at(billing, 2)
    assert [one["Subject"] for one in server.messages][1:] == ["Billing: bid needs attention"]


class Crash(BaseException):
    pass


@pytest.mark.parametrize("step", ["composing", "mailing", "noting that it is mailed"])
def test_a_crash_loses_no_notice_and_puts_none_in_a_second_digest(
    billing, server, monkeypatch, step
):
    def crash(*_, **__):
        raise Crash

    def save(workspace, task, real=retries._save):
        (crash if task.name == "mail_digest" and task.state == "done" else real)(workspace, task)

    with monkeypatch.context() as patch, pytest.raises(Crash):
        patch.setattr(
            *{
                "composing": (gather_digests.notice_digests, "add", crash),
                "mailing": (digest_mail, "open_outbox", crash),
                "noting that it is mailed": (retries, "_save", save),
            }[step]
        )
        at(billing, 0, refused("a.csv"))
    at(billing, 1, refused("b.csv"))
    at(billing, 30)
    distinct = dict(zip((one["Message-ID"] for one in server.messages), texts(server), strict=True))
    assert set(distinct.values()) == set(texts(server))
    told = "".join(distinct.values())
    assert (told.count("a.csv was refused"), told.count("b.csv was refused")) == (1, 1)


def test_notices_wait_together_while_the_mail_server_is_down(billing, server):
    server.stop()
    for minutes, name in ((0, "a.csv"), (20, "b.csv"), (40, "c.csv")):
        at(billing, minutes, refused(name))
    server.start()
    at(billing, 120)
    subjects = [one["Subject"] for one in server.messages]
    assert subjects == ["Billing: a.csv was refused", "Billing: b.csv was refused, and 1 more"]


def test_a_notice_that_cannot_be_worded_holds_up_no_other(billing, server, monkeypatch):
    def broken(*_):
        raise ServiceError("Not now.")

    with monkeypatch.context() as patch:
        patch.setattr(notices.tasks, "failing", broken)
        at(billing, 0, WorkKeepsFailing(work="fetch", error="Down."), refused("a.csv"))
    assert [one["Subject"] for one in server.messages] == ["Billing: a.csv was refused"]
    assert [one["name"] for one in billing.json("status")["failing"]] == ["tell_of_failing_work"]


def test_the_functions_of_release_1_0_still_mail_at_once(billing, server):
    with billing.open() as workspace:
        notices.tell_of_refused_file(workspace, refused("a.csv"))
    assert [one["Subject"] for one in server.messages] == ["Billing: a.csv was refused"]
