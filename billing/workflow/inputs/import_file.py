"""Takes a file, or what a service sent, into the database."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

from sqlmodel import Session

from billing.errors import InputError
from billing.plural import counted
from billing.settlement.parties.contracts import Contract, amend, check_contracts, first_day_dropped
from billing.settlement.tariffs.charges import Charge, amend_charges, check_charges, still_billed
from billing.settlement.timeseries.calendar import Month, Timeline
from billing.settlement.timeseries.series import Kind
from billing.sources.batch import Batch
from billing.store.inputs.input_writes import ImportCounts, ImportWriter
from billing.store.inputs.tables import SourceRow
from billing.store.ledger import revisions
from billing.workflow.events import DataImported, FileQueried, MarketTotalImported, record
from billing.workflow.files import sha256_of, stamp_of
from billing.workflow.workspace import Workspace


@dataclass(frozen=True, slots=True)
class Imported:
    name: str
    format: str
    landed: ImportCounts
    warnings: tuple[str, ...]

    @property
    def in_words(self) -> str:
        landed = self.landed
        counts = (
            (landed.added, "new value"),
            (landed.replaced, "changed value"),
            (landed.contracts, "new or changed contract"),
            (landed.charges, "new or changed charge"),
            (landed.market_totals, "market total"),
        )
        said = [counted(count, what) for count, what in counts if count]
        return ", ".join(said) or "nothing new"


def import_file(
    workspace: Workspace, *, path: Path, name: str | None = None, as_is: bool = False
) -> Imported:
    """The file lands whole or not at all. Raises InputError if it is refused.

    With `as_is`, the checks that can be wrong only warn.
    """
    from billing.sources.files import read_file

    name = name or path.name or str(path)
    workspace.progress(f"Reading {name}", 0, 0)
    before = stamp_of(path)
    with ThreadPoolExecutor(1) as beside:
        hashing = beside.submit(sha256_of, path)
        batch = read_file(path, zone=workspace.settings.market.zone, name=name, as_is=as_is)
    if stamp_of(path) != before or not (sha256 := hashing.result()):
        raise InputError(f"{name} changed while it was being read. Import it once it is whole.")
    workspace.progress(f"Storing {name}", 0, 0)
    return import_batch(workspace, batch=batch, name=name, sha256=sha256)


def import_batch(workspace: Workspace, *, batch: Batch, name: str, sha256: str = "") -> Imported:
    """A file has a `sha256`; what a service sent has none.

    Raises InputError if it clashes with itself or with what is stored.
    """
    with workspace.database.write() as session:
        landing = begin_import(workspace, session, name=name, format=batch.format, sha256=sha256)
        warnings = list(batch.warnings)
        try:
            warnings += _land_contracts(landing, batch.contracts)
            warnings += _land_charges(landing, batch.charges)
            landing.add_series(batch.series, fetched=not sha256)
        except InputError as error:
            raise InputError(f"{name}: with what is already stored, {error}") from None
        for month, amount in batch.market_totals:
            if landing.set_market_total(Month.parse(month), amount):
                record(workspace, session, MarketTotalImported(month=month, amount=str(amount)))
        landed = landing.landed
        if landed.source_id:
            warnings += _doubts(workspace, session, batch, landed)
            event = DataImported(
                source_id=landed.source_id,
                name=printable(name),
                added=landed.added,
                replaced=landed.replaced,
                contracts=landed.contracts,
                charges=landed.charges,
            )
            record(workspace, session, event)
            if warnings and sha256:
                queried = FileQueried(
                    source_id=landed.source_id, name=printable(name), warnings=_brief(warnings)
                )
                record(workspace, session, queried)
        if landed.withheld:
            warnings.append(
                f"{landed.withheld:,} of its values were not stored, as files have replaced them."
            )
    return Imported(name, batch.format, landed, tuple(warnings))


def begin_import(
    workspace: Workspace, session: Session, *, name: str, format: str, sha256: str = ""
) -> ImportWriter:
    source = SourceRow(
        name=printable(name),
        format=format,
        sha256=sha256,
        received_at=workspace.clock(),
        received_by=workspace.actor,
    )
    return ImportWriter(session, source)


def printable(name: str) -> str:
    return "".join(letter if letter.isprintable() else "?" for letter in name)


def _brief(warnings: Sequence[str]) -> str:
    more = [f"And {len(warnings) - 5:,} more."] if len(warnings) > 5 else []
    return printable(" ".join((*warnings[:5], *more)))


def _land_contracts(landing: ImportWriter, contracts: Sequence[Contract]) -> list[str]:
    if not contracts:
        return []
    stated: dict[str, list[Contract]] = defaultdict(list)
    for contract in contracts:
        stated[contract.consumer_id].append(contract)
    stored = landing.known.contracts_by_consumer
    amended = {key: amend(stored.get(key, []), periods) for key, periods in stated.items()}
    check_contracts(period for periods in (stored | amended).values() for period in periods)
    landing.set_contracts(amended)
    return [
        f"Consumer {key} no longer has a contract on {day}: a row replaces the stored periods that "
        "it overlaps. To keep the rest of a period, import a row for it too."
        for key, periods in amended.items()
        if (day := first_day_dropped(stored.get(key, []), periods))
    ]


def _land_charges(landing: ImportWriter, charges: Sequence[Charge]) -> list[str]:
    if not charges:
        return []
    stated: dict[str, list[Charge]] = defaultdict(list)
    for charge in charges:
        stated[f"{charge.id}\t{charge.consumer_id or ''}"].append(charge)
    check_charges(charges)
    stored = landing.known.charges_by_subject
    landing.set_charges(
        {key: amend_charges(stored.get(key, []), rows) for key, rows in stated.items()}
    )
    return [one for key, rows in stated.items() for one in still_billed(stored.get(key, []), rows)]


def _doubts(
    workspace: Workspace, session: Session, batch: Batch, landed: ImportCounts
) -> Iterator[str]:
    market = workspace.settings.market
    prices = {Kind.DAY_AHEAD, Kind.IMBALANCE, Kind.UP, Kind.DOWN}
    areas = {run.id for run in batch.series if run.kind in prices}
    if areas and market.price_area not in areas:
        yield f"It has prices for {', '.join(sorted(areas))}, but none for {market.price_area}."
    if Kind.BID in landed.spans:
        start, end = landed.spans[Kind.BID]
        for month in revisions.months(session, issued_only=True):
            issued = Timeline.of(month, market.zone)
            if start < issued.end and end > issued.start:
                yield f"{month} is issued, which froze its bids: this file does not change them."
