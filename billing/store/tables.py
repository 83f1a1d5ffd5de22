"""The inputs, the ledger and the events. Any change here needs a migration.

Triggers, made in the migrations, refuse to change or delete inputs, issued revisions and their
statements, documents, renditions and events.
"""

from datetime import UTC, date, datetime
from typing import Any

from sqlalchemy import BigInteger, DateTime, Dialect, Index, TypeDecorator, UniqueConstraint
from sqlmodel import Field, SQLModel

SQLModel.metadata.naming_convention = {
    "pk": "pk_%(table_name)s",
    "fk": "fk_%(table_name)s_%(column_0_N_name)s",
    "uq": "uq_%(table_name)s_%(column_0_N_name)s",
    "ix": "ix_%(table_name)s_%(column_0_N_name)s",
}


class Instant(TypeDecorator[datetime]):
    """Kept as plain UTC, so that no time zone of a server or a connection comes into it."""

    impl = DateTime
    cache_ok = True

    def process_bind_param(self, value: datetime | None, dialect: Dialect) -> datetime | None:
        return value and value.astimezone(UTC).replace(tzinfo=None)

    def process_result_value(self, value: datetime | None, dialect: Dialect) -> datetime | None:
        return value and value.replace(tzinfo=UTC)


def serial() -> Any:
    return Field(default=None, primary_key=True)


class SourceRow(SQLModel, table=True):
    """A file or a fetch that brought something new. Ids rise in the order of their commits."""

    __tablename__ = "source"
    id: int = serial()
    name: str
    format: str
    sha256: str
    received_at: datetime = Field(sa_type=Instant)
    received_by: str


class BlockRow(SQLModel, table=True):
    """The values that one source changed in one series, within one UTC month (`period`)."""

    __tablename__ = "series_block"
    __table_args__ = (Index(None, "kind", "period", "series_id"),)
    id: int = serial()
    source_id: int = Field(foreign_key="source.id", index=True)
    kind: str
    series_id: str
    period: str
    starts_at: int = Field(sa_type=BigInteger)
    ends_at: int = Field(sa_type=BigInteger)
    minutes: int
    encoding: str
    data: bytes
    quality: bytes | None


class VersionRow(SQLModel):
    """All periods of one subject, as one source left them. The latest version holds.

    `changes_from` is the first day on which an amount may differ from the version before.
    """

    id: int = serial()
    source_id: int = Field(foreign_key="source.id", index=True)
    subject: str = Field(index=True)
    changes_from: date | None
    periods: str


class ContractRow(VersionRow, table=True):
    __tablename__ = "contract_version"


class ChargeRow(VersionRow, table=True):
    __tablename__ = "charge_version"


class MarketTotalRow(SQLModel, table=True):
    __tablename__ = "market_total"
    id: int = serial()
    source_id: int = Field(foreign_key="source.id")
    month: str = Field(index=True)
    cents: int = Field(sa_type=BigInteger)


class RevisionRow(SQLModel, table=True):
    """A draft until `approved_at` is set."""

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


class StatementRow(SQLModel, table=True):
    __tablename__ = "statement"
    revision_id: int = Field(foreign_key="revision.id", primary_key=True)
    consumer_id: str = Field(primary_key=True, index=True)
    consumption_wh: int = Field(sa_type=BigInteger)
    allocation_cents: int | None = Field(sa_type=BigInteger)
    net_cents: int = Field(sa_type=BigInteger)
    marks: str
    record: str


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


class EventRow(SQLModel, table=True):
    __tablename__ = "event"
    id: int = serial()
    name: str
    month: str = Field(index=True)
    actor: str
    occurred_at: datetime = Field(sa_type=Instant)
    details: str
