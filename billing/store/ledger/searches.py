"""Lists that are searched and paged in the database, in a fixed number of queries."""

import re
from collections.abc import Collection
from typing import Any

from sqlalchemy import JSON, ColumnElement, Select, cast, func, or_, select, true
from sqlmodel import Session, col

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
    RenditionRow,
    RevisionRow,
    StatementRow,
)
from billing.store.paging import Page, page_of_query

STATEMENT_ORDERS: dict[str, tuple[ColumnElement[Any], ...]] = {
    "consumer": (),
    "consumption": (col(StatementRow.consumption_wh).desc(),),
    "allocation": (col(StatementRow.allocation_cents).desc(),),
    "net": (col(StatementRow.net_cents).desc(),),
}


def consumer_ids(session: Session, *, search: str, page: int) -> Page[str]:
    subject = col(ContractRow.subject)
    query = select(subject).where(_of_consumer(session, subject, search)).distinct()
    found = page_of_query(session, query.order_by(subject), page)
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
    found = page_of_query(session, query, page)
    return found.holding(row.consumer_id for row in found.rows)


def documents(
    session: Session, month: Month, *, search: str, undelivered: bool, page: int
) -> Page[Entry]:
    consumer_id = col(DocumentRow.consumer_id)
    query = (
        select(col(DocumentRow.sequence), consumer_id)
        .where(col(DocumentRow.month) == str(month))
        .order_by(col(DocumentRow.sequence))
    )
    if search:
        numbered = col(DocumentRow.number).regexp_match(_pattern(search))
        query = query.where(or_(numbered, _of_consumer(session, consumer_id, search)))
    if undelivered:
        query = query.join(DeliveryRow).where(col(DeliveryRow.state).in_(UNDELIVERED))
    found = page_of_query(session, query, page)
    owners = {row.sequence: row.consumer_id for row in found.rows}
    theirs = ledger_reads.entries(session, month=month, consumer_ids=set(owners.values()))
    return found.holding(entry for entry in theirs if entry.sequence in owners)


def file_of(session: Session, number: str, suffix: str) -> Rendition | None:
    """The document's latest file of that kind; of its interval files, that of its own month."""
    query = (
        select(col(RenditionRow.sequence), col(RenditionRow.path), col(RenditionRow.sha256))
        .join_from(RenditionRow, DocumentRow)
        .where(col(DocumentRow.number) == number)
        .order_by(col(RenditionRow.id).desc())
    )
    rows = session.connection().execute(query).all()
    found = (Rendition(*row) for row in rows if row.path.endswith(suffix))
    return min(found, key=lambda one: len(one.path), default=None)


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


def _of_consumer(session: Session, consumer_id: Any, search: str) -> ColumnElement[bool]:
    """Whether the text is in the consumer's id, present name or present metering points."""
    if not search:
        return true()
    periods, paths = col(ContractRow.periods), [["party", "name"]]
    if search.isdecimal():  # anything else could match the punctuation of their list
        paths.append(["metering_points"])
    if session.connection().dialect.name == "sqlite":
        fields = [func.json_extract(periods, ".".join(("$[#-1]", *path))) for path in paths]
    else:
        fields = [func.json_extract_path_text(cast(periods, JSON), "-1", *path) for path in paths]
    matching = select(col(ContractRow.subject)).where(
        col(ContractRow.id).in_(_latest_versions()),
        or_(*(one.regexp_match(_pattern(search)) for one in (col(ContractRow.subject), *fields))),
    )
    found: ColumnElement[bool] = consumer_id.in_(matching.correlate(None))
    return found


def _pattern(text: str) -> str:
    """The text in either case. SQLite's own lower() knows only a to z, and so misses Æ, Ø and Å."""
    return "".join(
        f"(?:{'|'.join(dict.fromkeys((one, one.lower(), one.upper())))})"
        if one.isalpha()
        else re.escape(one)
        for one in text
    )
