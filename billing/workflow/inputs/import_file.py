"""Takes a file, or what a service sent, into the database."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from sqlmodel import Session

from billing.errors import InputError
from billing.plural import counted
from billing.settlement.parties.contract_rows import as_rows, uncovered
from billing.settlement.parties.contracts import amend_all, check_contracts, first_day_dropped
from billing.settlement.tariffs.charge_warnings import charge_warnings
from billing.settlement.tariffs.charges import (
    Charge,
    amend_charges,
    by_subject,
    check_charges,
    still_billed,
)
from billing.settlement.timeseries.calendar import Month
from billing.settlement.timeseries.series import Kind
from billing.sources.batch import Batch
from billing.sources.messages import production_note
from billing.store.inputs.import_counts import ImportCounts
from billing.store.inputs.input_reads import Inputs
from billing.store.inputs.input_writes import ImportWriter
from billing.store.inputs.stated import Stated
from billing.store.inputs.tables import SourceRow
from billing.workflow.events import DataImported, FileQueried, MarketTotalImported, record
from billing.workflow.inputs.read_ahead import Reading, name_of, read_hashed
from billing.workflow.inputs.record_settings import record_settings
from billing.workflow.payments.import_statements import store_statements
from billing.workflow.tariffs.store_tariffs import (
    store_tariffs,
    unbilled_tariffs,
    without_outdated_prices,
)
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
            (landed.listed_prices, "new or changed price"),
            (landed.links, "new or changed link"),
            (landed.places, "new or changed delivery place"),
            (landed.market_totals, "market total"),
            (landed.payments, "new payment"),
        )
        said = [counted(count, what) for count, what in counts if count]
        return ", ".join(said) or "nothing new"


def import_file(
    workspace: Workspace, *, path: Path, name: str | None = None, as_is: bool = False
) -> Imported:
    """The file lands whole or not at all. Raises InputError if it is refused.

    With `as_is`, the checks that can be wrong only warn.
    """
    name = name or name_of(path)
    reading = partial(
        read_hashed, path, zone=workspace.settings.market.zone, name=name, as_is=as_is
    )
    return import_reading(workspace, reading=reading, name=name)


def import_reading(workspace: Workspace, *, reading: Reading, name: str) -> Imported:
    """`import_file`, for a file that `read_ahead` may have begun."""
    workspace.progress(f"Reading {name}", 0, 0)
    batch, sha256 = reading()
    workspace.progress(f"Storing {name}", 0, 0)
    return import_batch(workspace, batch=batch, name=name, sha256=sha256)


def read_whole(workspace: Workspace, *, path: Path, name: str, as_is: bool) -> tuple[Batch, str]:
    """The file's content and SHA-256. Raises InputError if it is refused."""
    workspace.progress(f"Reading {name}", 0, 0)
    return read_hashed(path, zone=workspace.settings.market.zone, name=name, as_is=as_is)


def import_batch(workspace: Workspace, *, batch: Batch, name: str, sha256: str = "") -> Imported:
    """A file has a `sha256`; what a service sent has none.

    Raises InputError if it clashes with itself or with what is stored.
    """
    record_settings(workspace)
    with workspace.database.write() as session:
        return store_batch(workspace, session, batch=batch, name=name, sha256=sha256)


def store_batch(
    workspace: Workspace, session: Session, *, batch: Batch, name: str, sha256: str
) -> Imported:
    """`import_batch`, inside the caller's transaction."""
    writer = begin_import(workspace, session, name=name, format=batch.format, sha256=sha256)
    try:
        batch = _without_production_as_consumption(writer, batch, is_file=bool(sha256))
        warnings = list(batch.warnings)
        warnings += _store_contracts(writer, batch)
        warnings += _store_charges(writer, batch.charges)
        batch = batch if sha256 else without_outdated_prices(session, writer, batch)
        warnings += store_tariffs(writer, batch)
        warnings += store_statements(workspace, session, writer, batch.statements)
        writer.add_series(batch.series, fetched=not sha256)
    except InputError as error:
        raise InputError(f"{name}: with what is already stored, {error}") from None
    for month, amount in batch.market_totals:
        if writer.set_market_total(Month.parse(month), amount):
            record(workspace, session, MarketTotalImported(month=month, amount=str(amount)))
    writer.finish(
        Stated(
            contracts=batch.contracts,
            unstated=batch.unstated,
            charges=batch.charges,
            listed_prices=batch.listed_prices,
            links=batch.links,
            places=batch.places,
        )
    )

    landed = writer.landed
    if landed.source_id:
        warnings += _doubts(workspace, batch, landed, is_file=bool(sha256))
        event = DataImported(
            source_id=landed.source_id,
            name=printable(name),
            added=landed.added,
            replaced=landed.replaced,
            contracts=landed.contracts,
            payments=landed.payments,
            charges=landed.charges + landed.listed_prices + landed.links,
        )
        record(workspace, session, event)
        if warnings and sha256:
            queried = FileQueried(
                source_id=landed.source_id,
                name=printable(name),
                warnings=_brief([one.removeprefix(f"{name}: ") for one in warnings]),
            )
            record(workspace, session, queried)
    # These are not recorded: another file can mend them, and each draft looks for itself.
    warnings += _unbilled_charges(session, batch.charges)
    warnings += unbilled_tariffs(session, batch)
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
    return "\n".join(printable(line) for one in (*warnings[:5], *more) for line in one.split("\n"))


def _without_production_as_consumption(
    writer: ImportWriter, batch: Batch, *, is_file: bool
) -> Batch:
    """Raises InputError for a file. A fetch only leaves those meters out, so their months wait."""
    if not (batch.production or batch.contracts):
        return batch
    known = writer.known
    stated = [one for one in batch.contracts if not one.cancelled]
    for one in stated:
        if meters := known.production_meters.keys() & one.metering_points:
            raise InputError(
                f"metering point {(meter := min(meters))} meters production, as import "
                f"{known.production_meters[meter]} says, so consumer {one.consumer_id} cannot be "
                "billed for it. Put it under plant, not metering_points."
            )
    if not batch.production:
        return batch
    contracts = (*known.contracts, *stated)
    clashes = {
        key: one.consumer_id
        for one in contracts
        for key in batch.production.intersection(one.metering_points)
    }
    said = [
        f"what is metered at {key} is production, but the contract of {consumer_id} has it as "
        "consumption. Put it under plant, not metering_points, and import the readings again."
        for key, consumer_id in sorted(clashes.items())
    ]
    if said and is_file:
        raise InputError(said[0])
    writer.mark_production(batch.production - clashes.keys())
    # The reader's own note is needless for a plant that a contract names.
    placed = {one.plant for one in contracts} | clashes.keys()
    needless = {production_note(key) for key in batch.production & placed}
    return replace(
        batch,
        series=tuple(run for run in batch.series if run.id not in clashes),
        warnings=(*said, *(one for one in batch.warnings if one not in needless)),
    )


def _store_contracts(writer: ImportWriter, batch: Batch) -> list[str]:
    if not batch.contracts:
        return []
    stored = writer.known.contracts_by_consumer
    amended = amend_all(stored, batch.contracts, batch.unstated)
    check_contracts(period for periods in (stored | amended).values() for period in periods)
    writer.set_contracts(amended)
    return [
        f"Consumer {key} no longer has a contract on {day}: a row replaces the stored periods that "
        "it overlaps. To keep the rest of a period, import a row for it too:\n"
        + as_rows([part for old in stored[key] for part in uncovered(old, periods)])
        for key, periods in amended.items()
        if (day := first_day_dropped(stored.get(key, []), periods))
    ]


def _store_charges(writer: ImportWriter, charges: Sequence[Charge]) -> list[str]:
    if not charges:
        return []
    check_charges(charges)
    stated, stored = by_subject(charges), writer.known.charges_by_subject
    writer.set_charges(
        {key: amend_charges(stored.get(key, []), rows) for key, rows in stated.items()}
    )
    return [one for key, rows in stated.items() for one in still_billed(stored.get(key, []), rows)]


def _unbilled_charges(session: Session, stated: Sequence[Charge]) -> Iterator[str]:
    rows = [one for one in stated if not one.cancelled]
    if rows and (inputs := Inputs(session)).contracts:
        names = {(one.id, one.consumer_id) for one in rows}
        concerned = (
            one
            for one in inputs.charges
            if not one.consumer_id or names & {(one.id, one.consumer_id), (one.id, None)}
        )
        yield from charge_warnings(
            concerned, inputs.contracts_by_consumer, min(one.start for one in rows)
        )


def _doubts(
    workspace: Workspace, batch: Batch, landed: ImportCounts, *, is_file: bool
) -> Iterator[str]:
    market = workspace.settings.market
    prices = {Kind.DAY_AHEAD, Kind.IMBALANCE, Kind.UP, Kind.DOWN}
    areas = {run.id for run in batch.series if run.kind in prices}
    if areas and market.price_area not in areas:
        yield f"It has prices for {', '.join(sorted(areas))}, but none for {market.price_area}."
    if is_file and (restored := landed.restored):
        named = ", ".join(list(restored)[:5]) + (
            f" and {len(restored) - 5:,} more" * (len(restored) > 5)
        )
        yield (
            f"It restores {counted(restored.total(), 'value')} that had since been corrected, of "
            f"{named}. If it is an old file, take it back with `billing undo-import`."
        )
