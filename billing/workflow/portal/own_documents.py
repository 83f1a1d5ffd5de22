"""A consumer's own documents. Another's document is like one that does not exist."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date
from decimal import Decimal

from sqlmodel import Session

from billing.errors import NotFoundError
from billing.settlement.ledger.document import Cause, Document, Section
from billing.settlement.timeseries.calendar import Month
from billing.store.ledger import ledger_reads, searches
from billing.store.ledger.ledger_reads import Entry
from billing.store.portal import own_reads
from billing.workflow.queries.downloads import Download, document_file
from billing.workflow.workspace import Workspace


@dataclass(frozen=True, slots=True)
class ChangedDay:
    day: date
    before_kwh: Decimal
    after_kwh: Decimal


@dataclass(frozen=True, slots=True)
class OwnDocument:
    """`files` has what follows the number in each file's name, like `.pdf` or `-2024-04.csv`.

    `corrected_by` are the later documents that correct its month.
    `changed_days` has, by month, the days whose consumption it corrects.
    """

    document: Document
    files: set[str]
    cancelled_by: str | None
    replaced_by: str | None
    corrected_by: list[str]
    changed_days: dict[str, list[ChangedDay]]


def list_documents(workspace: Workspace, *, consumer_id: str) -> list[Entry]:
    """The newest first."""
    with workspace.database.read() as session:
        return ledger_reads.entries(session, consumer_ids=[consumer_id])[::-1]


def with_records(workspace: Workspace, entries: Sequence[Entry]) -> list[tuple[Entry, Document]]:
    with workspace.database.read() as session:
        records = ledger_reads.documents(session, [one.sequence for one in entries])
        by_sequence = {one.sequence: one for one in records}
    return [(one, by_sequence[one.sequence]) for one in entries]


def own_document(workspace: Workspace, *, consumer_id: str, number: str) -> OwnDocument:
    """Raises NotFoundError."""
    with workspace.database.read() as session:
        document = _own(session, consumer_id, number)
        return OwnDocument(
            _without_others(document),
            {one for one in _endings(document) if searches.file_of(session, number, one)},
            ledger_reads.cancellation_of(session, number),
            ledger_reads.replacement_of(session, number),
            [] if document.cancels else list(_corrections(session, document)),
            {
                one.basis.month: list(_changed_days(session, consumer_id, one))
                for one in document.sections
            },
        )


def own_file(workspace: Workspace, *, consumer_id: str, number: str, ending: str) -> Download:
    """Raises NotFoundError, or BillingError if the file is lost or has been altered."""
    with workspace.database.read() as session:
        if ending not in _endings(_own(session, consumer_id, number)):
            raise NotFoundError(f"{number} has no such file.")
    content = document_file(workspace, number=number, suffix=ending).content
    return Download(number + ending, content)


def _own(session: Session, consumer_id: str, number: str) -> Document:
    if found := own_reads.document(session, consumer_id, number):
        return found
    raise NotFoundError(f"There is no document {number!r}.")


def _without_others(document: Document) -> Document:
    """Staff's own words can name anybody, and in a pool of two "another member" is one firm."""
    sections = tuple(
        replace(one, causes_elsewhere=tuple(x for x in one.causes_elsewhere if x is Cause.PRICES))
        for one in document.sections
    )
    return replace(document, sections=sections, note="")


def _endings(document: Document) -> tuple[str, ...]:
    return ".pdf", ".xml", ".csv", *(f"-{one.basis.month}.csv" for one in document.sections[1:])


def _corrections(session: Session, document: Document) -> Iterator[str]:
    key, month = document.consumer_id, document.month
    for number in own_reads.numbers_billing(session, key, Month.parse(month)):
        revisions = (
            x.basis.revision for x in _own(session, key, number).sections if x.basis.month == month
        )
        if max(revisions) > document.revision and not ledger_reads.cancellation_of(session, number):
            yield number


def _changed_days(session: Session, consumer_id: str, section: Section) -> Iterator[ChangedDay]:
    if not (section.corrects and section.statement):
        return
    month = section.basis.month
    # A replacement has a later number than a correction of the same month, but older figures.
    earlier = (
        one
        for cited in section.corrects
        for one in _own(session, consumer_id, cited.number).sections
        if one.basis.month == month
    )
    if before := max(earlier, key=lambda one: one.basis.revision).statement:
        days = zip(before.daily_consumption_wh, section.statement.daily_consumption_wh, strict=True)
        for number, (old, new) in enumerate(days, 1):
            if old != new:
                day = section.statement.first_day.replace(day=number)
                yield ChangedDay(day, Decimal(old).scaleb(-3), Decimal(new).scaleb(-3))
