"""Records the events that nobody causes: a month waits, an invoice is paid or falls overdue.

These states are worked out, and not stored. So they are compared with what was last seen, and a
difference is noted in the transaction that records its event. They are for other programs: a
workspace with no token and no webhook records none.
"""

from collections.abc import Iterator

from sqlmodel import Session

from billing.settlement.digests import digest
from billing.store.api import noted_states, tokens, webhooks
from billing.store.inputs.input_reads import Inputs
from billing.store.ledger import counts, revisions
from billing.store.payments import payment_reads
from billing.workflow import events
from billing.workflow.events import Event, InvoiceOverdue, InvoicePaid, MonthWaiting, record
from billing.workflow.months.month_state import MonthState
from billing.workflow.payments.receivables import Receivables
from billing.workflow.queries.status import billable_months, month_status
from billing.workflow.workspace import Workspace

# With the inputs and the day, these are all that can change a state.
_CAUSES = (
    events.DocumentsIssued,
    events.MonthDrafted,
    events.DraftWithdrawn,
    events.SettingChanged,
)


def note_changes(workspace: Workspace) -> None:
    """The caller holds the lock of billing."""
    with workspace.database.read() as session:
        if not _has_listeners(session):
            return
        cause = counts.last_event(session, [kind.__name__ for kind in _CAUSES])
        today, seen = workspace.today(), noted_states.noted(session, "version")
        version = {"": digest(Inputs(session).last_source, cause, today)}
        if seen.get("") == version[""]:
            return
        found = {"month": dict(_months(workspace, session))}
        # Every invoice is gone through, so not for a mere fetch of readings.
        version["invoice"] = digest(payment_reads.version(session), today)
        if seen.get("invoice") != version["invoice"]:
            found["invoice"] = dict(_invoices(workspace, session))
    with workspace.database.write() as session:
        for kind, states in found.items():
            for event in _news(session, kind, states):
                record(workspace, session, event)
        noted_states.note(session, "version", version)


def begin_noting(workspace: Workspace, session: Session) -> None:
    """Before a token or webhook is added. To the first, the invoices of the past are no news."""
    if not _has_listeners(session):
        _news(session, "invoice", dict(_invoices(workspace, session)))


def _has_listeners(session: Session) -> bool:
    return bool(tokens.all_tokens(session) or webhooks.endpoints(session))


def _news(session: Session, kind: str, found: dict[str, Event]) -> list[Event]:
    states = {key: type(event).__name__ for key, event in found.items()}
    return [found[key] for key in noted_states.note(session, kind, states)]


def _months(workspace: Workspace, session: Session) -> Iterator[tuple[str, Event]]:
    inputs = Inputs(session)
    for month in sorted({*billable_months(workspace, inputs)} - {*revisions.months(session)}):
        status = month_status(MonthState(workspace, session, month, inputs=inputs), brief=True)
        if status.step == "import":
            kinds = sorted({gap.kind for gap in status.missing}) or ["reading"]
            yield str(month), MonthWaiting(month=str(month), missing=", ".join(kinds))


def _invoices(workspace: Workspace, session: Session) -> Iterator[tuple[str, Event]]:
    books, today = Receivables(session), workspace.today()
    for key, account in books.accounts.items():
        for item in (one for one in account.items if one.kind == "invoice" and one.amount):
            if item.state(today) == "paid":
                paid = InvoicePaid(
                    month=item.month, number=item.number, consumer_id=key, total=str(item.amount)
                )
                yield item.number, paid
            elif item.days_overdue(today):
                overdue = InvoiceOverdue(
                    month=item.month,
                    number=item.number,
                    consumer_id=key,
                    open=str(item.open),
                    due_on=str(item.due_on),
                    bank_through=str(books.coverage.last_day) if books.coverage else "",
                )
                yield item.number, overdue
