import base64
import hmac
import json
import time
from datetime import timedelta
from itertools import pairwise
from pathlib import Path

import pytest

from billing.errors import FieldError
from billing.scheduler import Scheduler
from billing.workflow.unattended.due_work import tick
from billing.workflow.webhooks import endpoints, post_message
from billing.workflow.webhooks.send_webhooks import send_webhooks
from tests.command_line import Billing
from tests.portfolio import Portfolio, issue, set_up
from tests.standins.receiver import TRICKLE, Receiver
from tests.standins.server import HANG_UP, Reply
from tests.web.visiting import until


def signature(secret, headers, body):
    """From the standard's own words, without its library."""
    signed = f"{headers['webhook-id']}.{headers['webhook-timestamp']}.".encode() + body
    key = base64.b64decode(secret.removeprefix("whsec_"))
    return "v1," + base64.b64encode(hmac.digest(key, signed, "sha256")).decode()


@pytest.fixture
def workspace(billing, clock, receiver):
    """It has the webhook `erp`, for which a ping waits."""
    with set_up(billing).open(clock=clock.now) as opened:
        receiver.secret = endpoints.add_webhook(opened, name="erp", url=receiver.url)
        endpoints.ping_webhook(opened, name="erp")
        yield opened


def log(workspace):
    return endpoints.webhook_log(workspace, name="erp")


def test_a_month_is_told_from_waiting_to_delivery_and_each_gets_what_it_asked_for(
    postgres, tmp_path, receiver, clock, unprinted
):
    billing = set_up(Billing(tmp_path / "work", {"BILLING_DATABASE_URL": postgres.new_database()}))
    portfolio = Portfolio("2024-05-31", "2024-05-31")
    portfolio.contracts[2]["email"] = ""
    billing.configure("schedule", auto_approve=True)
    secret = billing("webhook", "add", "all", receiver.url).out.strip()
    *files, last = portfolio.write(billing.folder / "given")
    with Receiver() as picky, billing.open(clock=clock.now) as workspace:
        billing("webhook", "add", "picky", picky.url, "--type", "delivery.failed")
        billing("import", *files)
        tick(workspace)
        clock.advance(days=1)
        tick(workspace)
        assert receiver.data("month.waiting") == [{"month": "2024-05", "missing": ["reading"]}]
        billing("import", last)
        tick(workspace)
        tick(workspace)

    shown = billing.json("show", "2024-05")
    assert [json.loads(body)["type"] for _, body in receiver.received] == [
        *("month.waiting", "draft.ready", *["document.issued"] * 3, "delivery.failed")
    ]
    assert receiver.data("draft.ready")[0]["digest"] == shown["digest"]
    for told, document in zip(receiver.data("document.issued"), shown["documents"], strict=True):
        assert told.items() <= document.items()
    failed = {"number": "000003", "month": "2024-05", "state": "no_address", "address": None}
    assert picky.data("delivery.failed") == [failed] and len(picky.received) == 1
    assert len({headers["webhook-id"] for headers, _ in receiver.received}) == 6
    for headers, body in receiver.received:
        assert headers["webhook-signature"] == signature(secret, headers, body)
        assert abs(int(headers["webhook-timestamp"]) - time.time()) < 300


def test_a_message_is_retried_with_back_off_given_up_and_replayed(
    workspace, billing, receiver, clock
):
    receiver.usual = Reply(500)
    receiver.replies.extend([HANG_UP, Reply(307, headers={"Location": f"{receiver.url}/moved"})])
    send_webhooks(workspace)
    while (message := log(workspace)[0]).state == "pending":
        clock.time = message.due_at - timedelta(seconds=1)
        send_webhooks(workspace)
        assert log(workspace) == [message]
        clock.advance(seconds=1)
        send_webhooks(workspace)
        if len(message.attempts) == 3:
            tick(workspace)
    waits = [(b.at - a.at).total_seconds() / 60 for a, b in pairwise(message.attempts)]
    for wait, minutes in zip(waits, (1 / 12, 5, 30, 120, 300, 600, 840, 1200, 1440), strict=True):
        assert minutes <= wait <= minutes * 1.1
    assert [one.status for one in message.attempts] == [None, 307, *[500] * 8]
    assert len(receiver.received) == 10 and message.state == "failed"
    tick(workspace)
    mails = [path.read_text() for path in billing.folder.glob("out/notices/*")]
    assert sum("The webhook erp is failing" in one for one in mails) == 1
    assert billing.json("webhook", "list")["webhooks"][0]["failed"] == 1

    receiver.usual = Reply(200)
    assert endpoints.replay_messages(workspace, name="erp") == 1
    send_webhooks(workspace)
    assert endpoints.replay_messages(workspace, name="erp") == 0
    endpoints.replay_messages(workspace, name="erp", message_id=message.message_id)
    send_webhooks(workspace)
    assert len(receiver.received) == 12
    assert len({(headers["webhook-id"], body) for headers, body in receiver.received}) == 1
    assert billing.json("webhook", "log", "erp")["messages"][0]["state"] == "delivered"
    assert message.message_id in billing("webhook", "log", "erp").out

    clock.advance(days=91)
    endpoints.ping_webhook(workspace, name="erp")
    send_webhooks(workspace)
    assert len(log(workspace)) == 1 and log(workspace)[0].message_id != message.message_id


@pytest.mark.parametrize(
    ("header", "seconds"),
    [("120", 120), ("Mon, 03 Jun 2024 08:10:00 GMT", 600), ("9999999", 86_400), ("soon", 0)],
)
def test_retry_after_pauses_the_whole_endpoint(workspace, receiver, clock, header, seconds):
    endpoints.ping_webhook(workspace, name="erp")
    receiver.replies.append(Reply(429, headers={"Retry-After": header}))
    send_webhooks(workspace)
    clock.advance(seconds=seconds - 1)
    send_webhooks(workspace)
    assert len(receiver.received) == (1 if seconds else 2)
    clock.advance(seconds=7)
    send_webhooks(workspace)
    assert [one.state for one in log(workspace)] == ["delivered"] * 2


def test_410_disables_it_and_nothing_is_lost(workspace, billing, receiver, clock):
    endpoints.ping_webhook(workspace, name="erp")
    receiver.replies.append(Reply(410))
    send_webhooks(workspace)
    clock.advance(days=30)
    send_webhooks(workspace)
    assert len(receiver.received) == 1 and "disabled" in billing("webhook", "list").out
    assert "Enable it first" in billing("webhook", "replay", "erp", status=1).err
    billing("webhook", "enable", "erp")
    send_webhooks(workspace)
    assert [one.state for one in log(workspace)] == ["delivered"] * 2
    billing("webhook", "remove", "erp")
    assert "no webhook" in billing("webhook", "log", "erp", status=1).err


def test_the_old_secret_signs_for_a_day_after_it_is_replaced(workspace, receiver, clock):
    new = endpoints.rotate_secret(workspace, name="erp")
    for secrets in ([new, receiver.secret], [new]):
        send_webhooks(workspace)
        headers, body = receiver.received[-1]
        assert headers["webhook-signature"].split() == [
            signature(s, headers, body) for s in secrets
        ]
        clock.advance(hours=24)
        endpoints.ping_webhook(workspace, name="erp")


def test_a_reply_that_never_ends_is_cut_off(workspace, receiver, monkeypatch):
    monkeypatch.setattr(post_message, "TIMEOUT_SECONDS", 0.3)
    endpoints.ping_webhook(workspace, name="erp")
    receiver.usual = TRICKLE
    send_webhooks(workspace)
    untried, tried = log(workspace)
    assert "No answer" in tried.attempts[0].error and untried.attempts == ()


def test_a_slow_endpoint_holds_up_neither_billing_nor_another_nor_a_stop(
    billing, receiver, monkeypatch, unprinted
):
    monkeypatch.setattr(post_message, "TIMEOUT_SECONDS", 3600)
    set_up(billing)
    with Receiver() as slow, billing.open() as workspace:
        slow.usual = TRICKLE
        billing("webhook", "add", "a-slow", slow.url)
        billing("webhook", "add", "erp", receiver.url)
        billing("webhook", "ping", "a-slow")
        with Scheduler(workspace) as scheduler:
            until(lambda: slow.received)
            Portfolio("2024-05-31", "2024-05-31").into(billing)
            until(lambda: receiver.data("draft.ready"))
            assert len(slow.received) == 1 and scheduler.is_healthy()
        # What was cut off by the stop comes again.
        slow.usual = Reply(204)
        send_webhooks(workspace)
    assert slow.received[0][1] == slow.received[1][1] and slow.data("draft.ready")


def test_a_restored_backup_has_the_tokens_and_sends_what_waited(
    billing, receiver, clock, postgres, tmp_path
):
    Portfolio("2024-05-31", "2024-05-31").into(billing)
    billing("token", "add", "erp", "--role", "viewer")
    secret = billing("webhook", "add", "erp", receiver.url).out.strip()
    billing("run", "2024-05")
    receiver.replies.append(Reply(503))
    with billing.open(clock=clock.now) as workspace:
        send_webhooks(workspace)
    restored = Billing(tmp_path / "restored", {"BILLING_DATABASE_URL": postgres.new_database()})
    restored("restore", Path(billing("backup").out.strip()))
    for words in (("token", "list"), ("webhook", "list"), ("webhook", "log", "erp")):
        assert restored.json(*words) == billing.json(*words)
    issue(restored, "2024-05")
    with restored.open() as workspace:
        send_webhooks(workspace)
    assert len(receiver.data("draft.ready")) == 2 and len(receiver.data("document.issued")) == 3
    assert receiver.received[-1][0]["webhook-signature"] == signature(
        secret, *receiver.received[-1]
    )


def test_what_cannot_be_a_webhook_is_refused_with_its_field(workspace, receiver):
    own = receiver.url
    for field, given in [
        ("url", {"url": "http://plain.invalid/"}),
        ("url", {"url": own.replace("//", "//user:password@")}),
        ("url", {"url": own.replace("http", "ftp")}),
        ("url", {"url": own.removeprefix("http://")}),
        ("url", {"url": own + "\r\nX: 1"}),
        ("url", {"url": own + "x" * 2000}),
        ("url", {"url": "https://"}),
        ("url", {"url": own}),
        ("name", {"name": "ERP"}),
        ("name", {"name": "../x"}),
        ("types", {"types": ["invoice.lost"]}),
    ]:
        with pytest.raises(FieldError) as refusal:
            endpoints.add_webhook(workspace, **{"name": "new", "url": f"{own}/2"} | given)
        assert refusal.value.field == field, given
    assert len(endpoints.list_webhooks(workspace)) == 1 and receiver.received == []
