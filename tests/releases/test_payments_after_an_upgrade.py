from datetime import date, timedelta
from decimal import Decimal

from billing.store.ledger import ledger_reads
from billing.workflow.payments.send_reminders import remind_unattended


def test_the_invoices_of_1_0_are_open_and_not_chased_until_marked_as_settled(upgraded):
    with upgraded.open() as workspace, workspace.database.read() as session:
        entries = ledger_reads.entries(session)
        due = {x.number: str(ledger_reads.document(session, x.number).due_on) for x in entries}
    balances = upgraded.json("balances")["balances"]
    assert sum(Decimal(one["balance"]) for one in balances) == sum(one.total for one in entries)
    assert {(x["number"], x["due_on"]) for one in balances for x in one["open"]} <= due.items()

    upgraded.configure("reminders", auto_send=True)
    later = date.fromisoformat(max(due.values())) + timedelta(30)
    with upgraded.open() as workspace:
        then = workspace.clock().replace(later.year, later.month, later.day)
        remind_unattended(workspace.at(then))
    assert upgraded.json("remind")["earlier"] == []

    upgraded("mark-settled", max(one.issued_on for one in entries), "--reason", "Paid before")
    assert not any(one["open"] for one in upgraded.json("balances")["balances"])
