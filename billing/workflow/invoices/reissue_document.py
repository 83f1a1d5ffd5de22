"""Documents issued outside an approval: for wrong details, and for waiting differences."""

from dataclasses import replace

from sqlmodel import Session

from billing.errors import BillingError
from billing.settlement.ledger.differences import reversed_section
from billing.settlement.ledger.document import Document, Reference, Section
from billing.settlement.parties.delivery_place import DeliveryPlace
from billing.settlement.parties.party import Party
from billing.settlement.pricing.statement import MeterStatement
from billing.settlement.timeseries.calendar import Month, overlap, runs_in
from billing.store.inputs.input_reads import Inputs
from billing.store.ledger import ledger_reads, ledger_writes, revisions
from billing.workflow.events import DocumentReissued, record
from billing.workflow.invoices.issue_documents import issue, unnumbered
from billing.workflow.invoices.plan_documents import Bill, bills_for
from billing.workflow.reasons import checked_reason
from billing.workflow.workspace import Workspace


def reissue_document(
    workspace: Workspace, *, number: str, reason: str = ""
) -> tuple[Document, Document]:
    """Cancels a document, and issues its amounts again with the parties' present details.

    Raises:
        NotFoundError: There is no such document.
        BillingError: It is a cancellation or has been cancelled, or no detail has changed.
    """
    reason = checked_reason(reason)
    with workspace.database.write() as session:
        wrong = ledger_reads.document(session, number)
        if wrong.cancels:
            raise BillingError(
                f"{number} cancels {wrong.cancels.number}, so it cannot be reissued."
            )
        if newer := ledger_reads.replacement_of(session, number):
            raise BillingError(
                f"{number} is already replaced by {newer}. Reissue that one instead."
            )
        buyer = _present_buyer(workspace, session, wrong)
        inputs = Inputs(session)
        sections = tuple(_at_present_places(one, inputs, buyer) for one in wrong.sections)
        right = unnumbered(workspace, Bill(wrong.consumer_id, buyer, sections))
        if (right.buyer, right.seller, sections) == (wrong.buyer, wrong.seller, wrong.sections):
            raise BillingError(
                f"{number} already has the present details of both parties. First import the "
                f"corrected row for {wrong.consumer_id} or its meters, or correct billing.toml."
            )
        reversal = Bill(
            wrong.consumer_id, wrong.buyer, tuple(map(reversed_section, wrong.sections))
        )
        reference = Reference(wrong.number, wrong.issued_on)
        cancellation, replacement = issue(
            workspace,
            session,
            [
                replace(unnumbered(workspace, reversal), cancels=reference, note=reason),
                replace(right, replaces=reference, note=reason),
            ],
        )
        reissued = DocumentReissued(
            month=wrong.month,
            number=number,
            cancelled_by=cancellation.number,
            replaced_by=replacement.number,
            reason=reason,
        )
        record(workspace, session, reissued)
    return cancellation, replacement


def _at_present_places(section: Section, inputs: Inputs, buyer: Party) -> Section:
    """A meter with no place of its own is at the address in that month's contract."""
    if not (statement := section.statement):
        return section
    periods = reversed(inputs.contracts_of(statement.consumer_id))
    party = next((p.party for p in periods if p.start <= statement.last_day), buyer)

    def moved(meter: MeterStatement) -> MeterStatement:
        own = inputs.places.get(meter.id) or [DeliveryPlace.at(party, meter.id)]
        return replace(meter, place=own[0])

    return replace(
        section, statement=replace(statement, meters=tuple(map(moved, statement.meters)))
    )


def _present_buyer(workspace: Workspace, session: Session, wrong: Document) -> Party:
    """The latest period's, unless that has details which were corrected in an earlier period."""
    if not (periods := Inputs(session).contracts_of(wrong.consumer_id)):
        return wrong.buyer
    month, today, latest = Month.parse(wrong.month), workspace.today(), periods[-1].party
    revision = revisions.of_month(session, month)[wrong.revision - 1]
    then = Inputs(session, revision.last_source).contracts_of(wrong.consumer_id)
    corrected = (
        new.party
        for first, last in ((today, today), (month.first_day, month.last_day))
        for new in reversed(periods)
        if runs_in(new, first, last)
        if any(overlap(old, new) and old.party == latest != new.party for old in then)
    )
    return next(corrected, latest)


def issue_waiting_differences(
    workspace: Workspace, *, consumer_id: str | None = None
) -> list[Document]:
    """Issues approved differences now, that would otherwise wait for a monthly invoice."""
    with workspace.database.write() as session:
        due = [
            one for one in ledger_reads.deferrals(session) if consumer_id in (None, one.consumer_id)
        ]
        bills = bills_for(session, Inputs(session), due)
        ledger_writes.change_deferrals(session, ended=due, begun=())
        return issue(workspace, session, [unnumbered(workspace, bill) for bill in bills])
