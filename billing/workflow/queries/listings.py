"""Statements and documents, a page at a time."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass
from typing import Generic, TypeVar

from sqlmodel import Session

from billing.documents.einvoice.peppol import obstacle
from billing.errors import InputError, NotFoundError
from billing.settlement.ledger.revision import Effect, Revision
from billing.settlement.parties.contracts import Contract
from billing.settlement.pricing.statement import Statement
from billing.settlement.timeseries.calendar import Month, Timeline
from billing.store.inputs.input_reads import Inputs, Source
from billing.store.ledger import counts, ledger_reads, revisions, searches
from billing.store.ledger.ledger_reads import Entry
from billing.store.ledger.searches import DocumentFilter
from billing.store.paging import Page, page_of
from billing.workflow.workspace import Workspace

T = TypeVar("T")


@dataclass(frozen=True)
class Named(Generic[T]):
    """Something of one consumer's, with their present name."""

    consumer_id: str
    name: str
    item: T


@dataclass(frozen=True, slots=True)
class Files:
    """`kinds` are like (17, "pdf"); `no_e_invoice` gives the reason, by sequence."""

    kinds: set[tuple[int, str]]
    no_e_invoice: dict[int, str]


def list_statements(
    workspace: Workspace,
    *,
    revision: Revision,
    search: str = "",
    order: str = "consumer",
    page: int = 1,
) -> Page[Named[Statement]]:
    """Raises InputError for an unknown order."""
    if order not in searches.STATEMENT_ORDERS:
        raise InputError(f"Order the consumers by one of {', '.join(searches.STATEMENT_ORDERS)}.")
    with workspace.database.read() as session:
        ids = searches.statement_ids(session, revision, search=search, order=order, page=page)
        statements = revisions.statements(session, revision, ids.rows)
        return ids.holding(_named(session, [(key, statements[key]) for key in ids.rows]))


def show_statement(
    workspace: Workspace, *, revision: Revision, consumer_id: str
) -> Named[Statement | None]:
    """It is None for a consumer whom that revision does not supply. Raises NotFoundError."""
    with workspace.database.read() as session:
        statement = revisions.statements(session, revision, [consumer_id]).get(consumer_id)
        periods = searches.contracts_of(session, [consumer_id]).get(consumer_id)
    if periods is None:
        raise NotFoundError(f"There is no consumer {consumer_id!r}.")
    return Named(consumer_id, _name(consumer_id, periods), statement)


def list_documents(
    workspace: Workspace,
    *,
    month: Month | None = None,
    search: str = "",
    undelivered: bool = False,
    page: int = 1,
    only: DocumentFilter | None = None,
) -> Page[Named[Entry]]:
    """A month's in order; without a month, the newest first."""
    with workspace.database.read() as session:
        found = searches.documents(
            session, month, search=search, undelivered=undelivered, page=page, only=only
        )
        return found.holding(_named(session, [(one.consumer_id, one) for one in found.rows]))


def months_with_documents(workspace: Workspace) -> list[str]:
    """The latest first."""
    with workspace.database.read() as session:
        return searches.months_with_documents(session)


def settled_months(workspace: Workspace) -> list[Month]:
    """Those with a draft or issued, in order."""
    with workspace.database.read() as session:
        return revisions.months(session)


def only_written(workspace: Workspace) -> dict[str, int]:
    """By month, how many documents were written to a file in place of being mailed."""
    with workspace.database.read() as session:
        return counts.undelivered(session, ["written"])


def name_of(workspace: Workspace, *, consumer_id: str) -> str:
    """Raises NotFoundError."""
    with workspace.database.read() as session:
        periods = searches.contracts_of(session, [consumer_id]).get(consumer_id)
    if periods is None:
        raise NotFoundError(f"There is no consumer {consumer_id!r}.")
    return _name(consumer_id, periods)


def consumer_names(workspace: Workspace) -> dict[str, str]:
    """It reads every contract, so it is for background work."""
    with workspace.database.read() as session:
        return {key: _name(key, own) for key, own in Inputs(session).contracts_by_consumer.items()}


def files_of(workspace: Workspace, *, documents: Iterable[Entry]) -> Files:
    entries, reasons = {entry.sequence: entry for entry in documents}, {}
    with workspace.database.read() as session:
        kinds = searches.file_kinds(session, list(entries))
        lacking = [key for key, one in entries.items() if one.pdf and (key, "xml") not in kinds]
        for document in ledger_reads.documents(session, lacking):
            if found := obstacle(document):
                void = entries[document.sequence].void
                reasons[document.sequence] = (
                    found.cause if void else f"{found.cause} {found.remedy}"
                )
    return Files(kinds, reasons)


def list_effects(workspace: Workspace, *, revision: Revision, page: int = 1) -> Page[Named[Effect]]:
    """What the revision changes, the largest difference first."""
    ranked = sorted(revision.outcome.effects, key=lambda one: -abs(one.after - one.before))
    found = page_of(ranked, page)
    with workspace.database.read() as session:
        return found.holding(_named(session, [(one.consumer_id, one) for one in found.rows]))


def sources_between(workspace: Workspace, *, earlier: Revision, later: Revision) -> list[Source]:
    """What came in for the month between two of its revisions."""
    timeline = Timeline.of(later.month, later.outcome.terms.zone)
    with workspace.database.read() as session:
        inputs = Inputs(session, later.last_source)
        return inputs.sources(timeline.start, timeline.end, after_source=earlier.last_source)


def _named(session: Session, items: Collection[tuple[str, T]]) -> list[Named[T]]:
    periods = searches.contracts_of(session, {key for key, _ in items})
    return [Named(key, _name(key, periods.get(key, [])), item) for key, item in items]


def _name(consumer_id: str, periods: list[Contract]) -> str:
    return periods[-1].party.name if periods else consumer_id
