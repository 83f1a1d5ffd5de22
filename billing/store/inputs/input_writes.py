"""Appends what is new in a source. A value that is already known adds nothing."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from decimal import Decimal
from functools import cached_property
from typing import Any

import numpy as np
from sqlalchemy import func, select
from sqlmodel import Session, col

from billing.errors import InputError
from billing.settlement.money import to_cents
from billing.settlement.parties.contracts import Contract
from billing.settlement.tariffs.charges import Charge, by_subject
from billing.settlement.timeseries.calendar import Month, first_difference, utc_text
from billing.settlement.timeseries.gaps import stretches
from billing.settlement.timeseries.overlay import Overlay
from billing.settlement.timeseries.series import Flags, Kind, Quality, Series
from billing.store.codec import decode, encode
from billing.store.database import insert_rows
from billing.store.inputs import blocks
from billing.store.inputs.input_reads import Inputs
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

_BATCH = 250
_DAY = 86_400
_HOURS_OF_SHORTEST_DAY = 23
# How far to look for the step of a series, to tell whether a lone value is an hour or a quarter.
_NEIGHBOURHOOD = 35 * _DAY


@dataclass(frozen=True, slots=True, kw_only=True)
class SeriesChange:
    """Known values that a source replaces, or `removes` by stating that they are missing.

    `before` and `after` are their sums, in the kind's unit.
    """

    kind: Kind
    id: str
    start: int
    end: int
    replaced: int
    removed: int
    before: float
    after: float


@dataclass(frozen=True, slots=True)
class RecordChange:
    """All periods of one consumer's contract, of one charge, or of one meter's links or place."""

    subject: str
    before: Sequence[Any]
    after: Sequence[Any]


@dataclass(slots=True)
class ImportCounts:
    """What a source changed.

    Attributes:
        spans: By kind, the time that its new values reach over.
        restored: By series or subject, how many values it put back that had since been corrected.
    """

    source_id: int | None = None
    added: int = 0
    replaced: int = 0
    unchanged: int = 0
    withheld: int = 0
    contracts: int = 0
    charges: int = 0
    market_totals: int = 0
    spans: dict[Kind, tuple[int, int]] = field(default_factory=dict)
    terms_from: date | None = None
    series: list[SeriesChange] = field(default_factory=list)
    records: list[RecordChange] = field(default_factory=list)
    restored: Counter[str] = field(default_factory=Counter)
    listed_prices: int = 0
    links: int = 0
    places: int = 0
    payments: int = 0


class ImportWriter:
    """One source on its way in. It gets a row only once it proves to bring something."""

    def __init__(self, session: Session, source: SourceRow) -> None:
        self._session, self._source = session, source
        self.known = Inputs(session)
        self.landed = ImportCounts()
        self._repeats: dict[tuple[Kind, tuple[tuple[int, int], ...]], list[str]] = defaultdict(list)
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
            Repeat(kind, spans, tuple(ids)) for (kind, spans), ids in self._repeats.items()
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
            for (kind, spans), ids in self._repeats.items()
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
        insert_rows(
            self._session, BlockRow, (row | own for run in runs for row in blocks.pack(run))
        )

    def add_series(self, series: Iterable[Series], *, fetched: bool = False) -> None:
        """What is `fetched` does not undo a file's values, unless the service has news."""
        grouped: dict[Kind, dict[str, list[Series]]] = defaultdict(lambda: defaultdict(list))
        for run in series:
            if len(run.values):
                grouped[run.kind][run.id].append(run)
        for kind, by_id in grouped.items():
            ids = list(by_id)
            for first in range(0, len(ids), _BATCH):
                batch = {key: by_id[key] for key in ids[first : first + _BATCH]}
                news = self._news(kind, batch, fetched)
                rows = [row for run in news for row in blocks.pack(run)]
                if rows:
                    low, high = self.landed.spans.get(kind, (rows[0]["starts_at"], 0))
                    self.landed.spans[kind] = (
                        min(low, *(row["starts_at"] for row in rows)),
                        max(high, *(row["ends_at"] for row in rows)),
                    )
                    source = {"source_id": self.source_id}
                    insert_rows(self._session, BlockRow, (row | source for row in rows))

    def _news(
        self, kind: Kind, batch: Mapping[str, Sequence[Series]], fetched: bool
    ) -> Iterator[Series]:
        windows = [_window(run) for runs in batch.values() for run in runs]
        span = min(w[0] for w in windows), max(w[1] for w in windows)
        stored = self.known.runs(kind, batch, *span)
        filed = self.known.runs(kind, stored, *span, files_only=True) if fetched else {}
        for series_id, runs in batch.items():
            for run in runs:
                if series_id not in stored:
                    self.landed.added += int(np.count_nonzero(run.stated))
                    yield run
                    continue
                known = Overlay(stored[series_id], *_window(run))
                _check_step(run, known)
                for part in known.at_known_step(run) if run.step_guessed else [run]:
                    yield self._only_new(part, known, stored[series_id], filed.get(series_id, ()))

    def _only_new(
        self, run: Series, known: Overlay, stored: Sequence[Series], filed: Sequence[Series]
    ) -> Series:
        new, replacing = known.news(run)
        if (same := run.stated & ~new).any():
            self.landed.unchanged += int(same.sum())
            edges = (stretches(same) * run.minutes * 60 + run.start).tolist()
            self._repeats[run.kind, tuple(map(tuple, edges))].append(run.id)
        if filed and new.any():
            withheld = new & _outdated(run, known, stored, filed)
            self.landed.withheld += int(withheld.sum())
            new, replacing = new & ~withheld, replacing & ~withheld
        if replacing.any():
            self._note_replaced(run, known, stored, replacing)
        self.landed.added += int((new & ~replacing).sum())
        quality = (
            None if run.quality is None else np.where(new, run.quality, Quality.MEASURED.value)
        )
        return replace(run, values=np.where(new, run.values, np.nan), quality=quality)

    def _note_replaced(
        self, run: Series, known: Overlay, stored: Sequence[Series], replacing: Flags
    ) -> None:
        first, last = np.flatnonzero(replacing)[[0, -1]].tolist()
        part, old = run.part(first, last + 1), known.at_step_of(run)
        self.landed.replaced += int(replacing.sum())
        self.landed.series.append(
            SeriesChange(
                kind=run.kind,
                id=run.id,
                start=part.start,
                end=part.end,
                replaced=int(replacing.sum()),
                removed=int(np.isnan(run.values[replacing]).sum()),
                before=float(np.nansum(old[replacing])),
                after=float(np.nansum(run.values[replacing])),
            )
        )
        if count := int(
            (replacing & (old != run.values) & _stored_before(run, known, stored)).sum()
        ):
            self.landed.restored[run.id] += count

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


def _check_step(run: Series, known: Overlay) -> None:
    """Corrections of a few quarters that happen to start on the hour look like hourly values."""
    if not run.step_inferred or run.step_guessed or run.stated.sum() >= _HOURS_OF_SHORTEST_DAY:
        return
    if (at := known.first_finer(run)) is not None:
        raise InputError(
            f"it is unclear whether {run.kind} {run.id} at {utc_text(at)} is for {run.minutes} "
            "minutes, as the rows are spaced, or for a shorter step, as the stored values are. "
            "Add a column 'end' to say which."
        )


def _outdated(
    run: Series, known: Overlay, stored: Sequence[Series], filed: Sequence[Series]
) -> Flags:
    """Where a file's value stands, and the run has only a gap or a value that was stored before.

    The daily fetch would otherwise take back each correction that the service does not have.
    """
    window = known.start, known.end
    by_file = known.agrees(Overlay(filed, *window), run)
    stale = np.isnan(run.values)
    if run.quality is not None:
        stale |= run.quality >= Quality.INCOMPLETE
    if by_file.any():
        stale |= _stored_before(run, known, stored)
    return by_file & stale


def _stored_before(run: Series, known: Overlay, stored: Sequence[Series]) -> Flags:
    found = np.zeros(len(run.values), bool)
    for earlier in (one for one in stored if one.start < run.end and one.end > run.start):
        found |= ~Overlay([earlier], known.start, known.end).news(run)[0]
    return found


def _bearing_on_amounts(period: Contract | Charge) -> tuple[object, ...]:
    return *period.billing_terms(), getattr(period, "expected_annual_mwh", None)


def _window(run: Series) -> tuple[int, int]:
    margin = _NEIGHBOURHOOD if run.step_guessed else 0
    return run.start // _DAY * _DAY - margin, -(-run.end // _DAY) * _DAY + margin
