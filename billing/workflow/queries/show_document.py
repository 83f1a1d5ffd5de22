"""One issued document, its files, and what has happened to it."""

from dataclasses import dataclass
from datetime import datetime

from billing.settlement.ledger.document import Document
from billing.store.ledger import ledger_reads, searches
from billing.store.ledger.ledger_reads import Entry
from billing.store.payments import payment_reads
from billing.store.payments.payment_reads import StoredReminder
from billing.store.work.events import StoredEvent
from billing.workflow.events import DocumentMailed, DocumentReissued, DocumentsIssued
from billing.workflow.invoices.render_documents import intervals_path
from billing.workflow.workspace import Workspace

_TOLD = {kind.__name__ for kind in (DocumentsIssued, DocumentMailed, DocumentReissued)}


@dataclass(frozen=True, slots=True, kw_only=True)
class DocumentDetails:
    """Attributes:
    email: The consumer's present address, which is where it would be mailed.
    interval_months: Those that it has an interval file for: its own, and any that it carries.
    events: Its issue, its mails and its reissue, the oldest first.
    reminders: Those that name it, numbered from 1. One that failed is left out.
    batch: The journal batch that it is in, when that was exported, and by whom.
    """

    entry: Entry
    document: Document
    replaced_by: str | None
    email: str
    interval_months: tuple[str, ...]
    events: tuple[StoredEvent, ...]
    reminders: tuple[tuple[int, StoredReminder], ...]
    batch: tuple[int, datetime, str] | None


def show_document(workspace: Workspace, *, number: str) -> DocumentDetails:
    """Raises NotFoundError."""
    with workspace.database.read() as session:
        entry, document = searches.entry_of(session, number), ledger_reads.document(session, number)
        periods = searches.contracts_of(session, [entry.consumer_id]).get(entry.consumer_id)
        paths = {one.path for one in searches.files_of(session, number)}
        months = (one.basis.month for one in document.sections)
        reminders = (
            one
            for one in payment_reads.reminders(session, entry.consumer_id)
            if one.state != "failed" and any(x.number == number for x in one.reminder.invoices)
        )
        events = searches.events_of(session, entry)
        return DocumentDetails(
            entry=entry,
            document=document,
            replaced_by=ledger_reads.replacement_of(session, number),
            email=(periods[-1].party if periods else document.buyer).email,
            interval_months=tuple(one for one in months if intervals_path(entry, one) in paths),
            events=tuple(one for one in events if one.name in _TOLD),
            reminders=tuple(enumerate(reminders, 1)),
            batch=searches.batch_of(session, entry.sequence),
        )
