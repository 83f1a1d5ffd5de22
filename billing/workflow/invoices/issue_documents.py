"""Gives bills their numbers and writes them to the ledger."""

import glob
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

from sqlmodel import Session

from billing.errors import BillingError
from billing.settlement.ledger.document import Document
from billing.settlement.pricing.statement import Totals
from billing.settlement.timeseries.calendar import DAY, Month
from billing.store.ledger import ledger_reads, ledger_writes, revisions
from billing.workflow.events import DocumentsIssued, record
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
        totals=Totals.of(line for section in bill.sections for line in section.lines),
    )


def issue(workspace: Workspace, session: Session, documents: Sequence[Document]) -> list[Document]:
    """The numbers are taken inside the caller's write transaction, so a failure leaves no gap."""
    if problem := unknown_document(workspace, session):
        raise BillingError(f"Nothing was issued. {problem}")
    prefix = workspace.settings.invoice.number_prefix
    numbered = [
        replace(document, sequence=sequence, number=f"{prefix}{sequence:06}")
        for sequence, document in enumerate(documents, _next_sequence(workspace, session))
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


def unknown_document(workspace: Workspace, session: Session) -> str:
    """What is wrong if the next number is on a PDF already, and would be given out twice."""
    number = f"{workspace.settings.invoice.number_prefix}{_next_sequence(workspace, session):06}"
    found = next(workspace.out.glob(f"*/{glob.escape(number)}-*.pdf"), None)
    if not found:
        return ""
    return (
        f"{found.relative_to(workspace.folder)} exists, but the database has no document {number}: "
        "it is not this workspace's database, or an old copy. Check BILLING_DATABASE_URL, or "
        "restore the latest backup. If those files were only a trial, move them out of out/."
    )


def _next_sequence(workspace: Workspace, session: Session) -> int:
    last = ledger_reads.last_sequence(session)
    return last + 1 if last else workspace.settings.invoice.first_number
