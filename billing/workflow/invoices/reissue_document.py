"""Documents issued outside an approval: for wrong details, and for waiting differences."""

from collections import defaultdict
from dataclasses import asdict, dataclass, replace
from typing import NamedTuple

from sqlmodel import Session

from billing.errors import BillingError, ConflictError
from billing.settlement.digests import digest as digest_of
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


class DetailChange(NamedTuple):
    """`part` is buyer or seller, with one of their fields, or place, with a metering point."""

    part: str
    field: str
    old: str
    new: str


@dataclass(frozen=True, slots=True)
class Reissue:
    """A document, and the one that would replace it, which has no number yet."""

    wrong: Document
    right: Document

    @property
    def changes(self) -> list[DetailChange]:
        old, new = _details(self.wrong), _details(self.right)
        return [DetailChange(*key, old[key], new[key]) for key in old if old[key] != new[key]]

    @property
    def digest(self) -> str:
        return digest_of([list(one) for one in self.changes])[:16]


def _details(document: Document) -> dict[tuple[str, str], str]:
    parties = {"buyer": asdict(document.buyer), "seller": asdict(document.seller)}
    statements = (one.statement for one in document.sections if one.statement)
    # A meter of several months is listed once, at each place that it has in them.
    places: dict[str, dict[str, None]] = defaultdict(dict)
    for meter in (meter for one in statements for meter in one.meters):
        places[meter.id][str(meter.place)] = None
    return {
        (part, field): value or "" for part, own in parties.items() for field, value in own.items()
    } | {("place", key): "; ".join(own) for key, own in places.items()}


def preview_reissue(workspace: Workspace, *, number: str) -> Reissue:
    """Stores nothing. Raises as `reissue_document` does, but not if no detail has changed."""
    with workspace.database.read() as session:
        return _planned(workspace, session, number)


def _planned(workspace: Workspace, session: Session, number: str) -> Reissue:
    wrong = ledger_reads.document(session, number)
    if wrong.cancels:
        raise BillingError(f"{number} cancels {wrong.cancels.number}, so it cannot be reissued.")
    if newer := ledger_reads.replacement_of(session, number):
        raise BillingError(f"{number} is already replaced by {newer}. Reissue that one instead.")
    buyer, inputs = _present_buyer(workspace, session, wrong), Inputs(session)
    sections = tuple(_at_present_places(one, inputs, buyer) for one in wrong.sections)
    return Reissue(wrong, unnumbered(workspace, Bill(wrong.consumer_id, buyer, sections)))


def reissue_document(
    workspace: Workspace, *, number: str, reason: str = "", digest: str | None = None
) -> tuple[Document, Document]:
    """Cancels a document, and issues its amounts again with the parties' present details.

    Args:
        digest: Of the preview that was seen.

    Raises:
        NotFoundError: There is no such document.
        ConflictError: The details are no longer those of the preview.
        BillingError: It is a cancellation or has been cancelled, or no detail has changed.
    """
    reason = checked_reason(reason)
    with workspace.database.write() as session:
        plan = _planned(workspace, session, number)
        wrong, right = plan.wrong, plan.right
        if digest not in (None, plan.digest):
            raise ConflictError(
                "Nothing was issued: the details have changed since the preview. Look at it again."
            )
        if not plan.changes:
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
    workspace: Workspace, *, consumer_id: str | None = None, month: Month | None = None
) -> list[Document]:
    """Issues approved differences now, that would otherwise wait for a monthly invoice."""
    with workspace.database.write() as session:
        due = [
            one
            for one in ledger_reads.deferrals(session)
            if consumer_id in (None, one.consumer_id) and month in (None, one.month)
        ]
        bills = bills_for(session, Inputs(session), due)
        ledger_writes.change_deferrals(session, ended=due, begun=())
        return issue(workspace, session, [unnumbered(workspace, bill) for bill in bills])
