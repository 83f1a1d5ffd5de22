"""Lists that are searched and paged in a fixed number of queries."""

import json
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any
from weakref import WeakKeyDictionary

from sqlalchemy import (
    ARRAY,
    JSON,
    ColumnElement,
    Engine,
    Select,
    cast,
    func,
    literal,
    or_,
    select,
    true,
    union,
)
from sqlmodel import Session, col

from billing.errors import NotFoundError
from billing.settlement.ledger.revision import Revision
from billing.settlement.parties.contracts import Contract
from billing.settlement.pricing.statement import Statement
from billing.settlement.timeseries.calendar import Month
from billing.store.codec import decode
from billing.store.inputs.tables import ContractRow
from billing.store.ledger import ledger_reads
from billing.store.ledger.ledger_reads import UNDELIVERED, Entry, Rendition
from billing.store.ledger.tables import (
    DeliveryRow,
    DocumentRow,
    JournalBatchRow,
    RenditionRow,
    RevisionRow,
    StatementRow,
)
from billing.store.paging import PAGE_SIZE, Page, page_of, page_of_query
from billing.store.text_search import contains
from billing.store.work.events import StoredEvent, stored_event
from billing.store.work.tables import EventRow

STATEMENT_ORDERS: dict[str, tuple[ColumnElement[Any], ...]] = {
    "consumer": (),
    "consumption": (col(StatementRow.consumption_wh).desc(),),
    "allocation": (col(StatementRow.allocation_cents).desc(),),
    "net": (col(StatementRow.net_cents).desc(),),
}
_CENTS, _PURPOSE = col(DocumentRow.net_cents) + col(DocumentRow.vat_cents), col(DocumentRow.purpose)
KINDS: dict[str, ColumnElement[bool]] = {
    "invoice": _CENTS >= 0,
    "credit_note": _CENTS < 0,
    "correction": (_PURPOSE == "bill")
    & col(DocumentRow.revision_id).in_(
        select(col(RevisionRow.id)).where(col(RevisionRow.number) > 1)
    ),
    "cancellation": (col(DocumentRow.follows) > "") & (_PURPOSE == "cancellation"),
    "replacement": (col(DocumentRow.follows) > "") & (_PURPOSE == "replacement"),
}
# Reading each contract's JSON would be most of a search's time. Versions are only added, so what
# was read holds for as long as the last id is the same.
_WORDS: WeakKeyDictionary[Engine, tuple[int | None, list[tuple[str, str, str]]]] = (
    WeakKeyDictionary()
)


def consumer_ids(session: Session, *, search: str, page: int) -> Page[str]:
    if search:
        return page_of(_consumers_with(session, search), page)
    subject = col(ContractRow.subject)
    found = page_of_query(session, select(subject).distinct().order_by(subject), page)
    return found.holding(row.subject for row in found.rows)


def contracts_of(session: Session, ids: Collection[str]) -> dict[str, list[Contract]]:
    """The present periods of a page's consumers; none for one whose contract was cancelled."""
    latest = _latest_versions().where(col(ContractRow.subject).in_(list(ids)))
    query = select(col(ContractRow.subject), col(ContractRow.periods))
    rows = session.connection().execute(query.where(col(ContractRow.id).in_(latest)))
    return {subject: decode(list[Contract], periods) for subject, periods in rows}


def statement_ids(
    session: Session, revision: Revision, *, search: str, order: str, page: int
) -> Page[str]:
    consumer_id = col(StatementRow.consumer_id)
    query = (
        select(consumer_id)
        .where(col(StatementRow.revision_id) == revision.id)
        .where(_of_consumer(session, consumer_id, search))
        .order_by(*STATEMENT_ORDERS[order], consumer_id)
    )
    found = _paged(session, query, page, at_once=bool(search))
    return found.holding(row.consumer_id for row in found.rows)


@dataclass(frozen=True, slots=True, kw_only=True)
class DocumentFilter:
    """What is left empty excludes nothing. `kind` is one of `KINDS`."""

    consumer_id: str = ""
    kind: str = ""
    delivery: Collection[str] = ()
    sequences: Sequence[int] | None = None


def documents(
    session: Session,
    month: Month | None,
    *,
    search: str,
    undelivered: bool,
    page: int,
    only: DocumentFilter | None = None,
) -> Page[Entry]:
    """A month's in order; without a month, the newest first."""
    only, sequence = only or DocumentFilter(), col(DocumentRow.sequence)
    consumer_id = col(DocumentRow.consumer_id)
    query = select(sequence).order_by(sequence if month else sequence.desc())
    # A document's row is long, so each condition goes by an index where there is one.
    if month:
        query = query.where(col(DocumentRow.month) == str(month))
    if search:
        found_by = union(
            select(sequence).where(contains(session, col(DocumentRow.number), search)),
            select(sequence).where(_of_consumer(session, consumer_id, search)),
        )
        query = query.where(sequence.in_(found_by))
    if only.consumer_id:
        query = query.where(consumer_id == only.consumer_id)
    if only.kind:
        query = query.where(KINDS[only.kind])
    if states := UNDELIVERED if undelivered else only.delivery:
        delivered = select(col(DeliveryRow.sequence)).where(col(DeliveryRow.state).in_(states))
        query = query.where(sequence.in_(delivered))
    if only.sequences is not None:
        query = query.where(_among(session, sequence, only.sequences))
    found = _paged(session, query, page, at_once=bool(search))
    wanted = [row.sequence for row in found.rows]
    entries = {one.sequence: one for one in ledger_reads.entries(session, sequences=wanted)}
    return found.holding(entries[one] for one in wanted)


def entry_of(session: Session, number: str) -> Entry:
    """Raises NotFoundError."""
    query = select(col(DocumentRow.sequence)).where(col(DocumentRow.number) == number)
    if (sequence := session.connection().scalar(query)) is None:
        raise NotFoundError(f"There is no document {number!r}.")
    return ledger_reads.entries(session, sequences=[sequence])[0]


def months_with_documents(session: Session) -> list[str]:
    """The latest first."""
    month = col(RevisionRow.month)
    query = select(month).where(col(RevisionRow.approved_at).is_not(None)).distinct()
    return list(session.connection().scalars(query.order_by(month.desc())))


def files_of(session: Session, number: str) -> list[Rendition]:
    """The latest of each of the document's files, with those of carried months last."""
    query = (
        select(col(RenditionRow.sequence), col(RenditionRow.path), col(RenditionRow.sha256))
        .join_from(RenditionRow, DocumentRow)
        .where(col(DocumentRow.number) == number)
        .order_by(col(RenditionRow.id))
    )
    latest = {row.path: Rendition(*row) for row in session.connection().execute(query)}
    return sorted(latest.values(), key=lambda one: (len(one.path), one.path))


def file_of(session: Session, number: str, suffix: str) -> Rendition | None:
    """The document's latest file of that kind; of its interval files, that of its own month."""
    return next((one for one in files_of(session, number) if one.path.endswith(suffix)), None)


def events_of(session: Session, entry: Entry) -> list[StoredEvent]:
    """The event that issued the document, and those that name it, the oldest first."""
    name, details = col(EventRow.name), col(EventRow.details)
    query = select(EventRow).where(
        col(EventRow.month) == entry.month,
        or_(name == "DocumentsIssued", details.contains(f'"{entry.number}"', autoescape=True)),
    )
    rows: Iterable[Any] = session.connection().execute(query.order_by(col(EventRow.id)))
    found = [stored_event(row) for row in rows]
    issues = {one.details["first"]: one for one in found if one.name == "DocumentsIssued"}
    sequence, number = col(DocumentRow.sequence), col(DocumentRow.number)
    began = select(number).where(number.in_(issues), sequence <= entry.sequence)
    first = session.connection().scalar(began.order_by(sequence.desc()).limit(1))
    return [one for one in found if one.name != "DocumentsIssued" or one is issues.get(first)]


def batch_of(session: Session, sequence: int) -> tuple[int, datetime, str] | None:
    """The number of the journal batch that has the document, when it was exported and by whom."""
    batch = JournalBatchRow
    query = select(col(batch.number), col(batch.exported_at), col(batch.exported_by)).where(
        col(batch.first_sequence) <= sequence, col(batch.last_sequence) >= sequence
    )
    row = session.connection().execute(query).first()
    return (row[0], row[1], row[2]) if row else None


def file_kinds(session: Session, sequences: Collection[int]) -> set[tuple[int, str]]:
    """Like (17, "pdf"), for each file that those documents have."""
    query = select(col(RenditionRow.sequence), col(RenditionRow.path))
    rows = session.connection().execute(query.where(col(RenditionRow.sequence).in_(sequences)))
    return {(sequence, path.rpartition(".")[2]) for sequence, path in rows}


def history_of(session: Session, consumer_id: str) -> list[tuple[Month, str, Statement]]:
    """The state and statement of each month at its latest revision, the newest month first."""
    latest = select(func.max(RevisionRow.id)).group_by(col(RevisionRow.month))
    query = (
        select(col(RevisionRow.month), col(RevisionRow.approved_at), col(StatementRow.record))
        .join_from(StatementRow, RevisionRow)
        .where(col(StatementRow.consumer_id) == consumer_id, col(RevisionRow.id).in_(latest))
        .order_by(col(RevisionRow.month).desc())
    )
    return [
        (Month.parse(month), "issued" if approved else "draft", decode(Statement, record))
        for month, approved, record in session.connection().execute(query)
    ]


def _latest_versions() -> Select[Any]:
    return select(func.max(ContractRow.id)).group_by(col(ContractRow.subject))


def _paged(session: Session, query: Select[Any], page: int, *, at_once: bool) -> Page[Any]:
    """`at_once` counts as it goes, for a query that has to read every row anyway."""
    if at_once and 0 < page < 10**6:
        counting = query.add_columns(func.count().over().label("total"))
        counting = counting.offset((page - 1) * PAGE_SIZE).limit(PAGE_SIZE)
        if (rows := session.connection().execute(counting).all()) or page == 1:
            return Page(tuple(rows), page, rows[0].total if rows else 0)
    return page_of_query(session, query, page)


def _of_consumer(session: Session, consumer_id: Any, search: str) -> ColumnElement[bool]:
    return _among(session, consumer_id, _consumers_with(session, search)) if search else true()


def _consumers_with(session: Session, search: str) -> list[str]:
    """Those with the text in their id, present name or present metering points, in order."""
    last = session.connection().scalar(select(func.max(ContractRow.id)))
    kept = _WORDS.get(engine := session.connection().engine)
    if not kept or kept[0] != last:
        kept = _WORDS[engine] = last, _consumer_words(session)
    # Anything but digits could match the punctuation of a list of meters.
    wanted, digits = search.lower(), search.isdecimal()
    return [
        key for key, words, meters in kept[1] if wanted in words or (digits and wanted in meters)
    ]


def _consumer_words(session: Session) -> list[tuple[str, str, str]]:
    subject, periods = col(ContractRow.subject), col(ContractRow.periods)
    paths = (("party", "name"), ("metering_points",))
    if _is_sqlite(session):
        fields = [func.json_extract(periods, ".".join(("$[#-1]", *path))) for path in paths]
    else:
        fields = [func.json_extract_path_text(cast(periods, JSON), "-1", *path) for path in paths]
    query = select(subject, *fields).where(col(ContractRow.id).in_(_latest_versions()))
    return [
        (key, f"{key}\0{name or ''}".lower(), meters or "")
        for key, name, meters in session.connection().execute(query.order_by(subject))
    ]


def _among(session: Session, field: Any, values: Sequence[int | str]) -> ColumnElement[bool]:
    """With one parameter, however many values there are."""
    listed = (
        func.json_each(json.dumps(values)).table_valued("value").c.value
        if _is_sqlite(session)
        else func.unnest(literal(values, ARRAY(field.type)))
    )
    found: ColumnElement[bool] = field.in_(select(listed))
    return found


def _is_sqlite(session: Session) -> bool:
    return session.connection().dialect.name == "sqlite"
