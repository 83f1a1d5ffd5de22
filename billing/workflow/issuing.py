"""Gives bills their numbers and writes them to the ledger."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

from sqlmodel import Session

from billing.settlement.calendar import DAY, Month
from billing.settlement.document import Document
from billing.settlement.statement import Totals
from billing.store import ledger_reads, ledger_writes, revisions
from billing.workflow.events import DocumentsIssued, record
from billing.workflow.planning import Bill
from billing.workflow.workspace import Workspace


def unnumbered(workspace: Workspace, bill: Bill) -> Document:
    settings, today = workspace.settings, workspace.today()
    return Document(
        number="",
        sequence=0,
        issued_on=today,
        due_on=today + settings.invoice.payment_days * DAY,
        currency=settings.market.currency,
        seller=settings.seller,
        consumer_id=bill.consumer_id,
        buyer=replace(bill.buyer, language=bill.buyer.language or settings.invoice.language),
        sections=bill.sections,
        totals=Totals.of(line for section in bill.sections for line in section.lines),
    )


def issue(workspace: Workspace, session: Session, documents: Sequence[Document]) -> list[Document]:
    """The numbers are taken inside the caller's write transaction, so a failure leaves no gap."""
    settings = workspace.settings.invoice
    last = ledger_reads.last_sequence(session)
    numbered = [
        replace(document, sequence=sequence, number=f"{settings.number_prefix}{sequence:06}")
        for sequence, document in enumerate(documents, last + 1 if last else settings.first_number)
    ]
    by_month: dict[str, list[str]] = defaultdict(list)
    for document in numbered:
        by_month[document.month].append(document.number)
    revision_ids = {
        (month, revision.number): revision.id
        for month in by_month
        for revision in revisions.of_month(session, Month.parse(month))
    }
    ledger_writes.add_documents(session, numbered, revision_ids, workspace.clock())
    for month, numbers in by_month.items():
        event = DocumentsIssued(month=month, first=numbers[0], last=numbers[-1], count=len(numbers))
        record(workspace, session, event)
    return numbered
