"""Gives bills their numbers and writes them to the ledger."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace

from sqlmodel import Session

from billing.errors import BillingError
from billing.settlement.ledger.document import Document
from billing.settlement.ledger.vat import document_totals
from billing.settlement.timeseries.calendar import DAY, Month
from billing.store.ledger import ledger_writes, revisions
from billing.workflow.events import DifferencesCarried, DocumentsIssued, record
from billing.workflow.invoices.numbering import next_sequence, number_of, unknown_document
from billing.workflow.invoices.plan_documents import Bill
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
        totals=document_totals(bill.sections),
    )


def issue(workspace: Workspace, session: Session, documents: Sequence[Document]) -> list[Document]:
    """The numbers are taken inside the caller's write transaction, so a failure leaves no gap."""
    if problem := unknown_document(workspace, session):
        raise BillingError(f"Nothing was issued. {problem}")
    numbered = add_numbered(workspace, session, documents)
    record_issued(workspace, session, numbered)
    return numbered


def add_numbered(
    workspace: Workspace, session: Session, documents: Iterable[Document]
) -> list[Document]:
    """Stores them under the next numbers. `record_issued` belongs in the same commit."""
    numbered = [
        replace(document, sequence=sequence, number=number_of(workspace, sequence))
        for sequence, document in enumerate(documents, next_sequence(workspace, session))
    ]
    revision_ids = {
        (month, revision.number): revision.id
        for month in {one.month for one in numbered}
        for revision in revisions.of_month(session, Month.parse(month))
    }
    ledger_writes.add_documents(session, numbered, revision_ids, workspace.clock())
    return numbered


def record_issued(workspace: Workspace, session: Session, numbered: Sequence[Document]) -> None:
    by_month: dict[str, list[str]] = defaultdict(list)
    for document in numbered:
        by_month[document.month].append(document.number)
    for month, numbers in by_month.items():
        event = DocumentsIssued(month=month, first=numbers[0], last=numbers[-1], count=len(numbers))
        record(workspace, session, event)
    carried = Counter(part.basis.month for one in numbered for part in one.sections[1:])
    for month, count in carried.items():
        record(workspace, session, DifferencesCarried(month=month, count=count))
