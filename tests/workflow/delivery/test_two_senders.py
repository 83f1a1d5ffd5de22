"""Each document is mailed once, whatever happens to the database or to a sender."""

import threading
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import pytest

from billing.settlement.timeseries.calendar import Month
from billing.workflow.delivery.send_mail import send_month
from tests import dying
from tests.command_line import Billing
from tests.portfolio import Portfolio, issue
from tests.standins.smtp import MailServer

A, B, C = (f"{name}@example.com" for name in "abc")


@pytest.fixture
def server():
    with MailServer() as running:
        yield running


def issued(billing, server):
    Portfolio("2024-05-31", "2024-05-31").into(billing).configure("mail", **server.settings)
    issue(billing, "2024-05")
    return billing


def send(billing, sleep):
    with billing.open() as workspace:
        return send_month(replace(workspace, sleep=sleep), month=Month(2024, 5))


def hold_the_first_mail(server):
    """Returns an event that tells of its arrival, and one that lets the server accept it."""
    arrived, accept = threading.Event(), threading.Event()

    def hold():
        if not arrived.is_set():
            arrived.set()
            accept.wait(60)

    server.before_accepting = hold
    return arrived, accept


@pytest.fixture
def url(postgres):
    return postgres.new_database()


def test_a_restart_that_lets_a_second_sender_in_mails_nothing_twice(
    tmp_path, postgres, url, server, monkeypatch
):
    monkeypatch.setattr("billing.store.work.delivery_claims._HEARTBEAT_SECONDS", 0.04)
    billing = issued(Billing(tmp_path, {"BILLING_DATABASE_URL": url}), server)
    arrived, accept = hold_the_first_mail(server)
    waits = []

    def outwait_a_dead_holder(seconds):
        waits.append(seconds)
        if len(waits) > 40:
            accept.set()
        time.sleep(seconds)

    with ThreadPoolExecutor() as beside:
        first = beside.submit(send, billing, time.sleep)
        assert arrived.wait(60)
        with postgres.restarting(url):
            pass
        try:
            second = send(billing, outwait_a_dead_holder)
        finally:
            accept.set()
    assert sorted(server.recipients) == [A, B, C]
    assert len(waits) > 40
    assert first.result().states["sent"] + second.states["sent"] == 3


def test_a_mail_that_is_accepted_while_the_database_is_down_is_recorded_later(
    tmp_path, postgres, url, server
):
    billing = issued(Billing(tmp_path, {"BILLING_DATABASE_URL": url}), server)
    (arrived, accept), waiting = hold_the_first_mail(server), threading.Event()
    with ThreadPoolExecutor() as beside:
        sending = beside.submit(send, billing, lambda _: (waiting.set(), time.sleep(0.05)))
        assert arrived.wait(60)
        with postgres.restarting(url):
            accept.set()
            assert waiting.wait(60)
    assert sending.result().states == {"sent": 3}
    assert "mailed already" in billing("send", "2024-05").err
    assert server.recipients == [A, B, C]


def test_a_dead_senders_mail_is_taken_over_under_the_same_message_id(
    billing_on_each_database, server
):
    billing = issued(billing_on_each_database, server)
    arrived, accept = hold_the_first_mail(server)
    sender = dying.start(billing, "send", "2024-05")
    assert arrived.wait(60)
    sender.kill()
    sender.join()
    accept.set()
    waits = []
    assert send(billing, waits.append).states == {"sent": 3}
    assert sum(waits) == (30 if billing.environ else 0)
    assert server.recipients == [A, A, B, C]
    assert server.messages[0]["Message-ID"] == server.messages[1]["Message-ID"]
