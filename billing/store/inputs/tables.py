"""The inputs. Triggers refuse to change or delete them. Any change here needs a migration."""

from datetime import date, datetime

from sqlalchemy import BigInteger, Index
from sqlmodel import Field, SQLModel

from billing.store.columns import Instant, serial


class SourceRow(SQLModel, table=True):
    """A file or a fetch that brought something new. Ids rise in the order of their commits."""

    __tablename__ = "source"
    id: int = serial()
    name: str
    format: str
    sha256: str
    received_at: datetime = Field(sa_type=Instant)
    received_by: str


class SourceDetailRow(SQLModel, table=True):
    """What undoing needs to know of a source. Those of release 1.0 have no such row."""

    __tablename__ = "source_detail"

    source_id: int = Field(foreign_key="source.id", primary_key=True)
    undoes: int | None = Field(foreign_key="source.id", unique=True)
    reason: str
    stated: str


class MonthOrderRow(SQLModel, table=True):
    """A source that is a person's order: to `reopen` a month, or to `estimate` a meter in it."""

    __tablename__ = "month_order"

    source_id: int = Field(foreign_key="source.id", primary_key=True)
    month: str = Field(index=True)
    action: str
    metering_point: str = ""


class ProductionMeterRow(SQLModel, table=True):
    """A metering point whose readings a source says are production."""

    __tablename__ = "production_meter"

    source_id: int = Field(foreign_key="source.id", primary_key=True)
    metering_point: str = Field(primary_key=True)


class BlockRow(SQLModel, table=True):
    """The values that one source changed in one series, within one UTC month (`period`).

    A source that only repeats a value stores nothing. If the one that brought the value is undone,
    the undoing stores it again as `stated_by` the one that repeated it.
    """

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
    stated_by: int | None = Field(default=None, index=True)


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


class ListedPriceRow(VersionRow, table=True):
    __tablename__ = "listed_price_version"


class LinkRow(VersionRow, table=True):
    __tablename__ = "link_version"


class PlaceRow(VersionRow, table=True):
    __tablename__ = "place_version"


VERSION_TABLES = (ContractRow, ChargeRow, ListedPriceRow, LinkRow, PlaceRow)


class MarketTotalRow(SQLModel, table=True):
    __tablename__ = "market_total"
    id: int = serial()
    source_id: int = Field(foreign_key="source.id")
    month: str = Field(index=True)
    cents: int = Field(sa_type=BigInteger)
