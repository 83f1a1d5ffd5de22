"""The inputs, as they stood after a given source."""

from collections import defaultdict
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal
from functools import cached_property

from sqlalchemy import ColumnElement, and_, func, select
from sqlmodel import Session, col

from billing.settlement.money import from_cents
from billing.settlement.parties.contracts import Contract
from billing.settlement.tariffs.charges import Charge
from billing.settlement.timeseries.calendar import Month
from billing.settlement.timeseries.series import Kind, Series
from billing.store.codec import decode
from billing.store.inputs import blocks
from billing.store.inputs.tables import (
    BlockRow,
    ChargeRow,
    ContractRow,
    MarketTotalRow,
    SourceRow,
    VersionRow,
)

_IDS_A_QUERY = 500


@dataclass(frozen=True, slots=True)
class Source:
    id: int
    name: str
    format: str
    sha256: str
    received_at: datetime
    received_by: str


class Inputs:
    """Everything up to and including `last_source`; by default, all there is. A SeriesReader."""

    def __init__(self, session: Session, last_source: int | None = None) -> None:
        self._db = session.connection()
        if last_source is None:
            last_source = self._db.scalar(select(func.max(SourceRow.id))) or 0
        self.last_source: int = last_source

    def runs(
        self, kind: Kind, ids: Collection[str], start: int, end: int, *, files_only: bool = False
    ) -> dict[str, list[Series]]:
        found: dict[str, list[Series]] = defaultdict(list)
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
            query = select(col(BlockRow.id), *columns).where(
                self._blocks([kind], start, end),
                col(BlockRow.series_id).in_(wanted[first : first + _IDS_A_QUERY]),
            )
            if files_only:
                query = query.join_from(BlockRow, SourceRow).where(col(SourceRow.sha256) != "")
            # Sorted here, since the database would sort the bytes along with the ids.
            for row in sorted(self._db.execute(query), key=lambda row: row[0]):
                found[row.series_id].append(blocks.unpack(kind, *row[1:]))
        return dict(found)

    def series_ids(self, kind: Kind, start: int, end: int) -> set[str]:
        query = select(col(BlockRow.series_id)).where(self._blocks([kind], start, end))
        return set(self._db.scalars(query.distinct()))

    def has_values(
        self, kinds: Iterable[Kind], start: int, end: int, *, after_source: int = 0
    ) -> bool:
        if after_source >= self.last_source:
            return False
        query = select(col(BlockRow.id)).where(
            self._blocks(kinds, start, end), col(BlockRow.source_id) > after_source
        )
        return self._db.scalar(query.limit(1)) is not None

    def first_start(self, kind: Kind) -> int | None:
        """The earliest time for which there is a value of that kind."""
        of_kind = col(BlockRow.kind) == kind.value
        period = self._db.scalar(select(func.min(BlockRow.period)).where(of_kind))
        query = select(func.min(BlockRow.starts_at)).where(of_kind, col(BlockRow.period) == period)
        return self._db.scalar(query)

    def _blocks(self, kinds: Iterable[Kind], start: int, end: int) -> ColumnElement[bool]:
        return and_(
            col(BlockRow.kind).in_([kind.value for kind in kinds]),
            col(BlockRow.period).in_([period for period, _, _ in blocks.periods(start, end)]),
            col(BlockRow.starts_at) < end,
            col(BlockRow.ends_at) > start,
            col(BlockRow.source_id) <= self.last_source,
        )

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

    def _latest(self, table: type[VersionRow], *only: ColumnElement[bool]) -> list[tuple[str, str]]:
        latest = (
            select(func.max(table.id))
            .where(col(table.source_id) <= self.last_source, *only)
            .group_by(col(table.subject))
        )
        query = select(col(table.subject), col(table.periods)).where(col(table.id).in_(latest))
        return sorted((subject, periods) for subject, periods in self._db.execute(query))

    def terms_changed(self, *, after_source: int, by: date | None) -> bool:
        """Whether a contract or charge changed in its amounts by that day; with None, at all."""
        for table in (ContractRow, ChargeRow):
            query = select(col(table.id)).where(
                col(table.source_id).between(after_source + 1, self.last_source)
            )
            if by:
                query = query.where(col(table.changes_from) <= by)
            if self._db.scalar(query.limit(1)) is not None:
                return True
        return False

    def market_total(self, month: Month) -> Decimal | None:
        """What the market operator invoiced for the month's imbalances, if that is imported."""
        cents = self._db.scalar(
            select(col(MarketTotalRow.cents))
            .where(col(MarketTotalRow.month) == str(month))
            .where(col(MarketTotalRow.source_id) <= self.last_source)
            .order_by(col(MarketTotalRow.id).desc())
            .limit(1)
        )
        return None if cents is None else from_cents(cents)

    def file_hashes(self) -> set[str]:
        """The SHA-256 of each imported file that brought something new."""
        return set(self._db.scalars(select(col(SourceRow.sha256)).distinct())) - {""}

    def sources(self, start: int, end: int, *, after_source: int = 0) -> list[Source]:
        """Those that brought values for that time, or any contract or charge."""
        bringing = (
            select(col(BlockRow.source_id))
            .where(self._blocks(set(Kind) - {Kind.FROZEN_BID, Kind.FROZEN_ESTIMATE}, start, end))
            .union(select(col(ContractRow.source_id)), select(col(ChargeRow.source_id)))
        )
        query = (
            select(SourceRow)
            .where(col(SourceRow.id).in_(bringing))
            .where(col(SourceRow.id).between(after_source + 1, self.last_source))
            .order_by(col(SourceRow.id))
        )
        return [Source(**row) for row in self._db.execute(query).mappings()]
