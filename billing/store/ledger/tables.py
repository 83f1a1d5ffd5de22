"""Revisions and documents. Any change here needs a migration.

Triggers refuse to change or delete issued revisions, their statements, documents and renditions.
"""

from datetime import date, datetime

from sqlalchemy import BigInteger, UniqueConstraint
from sqlmodel import Field, SQLModel

from billing.store.columns import Instant, serial


class RevisionRow(SQLModel, table=True):
    """A draft until `approved_at` is set. `proofs` can be large, and only `verify` reads it."""

    __tablename__ = "revision"
    __table_args__ = (UniqueConstraint("month", "number"),)
    id: int = serial()
    month: str
    number: int
    last_source: int
    inputs_digest: str
    digest: str
    drafted_at: datetime = Field(sa_type=Instant)
    outcome: str
    approved_at: datetime | None = Field(default=None, sa_type=Instant)
    approved_by: str = ""
    reason: str = ""
    proofs: str | None = None


class StatementRow(SQLModel, table=True):
    """Release 1.0 left `saving_cents` empty; its `record` has the figures."""

    __tablename__ = "statement"
    revision_id: int = Field(foreign_key="revision.id", primary_key=True)
    consumer_id: str = Field(primary_key=True, index=True)
    consumption_wh: int = Field(sa_type=BigInteger)
    allocation_cents: int | None = Field(sa_type=BigInteger)
    net_cents: int = Field(sa_type=BigInteger)
    marks: str
    record: str
    saving_cents: int | None = Field(default=None, sa_type=BigInteger)


class DocumentRow(SQLModel, table=True):
    """`purpose` is bill, cancellation or replacement; the last two `follow` another document."""

    __tablename__ = "document"
    # This is what forbids a second invoice, and a second cancellation of one.
    __table_args__ = (UniqueConstraint("revision_id", "consumer_id", "purpose", "follows"),)
    sequence: int = Field(primary_key=True, sa_column_kwargs={"autoincrement": False})
    number: str = Field(unique=True)
    month: str = Field(index=True)
    revision_id: int = Field(foreign_key="revision.id")
    consumer_id: str = Field(index=True)
    purpose: str
    follows: str = Field(index=True)
    issued_on: date
    net_cents: int = Field(sa_type=BigInteger)
    vat_cents: int = Field(sa_type=BigInteger)
    record: str


class SectionRow(SQLModel, table=True):
    """Finds the documents that bill anything for a month, carried differences included."""

    __tablename__ = "document_section"
    month: str = Field(primary_key=True)
    sequence: int = Field(foreign_key="document.sequence", primary_key=True)


class DeferralRow(SQLModel, table=True):
    """A difference that waits for the consumer's next monthly invoice."""

    __tablename__ = "deferral"
    month: str = Field(primary_key=True)
    consumer_id: str = Field(primary_key=True)
    net_cents: int = Field(sa_type=BigInteger)


class RenditionRow(SQLModel, table=True):
    """A file made from a document. If it had to be made again, the latest row holds."""

    __tablename__ = "rendition"
    id: int = serial()
    sequence: int = Field(foreign_key="document.sequence", index=True)
    path: str
    sha256: str
    rendered_at: datetime = Field(sa_type=Instant)


class DeliveryRow(SQLModel, table=True):
    __tablename__ = "delivery"
    sequence: int = Field(foreign_key="document.sequence", primary_key=True)
    state: str = Field(index=True)
    address: str = ""
    detail: str = ""
    changed_at: datetime = Field(sa_type=Instant)


class JournalBatchRow(SQLModel, table=True):
    """The documents from one sequence to another, as they were exported. Final once `written`.

    A batch of payments alone has its own number, negated, as both: no document is in that range.
    """

    __tablename__ = "journal_batch"

    number: int = Field(primary_key=True, sa_column_kwargs={"autoincrement": False})
    # This is what forbids booking a document twice.
    first_sequence: int = Field(unique=True)
    last_sequence: int
    exported_at: datetime = Field(sa_type=Instant)
    exported_by: str
    content: bytes
    written: bool = False


class RestorationRow(SQLModel, table=True):
    """A restored backup's last sequence, and the last that had been sent; 0 for none."""

    __tablename__ = "restoration"

    id: int = serial()
    last_sequence: int
    last_sent: int
