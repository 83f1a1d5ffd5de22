from datetime import datetime
from decimal import Decimal

from billing.workflow.api_access.tokens import add_token
from billing.workflow.webhooks.endpoints import add_webhook
from billing.workflow.webhooks.note_changes import note_changes
from billing.workflow.webhooks.send_webhooks import send_webhooks
from tests.bank_files import Line, camt
from tests.portfolio import DANISH


def on(billing, time):
    return billing.open(clock=lambda: datetime.fromisoformat(time).replace(tzinfo=DANISH))


def news(billing, time):
    """The events of looking twice at that time."""
    before = billing.json("events")["events"][0]["id"]
    with on(billing, time) as workspace:
        note_changes(workspace)
        note_changes(workspace)
        send_webhooks(workspace)
    found = reversed(billing.json("events")["events"])
    return [(one["name"], one["details"]["number"]) for one in found if one["id"] > before]


def test_each_change_of_an_invoice_makes_one_event(issued, receiver):
    a, b, _ = (Decimal(one["total"]) for one in issued.json("show", "2024-05")["documents"])
    with on(issued, "2024-06-03T12:00") as workspace:
        add_webhook(workspace, name="erp", url=receiver.url)
    lines = [Line("2024-06-10", a, "Invoice 000001"), Line("2024-06-10", b - 1, "Invoice 000002")]
    issued.import_text(camt(lines), "bank.xml")
    assert news(issued, "2024-06-11T09:00") == [("InvoicePaid", "000001")]
    assert news(issued, "2024-06-17T23:59") == []
    overdue = [("InvoiceOverdue", "000002"), ("InvoiceOverdue", "000003")]
    assert news(issued, "2024-06-18T00:01") == overdue
    assert news(issued, "2024-06-30T09:00") == []
    own = {"consumer_id": "A", "month": "2024-05", "number": "000001", "total": str(a)}
    assert receiver.data("invoice.paid") == [own]
    assert receiver.data("invoice.overdue")[0] == {
        **{"number": "000002", "consumer_id": "B", "month": "2024-05", "open": "1.00"},
        **{"due_on": "2024-06-17", "bank_through": "2024-06-10"},
    }

    issued("write-off", "000003", "--reason", "Bankrupt")
    assert news(issued, "2024-06-30T10:00") == []
    [payment] = issued.json("payments", "--consumer", "A")["payments"]
    issued("unmatch", payment["id"], "--reason", "Not theirs")
    assert news(issued, "2024-06-30T11:00") == [("InvoiceOverdue", "000001")]
    issued("match", payment["id"], "000001", "--reason", "Theirs after all")
    assert news(issued, "2024-06-30T12:00") == [("InvoicePaid", "000001")]


def test_the_past_is_no_news_to_the_first_listener_and_a_second_hides_none(issued, receiver):
    total = issued.json("show", "2024-05")["documents"][0]["total"]
    assert news(issued, "2025-01-01T09:00") == []
    with on(issued, "2025-01-01T10:00") as workspace:
        add_webhook(workspace, name="erp", url=receiver.url)
        assert news(issued, "2025-01-02T09:00") == [] and receiver.received == []
        issued.import_text(camt([Line("2025-01-02", total, "Invoice 000001")]), "bank.xml")
        add_token(workspace, name="later", roles=["viewer"])
    assert news(issued, "2025-01-03T09:00") == [("InvoicePaid", "000001")]
