"""The inputs, as they stood after a given source."""

from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal
from functools import cached_property
from typing import Any

from sqlalchemy import ColumnElement, Select, and_, func, or_, select
from sqlmodel import Session, col

from billing.settlement.money import from_cents
from billing.settlement.parties.contracts import Contract
from billing.settlement.parties.delivery_place import DeliveryPlace
from billing.settlement.tariffs.charges import Charge
from billing.settlement.tariffs.links import Link
from billing.settlement.tariffs.price_list import ListedPrice
from billing.settlement.timeseries.calendar import Month
from billing.settlement.timeseries.series import Kind, Series, SeriesRequest
from billing.store.codec import decode
from billing.store.inputs import blocks
from billing.store.inputs.extract import Block, Extract, unpacked
from billing.store.inputs.registers import STORED_AS
from billing.store.inputs.tables import (
    VERSION_TABLES,
    BlockRow,
    ChargeRow,
    ContractRow,
    LinkRow,
    ListedPriceRow,
    MarketTotalRow,
    MonthOrderRow,
    PlaceRow,
    ProductionMeterRow,
    SourceDetailRow,
    SourceRow,
    VersionRow,
)

_IDS_A_QUERY = 500
_OWNER = func.coalesce(col(BlockRow.stated_by), col(BlockRow.source_id))
_OUR_OWN = {Kind.FROZEN_BID, Kind.COMPUTED_BID, Kind.FROZEN_ESTIMATE}


@dataclass(frozen=True, slots=True)
class Source:
    id: int
    name: str
    format: str
    sha256: str
    received_at: datetime
    received_by: str


class Inputs:
    """Everything up to and including `last_source`; by default, all there is. A SeriesReader.

    What had been undone by then is left out, and so are the series of the sources `without`.
    """

    def __init__(
        self, session: Session, last_source: int | None = None, *, without: Collection[int] = ()
    ) -> None:
        self._db, self._without = session.connection(), without
        if last_source is None:
            last_source = self._db.scalar(select(func.max(SourceRow.id))) or 0
        self.last_source: int = last_source

    @cached_property
    def undone(self) -> dict[int, int]:
        """For each source that has been undone, the one that undid it."""
        undoes, source = col(SourceDetailRow.undoes), col(SourceDetailRow.source_id)
        # With a condition on the source as well, SQLite would read the row of every fetch.
        rows = self._db.execute(select(undoes, source).where(undoes > 0))
        return {target: by for target, by in rows if target and by <= self.last_source}

    def runs(
        self, kind: Kind, ids: Collection[str], start: int, end: int, *, files_only: bool = False
    ) -> dict[str, list[Series]]:
        return unpacked(kind, self._packed(SeriesRequest(kind, ids, start, end), files_only))

    def extract(self, wanted: Iterable[SeriesRequest]) -> Extract:
        return Extract([(one, list(self._packed(one))) for one in wanted])

    def _packed(self, series: SeriesRequest, files_only: bool = False) -> Iterator[Block]:
        kind, ids, start, end = series
        columns = (
            col(BlockRow.series_id),
            col(BlockRow.starts_at),
            col(BlockRow.minutes),
            col(BlockRow.encoding),
            col(BlockRow.data),
            col(BlockRow.quality),
        )
        wanted = list(ids)
        for first in range(0, len(wanted), _IDS_A_QUERY):
            query = select(_OWNER, col(BlockRow.id), *columns).where(
                self._blocks([kind], start, end),
                col(BlockRow.series_id).in_(wanted[first : first + _IDS_A_QUERY]),
            )
            if files_only:
                query = query.join_from(BlockRow, SourceRow, col(SourceRow.id) == _OWNER).where(
                    col(SourceRow.sha256) != ""
                )
            # Sorted here, since the database would sort the bytes along with the ids.
            for row in sorted(self._db.execute(query), key=lambda row: row[:2]):
                yield row[2:]

    def series_ids(self, kind: Kind, start: int, end: int, *, after_source: int = 0) -> set[str]:
        """With `after_source`, those whose values a later source has added to or undone."""
        query = select(col(BlockRow.series_id)).where(
            self._blocks([kind], start, end, after_source)
        )
        return set(self._db.scalars(query.distinct()))

    def has_values(
        self, kinds: Iterable[Kind], start: int, end: int, *, after_source: int = 0
    ) -> bool:
        """With `after_source`, whether a later source has added or undone any."""
        if after_source >= self.last_source:
            return False
        query = select(col(BlockRow.id)).where(self._blocks(kinds, start, end, after_source))
        return self._db.scalar(query.limit(1)) is not None

    def first_start(self, kind: Kind) -> int | None:
        """The earliest time for which there is a value of that kind."""
        of_kind = and_(col(BlockRow.kind) == kind.value, self._standing())
        period = self._db.scalar(select(func.min(BlockRow.period)).where(of_kind))
        query = select(func.min(BlockRow.starts_at)).where(of_kind, col(BlockRow.period) == period)
        return self._db.scalar(query)

    def _blocks(
        self, kinds: Iterable[Kind], start: int, end: int, after_source: int = 0
    ) -> ColumnElement[bool]:
        """Those that stand; with `after_source`, those that have come or gone since."""
        wanted = self._standing()
        if after_source:
            gone = [target for target, by in self.undone.items() if by > after_source >= target]
            wanted = or_(and_(wanted, col(BlockRow.source_id) > after_source), _OWNER.in_(gone))
        return and_(
            col(BlockRow.kind).in_([kind.value for kind in kinds]),
            col(BlockRow.period).in_([period for period, _, _ in blocks.periods(start, end)]),
            col(BlockRow.starts_at) < end,
            col(BlockRow.ends_at) > start,
            wanted,
        )

    def _standing(self) -> ColumnElement[bool]:
        known, left_out = (
            col(BlockRow.source_id) <= self.last_source,
            [*self.undone, *self._without],
        )
        return and_(known, _OWNER.not_in(left_out)) if left_out else known

    def origin(self, kinds: Iterable[Kind], series_id: str, start: int, end: int) -> Source | None:
        """The latest source with values of that series for that time."""
        own = self._blocks(kinds, start, end), col(BlockRow.series_id) == series_id
        return self._source(select(func.max(_OWNER)).where(*own))

    def origin_of_terms(self, subject: str) -> Source | None:
        """The latest source that changed the contract, charge or links under that key."""
        found = (
            self._source(
                select(func.max(table.source_id)).where(
                    col(table.subject) == subject, col(table.source_id) <= self.last_source
                )
            )
            for table in VERSION_TABLES
        )
        return next(filter(None, found), None)

    def _source(self, id_query: Select[Any]) -> Source | None:
        query = select(SourceRow).where(col(SourceRow.id) == self._db.scalar(id_query))
        return next((Source(**row) for row in self._db.execute(query).mappings()), None)

    @cached_property
    def production_meters(self) -> dict[str, int]:
        """Each metering point that is known to meter production, and the source that says so."""
        source = col(ProductionMeterRow.source_id)
        query = select(col(ProductionMeterRow.metering_point), source)
        return dict(
            self._db.execute(
                query.where(source <= self.last_source, source.not_in(self.undone))
            ).all()
        )

    def orders(self, month: Month, action: str) -> dict[int, str]:
        """By source, the metering point of each such order that stands, the oldest first."""
        source = col(MonthOrderRow.source_id)
        query = select(source, col(MonthOrderRow.metering_point)).where(
            *(col(MonthOrderRow.month) == str(month), col(MonthOrderRow.action) == action),
            *(source <= self.last_source, source.not_in(self.undone)),
        )
        return dict(sorted(self._db.execute(query).all()))

    @cached_property
    def contracts_by_consumer(self) -> dict[str, list[Contract]]:
        return {key: decode(list[Contract], text) for key, text in self._latest(ContractRow)}

    def contracts_of(self, consumer_id: str) -> list[Contract]:
        found = self._latest(ContractRow, col(ContractRow.subject) == consumer_id)
        return decode(list[Contract], found[0][1]) if found else []

    @cached_property
    def contracts(self) -> list[Contract]:
        return [period for periods in self.contracts_by_consumer.values() for period in periods]

    @cached_property
    def charges_by_subject(self) -> dict[str, list[Charge]]:
        return {key: decode(list[Charge], text) for key, text in self._latest(ChargeRow)}

    @cached_property
    def charges(self) -> list[Charge]:
        return [charge for charges in self.charges_by_subject.values() for charge in charges]

    @cached_property
    def links(self) -> dict[str, list[Link]]:
        return {key: decode(list[Link], text) for key, text in self._latest(LinkRow)}

    @cached_property
    def places(self) -> dict[str, list[DeliveryPlace]]:
        return {key: decode(list[DeliveryPlace], text) for key, text in self._latest(PlaceRow)}

    def listed_prices(
        self, keys: Collection[str] | None = None, *, starting: str = ""
    ) -> dict[str, list[ListedPrice]]:
        """By key: of those charges, or of all whose key has that start. The whole list is long."""
        subject = col(ListedPriceRow.subject)
        only = [subject.startswith(starting, autoescape=True)]
        if keys is not None and len(keys) <= _IDS_A_QUERY:
            only.append(subject.in_(list(keys)))
        return {
            key: rows
            for key, text in self._latest(ListedPriceRow, *only)
            if (keys is None or key in keys) and (rows := decode(list[ListedPrice], text))
        }

    def rows_of(self, table: type[VersionRow], subjects: Collection[str]) -> list[Any]:
        """Of a few subjects, without reading the rest."""
        found = self._latest(table, col(table.subject).in_(list(subjects)))
        return [row for _, text in found for row in decode(STORED_AS[table], text)]

    def charges_of(self, consumer_id: str) -> list[Charge]:
        """Their own; with an empty id, those for everyone."""
        own = col(ChargeRow.subject).endswith(f"\t{consumer_id}", autoescape=True)
        rows = (
            row for _, text in self._latest(ChargeRow, own) for row in decode(list[Charge], text)
        )
        # SQLite's LIKE takes no heed of case.
        return [one for one in rows if (one.consumer_id or "") == consumer_id]

    def _latest(self, table: type[VersionRow], *only: ColumnElement[bool]) -> list[tuple[str, str]]:
        latest = (
            select(func.max(table.id))
            .where(col(table.source_id) <= self.last_source, *only)
            .group_by(col(table.subject))
        )
        query = select(col(table.subject), col(table.periods)).where(col(table.id).in_(latest))
        return sorted((subject, periods) for subject, periods in self._db.execute(query))

    def terms_changed(self, *, after_source: int, by: date | None) -> bool:
        """Whether a contract, charge or link changed its amounts by that day; with None, at all."""
        for table in VERSION_TABLES:
            query = select(col(table.id)).where(
                col(table.source_id).between(after_source + 1, self.last_source)
            )
            if by:
                query = query.where(col(table.changes_from) <= by)
            if table is ListedPriceRow:
                # Most of a price list is linked to nobody, and must not have months read again.
                changed = set(self._db.scalars(query.with_only_columns(col(table.subject))))
                if changed and any(
                    one.key in changed for own in self.links.values() for one in own
                ):
                    return True
            elif self._db.scalar(query.limit(1)) is not None:
                return True
        return False

    def market_total(self, month: Month) -> Decimal | None:
        """What the market operator invoiced for the month's imbalances, if that is imported."""
        cents = self._db.scalar(
            select(col(MarketTotalRow.cents))
            .where(col(MarketTotalRow.month) == str(month))
            .where(col(MarketTotalRow.source_id) <= self.last_source)
            .where(col(MarketTotalRow.source_id).not_in(self.undone))
            .order_by(col(MarketTotalRow.id).desc())
            .limit(1)
        )
        return None if cents is None else from_cents(cents)

    def file_hashes(self) -> set[str]:
        """The SHA-256 of each imported file that has not been undone."""
        query = select(col(SourceRow.sha256)).where(col(SourceRow.id).not_in(self.undone))
        return set(self._db.scalars(query.distinct())) - {""}

    def sources(self, start: int, end: int, *, after_source: int = 0) -> list[Source]:
        """Those that brought or undid values for that time, or any contract, charge or link."""
        bringing = (
            select(_OWNER)
            .where(self._blocks(set(Kind) - _OUR_OWN, start, end, after_source))
            .union(*(select(col(table.source_id)) for table in VERSION_TABLES))
        )
        ids = {self.undone.get(one, one) for one in self._db.scalars(bringing)}
        wanted = [one for one in ids if after_source < one <= self.last_source]
        query = select(SourceRow).where(col(SourceRow.id).in_(wanted)).order_by(col(SourceRow.id))
        return [Source(**row) for row in self._db.execute(query).mappings()]
