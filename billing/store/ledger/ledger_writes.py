"""Writes drafts, approvals, documents and what follows from them."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from datetime import datetime

from sqlalchemy import bindparam, delete, update
from sqlmodel import Session, col

from billing.settlement.ledger.document import Document
from billing.settlement.ledger.fingerprints import Marks
from billing.settlement.ledger.revision import Approval, Outcome, Revision
from billing.settlement.money import to_cents
from billing.settlement.pooling.proofs import Proofs
from billing.settlement.pricing.statement import Statement
from billing.store.codec import encode
from billing.store.database import insert_rows
from billing.store.ledger.ledger_reads import Deferral, Rendition
from billing.store.ledger.statement_records import records_of
from billing.store.ledger.tables import (
    DeferralRow,
    DeliveryRow,
    DocumentRow,
    RenditionRow,
    RevisionRow,
    SectionRow,
    StatementRow,
)


def save_draft(
    session: Session,
    draft: Revision,
    statements: Iterable[Statement],
    marks: Mapping[str, Marks],
    proofs: Proofs | None = None,
) -> Revision:
    """Returns the draft with the id that it got."""
    row = RevisionRow(
        month=str(draft.month),
        number=draft.number,
        last_source=draft.last_source,
        inputs_digest=draft.inputs_digest,
        digest=draft.digest,
        drafted_at=draft.drafted_at,
        outcome=encode(Outcome, draft.outcome),
        proofs=encode(Proofs, proofs) if proofs else None,
    )
    session.add(row)
    session.flush()
    rows = (
        {
            "revision_id": row.id,
            "consumer_id": one.consumer_id,
            "consumption_wh": int(one.consumption_mwh.scaleb(6)),
            "allocation_cents": None if one.allocation is None else to_cents(one.allocation),
            "saving_cents": None if one.saving is None else to_cents(one.saving),
            "net_cents": to_cents(one.net),
            "marks": encode(Marks, marks[one.consumer_id]),
            "record": one.text,
        }
        for one in records_of(statements)
    )
    insert_rows(session, StatementRow, rows)
    return replace(draft, id=row.id)


def delete_draft(session: Session, draft: Revision) -> None:
    session.exec(delete(StatementRow).where(col(StatementRow.revision_id) == draft.id))
    session.exec(delete(RevisionRow).where(col(RevisionRow.id) == draft.id))


def mark_issued(session: Session, draft: Revision, approval: Approval) -> Revision:
    session.exec(
        update(RevisionRow)
        .where(col(RevisionRow.id) == draft.id)
        .values(approved_at=approval.at, approved_by=approval.by, reason=approval.reason)
    )
    return replace(draft, approval=approval)


def add_documents(
    session: Session,
    documents: Sequence[Document],
    revision_ids: Mapping[tuple[str, int], int],
    now: datetime,
) -> None:
    """`revision_ids` is by month and revision number."""
    rows = (
        {
            "sequence": one.sequence,
            "number": one.number,
            "month": one.month,
            "revision_id": revision_ids[one.month, one.revision],
            "consumer_id": one.consumer_id,
            "purpose": "cancellation" if one.cancels else "replacement" if one.replaces else "bill",
            "follows": earlier.number if (earlier := one.cancels or one.replaces) else "",
            "issued_on": one.issued_on,
            "net_cents": to_cents(one.totals.net),
            "vat_cents": to_cents(one.totals.vat),
            "record": encode(Document, one),
        }
        for one in documents
    )
    insert_rows(session, DocumentRow, rows)
    sections = (
        {"month": section.basis.month, "sequence": one.sequence}
        for one in documents
        for section in one.sections
    )
    insert_rows(session, SectionRow, sections)
    pending = {"state": "pending", "address": "", "detail": "", "changed_at": now}
    insert_rows(session, DeliveryRow, (pending | {"sequence": one.sequence} for one in documents))


def change_deferrals(
    session: Session, *, ended: Sequence[Deferral], begun: Iterable[Deferral]
) -> None:
    if ended:
        session.connection().execute(
            delete(DeferralRow).where(
                col(DeferralRow.month) == bindparam("of_month"),
                col(DeferralRow.consumer_id) == bindparam("of_consumer"),
            ),
            [{"of_month": str(one.month), "of_consumer": one.consumer_id} for one in ended],
        )
    rows = (
        {"month": str(one.month), "consumer_id": one.consumer_id, "net_cents": to_cents(one.net)}
        for one in begun
    )
    insert_rows(session, DeferralRow, rows)


def add_renditions(session: Session, renditions: Iterable[Rendition], now: datetime) -> None:
    rows = (
        {"sequence": one.sequence, "path": one.path, "sha256": one.sha256, "rendered_at": now}
        for one in renditions
    )
    insert_rows(session, RenditionRow, rows)


def set_delivery(
    session: Session, sequence: int, state: str, *, address: str, detail: str, now: datetime
) -> None:
    session.exec(
        update(DeliveryRow)
        .where(col(DeliveryRow.sequence) == sequence)
        .values(state=state, address=address, detail=detail, changed_at=now)
    )
