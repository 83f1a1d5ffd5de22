"""Appends what is new in a source. A value that is already known adds nothing."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from datetime import date
from decimal import Decimal
from functools import cached_property
from typing import Any

from sqlalchemy import func, select
from sqlmodel import Session, col

from billing.settlement.money import to_cents
from billing.settlement.parties.contracts import Contract
from billing.settlement.tariffs.charges import Charge, by_subject
from billing.settlement.timeseries.calendar import Month, first_difference
from billing.settlement.timeseries.series import Series
from billing.store.bulk_rows import copy_rows, refresh_statistics
from billing.store.codec import decode, encode
from billing.store.database import insert_rows
from billing.store.inputs import blocks
from billing.store.inputs.import_counts import ImportCounts, RecordChange
from billing.store.inputs.input_reads import Inputs
from billing.store.inputs.new_values import NewValues
from billing.store.inputs.registers import REGISTERS, Register
from billing.store.inputs.stated import Repeat, Stated
from billing.store.inputs.tables import (
    BlockRow,
    ChargeRow,
    ContractRow,
    MarketTotalRow,
    MonthOrderRow,
    ProductionMeterRow,
    SourceDetailRow,
    SourceRow,
    VersionRow,
)
from billing.store.inputs.versions import changed_subjects, versions


class ImportWriter:
    """One source on its way in. It gets a row only once it proves to bring something."""

    def __init__(self, session: Session, source: SourceRow) -> None:
        self._session, self._source = session, source
        self.known = Inputs(session)
        self.landed = ImportCounts()
        self._values = NewValues(self.known, self.landed)
        self._repeated_totals: dict[Month, Decimal] = {}

    @cached_property
    def source_id(self) -> int:
        self._session.add(self._source)
        self._session.flush()
        self.landed.source_id = self._source.id
        return self._source.id

    def finish(
        self, stated: Stated | None = None, *, reason: str = "", undoes: int | None = None
    ) -> None:
        """Keeps what undoing needs. A file with nothing new may get a row too."""
        if not (self.landed.source_id or undoes or self._says_more_than_before(stated or Stated())):
            return
        changed, source_id = self.landed.source_id or undoes, self.source_id
        repeats = tuple(
            Repeat(kind, spans, tuple(ids)) for (kind, spans), ids in self._values.repeats.items()
        )
        text = encode(Stated, replace(stated or Stated(), repeats=repeats))
        self._session.add(
            SourceDetailRow(source_id=source_id, undoes=undoes, reason=reason, stated=text)
        )
        for month, amount in self._repeated_totals.items():
            self._add_total(month, amount)
        self._session.flush()
        self.landed.source_id = source_id if changed else None

    def _says_more_than_before(self, stated: Stated) -> bool:
        """Whether it is a new file, or one that repeats what other imports have stated since."""
        known, same = self.known, col(SourceRow.sha256) == self._source.sha256
        query = select(func.max(SourceRow.id)).where(same, col(SourceRow.id).not_in(known.undone))
        if not self._source.sha256 or not (last := self._session.connection().scalar(query)):
            return bool(self._source.sha256)
        named: list[tuple[type[VersionRow], set[str]]] = [
            (ContractRow, {one.consumer_id for one in stated.contracts}),
            (ChargeRow, set(by_subject(stated.charges))),
            *((r.table, {one.subject for one in getattr(stated, r.name)}) for r in REGISTERS),
        ]
        return any(
            known.series_ids(kind, spans[0][0], spans[-1][1], after_source=last) & {*ids}
            for (kind, spans), ids in self._values.repeats.items()
        ) or any(
            changed_subjects(self._session, table, last + 1, known.last_source) & subjects
            for table, subjects in named
        )

    def add_order(self, month: Month, action: str, metering_point: str = "") -> None:
        self._session.add(
            MonthOrderRow(
                source_id=self.source_id,
                month=str(month),
                action=action,
                metering_point=metering_point,
            )
        )

    def mark_production(self, meter_ids: Iterable[str]) -> None:
        for key in sorted(set(meter_ids) - self.known.production_meters.keys()):
            self._session.add(ProductionMeterRow(source_id=self.source_id, metering_point=key))

    def restate(self, runs: Iterable[Series], *, stated_by: int) -> None:
        own = {"source_id": self.source_id, "stated_by": stated_by}
        copy_rows(self._session, BlockRow, [row | own for run in runs for row in blocks.pack(run)])

    def add_series(self, series: Iterable[Series], *, fetched: bool = False) -> None:
        """What is `fetched` does not undo a file's values, unless the service has news."""
        added = 0
        for rows in self._values.new_blocks(series, fetched=fetched):
            source = {"source_id": self.source_id}
            copy_rows(self._session, BlockRow, [row | source for row in rows])
            added += len(rows)
        refresh_statistics(self._session, BlockRow, added=added)

    def set_contracts(self, by_consumer: Mapping[str, list[Contract]]) -> None:
        before = self.known.contracts_by_consumer
        self.landed.contracts = self._add_versions(ContractRow, list[Contract], before, by_consumer)

    def set_charges(self, by_subject: Mapping[str, list[Charge]]) -> None:
        before = self.known.charges_by_subject
        self.landed.charges = self._add_versions(ChargeRow, list[Charge], before, by_subject)

    def set_register(
        self, register: Register, before: Mapping[str, list[Any]], after: Mapping[str, list[Any]]
    ) -> int:
        """Returns how many rows are new or changed; a row that only goes counts as changed."""
        self._add_versions(register.table, register.kind, before, after, register.changes_from)
        sides = ((set(before.get(key, ())), set(rows)) for key, rows in after.items())
        return sum(max(len(new - old), len(old - new)) for old, new in sides)

    def _add_versions(
        self,
        table: type[VersionRow],
        kind: Any,
        before: Mapping[str, list[Any]],
        after: Mapping[str, list[Any]],
        changes_from: Callable[[list[Any], list[Any]], date | None] = lambda old, new: (
            first_difference(old, new, _bearing_on_amounts)
        ),
    ) -> int:
        rows = []
        for subject, periods in after.items():
            if periods == (old := before.get(subject, [])):
                continue
            since = changes_from(old, periods)
            self.landed.records.append(RecordChange(subject, old, periods))
            if since:
                self.landed.terms_from = min(since, self.landed.terms_from or since)
            rows.append(
                {
                    "source_id": self.source_id,
                    "subject": subject,
                    "changes_from": since,
                    "periods": encode(kind, periods),
                }
            )
        changed = {str(row["subject"]) for row in rows} & before.keys()
        for _, subject, earlier in versions(self._session, table, changed, self.known.undone):
            if decode(kind, earlier) == after[subject]:
                self.landed.restored[subject_in_words(subject)] = 1
        insert_rows(self._session, table, rows)
        return len(rows)

    def set_market_total(self, month: Month, amount: Decimal) -> bool:
        """Returns whether it is news."""
        if is_new := self.known.market_total(month) != amount:
            self._add_total(month, amount)
            self.landed.market_totals += 1
        else:
            self._repeated_totals[month] = amount
        return is_new

    def _add_total(self, month: Month, amount: Decimal) -> None:
        row = MarketTotalRow(source_id=self.source_id, month=str(month), cents=to_cents(amount))
        self._session.add(row)


def subject_in_words(subject: str) -> str:
    return " for ".join(filter(None, subject.split("\t"))) or "every meter"


def _bearing_on_amounts(period: Contract | Charge) -> tuple[object, ...]:
    return *period.billing_terms(), getattr(period, "expected_annual_mwh", None)
