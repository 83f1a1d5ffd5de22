"""Reads issued documents, their files and the differences that wait."""

from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from typing import Any

from sqlalchemy import ColumnElement, Select, func, select
from sqlalchemy.orm import aliased
from sqlmodel import Session, col

from billing.errors import NotFoundError
from billing.settlement.ledger.differences import Billed
from billing.settlement.ledger.document import Document, Reference
from billing.settlement.ledger.vat import vat_of_sections
from billing.settlement.money import from_cents
from billing.settlement.timeseries.calendar import Month
from billing.store.codec import decode
from billing.store.ledger.tables import (
    DeferralRow,
    DeliveryRow,
    DocumentRow,
    RenditionRow,
    RestorationRow,
    RevisionRow,
    SectionRow,
)

# The other delivery states are pending, sent, written (to an .eml file) and withheld (cancelled).
UNDELIVERED = ("rejected", "no_address")


@dataclass(frozen=True, slots=True, kw_only=True)
class Entry:
    """A document as it is listed. `pdf` is None until it has been rendered."""

    sequence: int
    number: str
    month: str
    revision: int
    consumer_id: str
    purpose: str
    follows: str
    cancelled_by: str | None
    issued_on: date
    net: Decimal
    vat: Decimal
    pdf: str | None
    delivery: str
    delivery_detail: str

    @property
    def total(self) -> Decimal:
        return self.net + self.vat

    @property
    def kind(self) -> str:
        return "credit_note" if self.total < 0 else "invoice"

    @property
    def void(self) -> bool:
        """It cancels another or has been cancelled."""
        return self.purpose == "cancellation" or self.cancelled_by is not None


@dataclass(frozen=True, slots=True)
class Rendition:
    sequence: int
    path: str
    sha256: str


@dataclass(frozen=True, slots=True)
class Deferral:
    month: Month
    consumer_id: str
    net: Decimal


def entries(
    session: Session,
    *,
    month: Month | None = None,
    consumer_ids: Collection[str] | None = None,
    delivery: Collection[str] | None = None,
    sequences: Collection[int] | None = None,
) -> list[Entry]:
    pdf = (
        select(func.max(RenditionRow.path))
        .where(col(RenditionRow.sequence) == DocumentRow.sequence)
        .where(col(RenditionRow.path).like("%.pdf"))
        .scalar_subquery()
    )
    cancelled_by = _follower(col(DocumentRow.number), "cancellation").scalar_subquery()
    plain = ("sequence", "number", "month", "consumer_id", "purpose", "follows", "issued_on")
    query = (
        select(
            *(getattr(DocumentRow, name) for name in (*plain, "net_cents", "vat_cents")),
            col(RevisionRow.number).label("revision"),
            pdf.label("pdf"),
            cancelled_by.label("cancelled_by"),
            col(DeliveryRow.state).label("delivery"),
            col(DeliveryRow.detail).label("delivery_detail"),
        )
        .join_from(DocumentRow, RevisionRow)
        .join_from(DocumentRow, DeliveryRow)
        .order_by(col(DocumentRow.sequence))
    )
    if month:
        query = query.where(col(DocumentRow.month) == str(month))
    if consumer_ids is not None:
        query = query.where(col(DocumentRow.consumer_id).in_(list(consumer_ids)))
    if sequences is not None:
        query = query.where(col(DocumentRow.sequence).in_(list(sequences)))
    if delivery is not None:
        query = query.where(col(DeliveryRow.state).in_(list(delivery)))
    return [
        Entry(
            **{
                name: row[name]
                for name in (*plain, "revision", "pdf", "delivery", "delivery_detail")
            },
            cancelled_by=row["cancelled_by"],
            net=from_cents(row["net_cents"]),
            vat=from_cents(row["vat_cents"]),
        )
        for row in session.connection().execute(query).mappings()
    ]


def document(session: Session, number: str) -> Document:
    """Raises NotFoundError."""
    for found in _documents(session, col(DocumentRow.number) == number):
        return found
    raise NotFoundError(f"There is no document {number!r}. `billing show MONTH` lists them.")


def documents(session: Session, sequences: Collection[int]) -> Iterator[Document]:
    """In order, a few hundred in memory at a time."""
    wanted = sorted(sequences)
    for first in range(0, len(wanted), 200):
        yield from _documents(session, col(DocumentRow.sequence).in_(wanted[first : first + 200]))


def _documents(session: Session, condition: ColumnElement[bool]) -> list[Document]:
    query = select(col(DocumentRow.record)).where(condition).order_by(col(DocumentRow.sequence))
    return [decode(Document, record) for record in session.connection().scalars(query)]


def billing_anything_for(
    session: Session, month: Month, only: Collection[str] | None = None
) -> Iterator[Document]:
    """The month's own documents, and later ones that carry a difference for it."""
    query = (
        select(col(DocumentRow.sequence), col(DocumentRow.consumer_id))
        .join_from(SectionRow, DocumentRow)
        .where(col(SectionRow.month) == str(month))
    )
    rows = session.connection().execute(query)
    return documents(session, [sequence for sequence, key in rows if only is None or key in only])


def billed(
    session: Session, month: Month, only: Collection[str] | None = None
) -> dict[str, list[Billed]]:
    """By consumer, all that has been billed for the month, in order."""
    found = list(billing_anything_for(session, month, only))
    cancelled = {one.cancels.number for one in found if one.cancels}
    by_consumer: dict[str, list[Billed]] = defaultdict(list)
    for one in found:
        void = bool(one.cancels) or one.number in cancelled
        by_consumer[one.consumer_id] += [
            Billed(Reference(one.number, one.issued_on), section, void, vat)
            for section, vat in zip(one.sections, vat_of_sections(one), strict=True)
            if section.basis.month == str(month)
        ]
    return dict(by_consumer)


def last_sequence(session: Session) -> int | None:
    return session.connection().scalar(select(func.max(DocumentRow.sequence)))


def restorations(session: Session) -> list[tuple[int, int]]:
    """For each restore, the last sequence that its backup had and the last that had been sent."""
    query = select(col(RestorationRow.last_sequence), col(RestorationRow.last_sent))
    return [(had, sent) for had, sent in session.connection().execute(query)]


def replacement_of(session: Session, number: str) -> str | None:
    return session.connection().scalars(_follower(number, "replacement")).first()


def cancellation_of(session: Session, number: str) -> str | None:
    return session.connection().scalars(_follower(number, "cancellation")).first()


def _follower(number: object, purpose: str) -> Select[Any]:
    later = aliased(DocumentRow)
    return select(col(later.number)).where(
        col(later.follows) == number, col(later.purpose) == purpose
    )


def months_billed(session: Session, month: Month) -> list[tuple[int, str]]:
    """For each of the month's documents, its sequence with each month that it bills."""
    query = (
        select(col(SectionRow.sequence), col(SectionRow.month))
        .join_from(SectionRow, DocumentRow)
        .where(col(DocumentRow.month) == str(month))
    )
    return [(sequence, billed) for sequence, billed in session.connection().execute(query)]


def renditions(session: Session, month: Month) -> dict[str, Rendition]:
    """By path, the latest of each file of the month's documents."""
    query = (
        select(col(RenditionRow.sequence), col(RenditionRow.path), col(RenditionRow.sha256))
        .join_from(RenditionRow, DocumentRow)
        .where(col(DocumentRow.month) == str(month))
        .order_by(col(RenditionRow.id))
    )
    return {row.path: Rendition(*row) for row in session.connection().execute(query)}


def unrendered_months(session: Session) -> list[Month]:
    pdf = select(col(RenditionRow.id)).where(
        col(RenditionRow.sequence) == DocumentRow.sequence, col(RenditionRow.path).like("%.pdf")
    )
    query = select(col(DocumentRow.month)).where(~pdf.exists()).distinct()
    return sorted(map(Month.parse, session.connection().scalars(query)))


def deferrals(session: Session, *, consumer_id: str | None = None) -> list[Deferral]:
    query = select(col(DeferralRow.month), col(DeferralRow.consumer_id), col(DeferralRow.net_cents))
    if consumer_id is not None:
        query = query.where(col(DeferralRow.consumer_id) == consumer_id)
    rows = sorted(session.connection().execute(query))
    return [Deferral(Month.parse(month), key, from_cents(cents)) for month, key, cents in rows]
