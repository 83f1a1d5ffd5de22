"""Takes an import back. Nothing is deleted, so the revisions that read it still verify."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime

from sqlmodel import Session

from billing.errors import BillingError, InputError, NotFoundError
from billing.plural import counted
from billing.settlement.parties.contracts import check_contracts
from billing.settlement.timeseries.calendar import Month, instant
from billing.settlement.timeseries.series import Kind
from billing.store.inputs import imports
from billing.store.inputs.imports import Import
from billing.store.inputs.input_reads import Inputs
from billing.store.inputs.input_writes import ImportWriter, subject_in_words
from billing.store.inputs.later_changes import Scope, extents_of
from billing.store.inputs.registers import LINKS, PLACES, PRICES
from billing.store.inputs.tables import VERSION_TABLES, ChargeRow, ContractRow, VersionRow
from billing.store.inputs.versions import (
    changed_subjects,
    charges_without,
    contracts_without,
    register_without,
)
from billing.store.ledger import revisions
from billing.store.payments import payment_reads
from billing.store.trial import trial
from billing.workflow.events import ImportUndone, MarketTotalImported, record
from billing.workflow.inputs.conflicts import check_not_overtaken
from billing.workflow.inputs.differences import Differences, differences_of
from billing.workflow.inputs.import_file import begin_import
from billing.workflow.inputs.money_effects import MoneyEffects, money_effects
from billing.workflow.reasons import required_reason
from billing.workflow.workspace import Workspace

_LARGEST_ID = 2**31 - 1


@dataclass(frozen=True, slots=True)
class Undone:
    """`notes` say what stays of it, because a later import has it too."""

    undone: Import
    notes: tuple[str, ...]


@dataclass(frozen=True, slots=True, kw_only=True)
class UndoPreview:
    """Attributes:
    series: By kind, of how many series it takes values back, and their start and end.
    seen: The last source that was stored at the time.
    """

    undone: Import
    notes: tuple[str, ...]
    differences: Differences
    series: dict[Kind, tuple[int, datetime, datetime]]
    payments: bool
    money: MoneyEffects
    seen: int


def list_imports(
    workspace: Workspace, *, limit: int | None = None, before: int = 0
) -> list[Import]:
    """The newest first. `before` is an import's id, to page back from."""
    with workspace.database.read() as session:
        return imports.listed(session, limit=limit, before=min(before, _LARGEST_ID))


def undo_import(
    workspace: Workspace, *, import_id: int, reason: str, seen: int | None = None
) -> Undone:
    """From now on the inputs are as if it had never been. Later imports stand.

    Raises:
        NotFoundError: There is no such import.
        OvertakenError: The same things have been changed since the source `seen` of its preview.
        BillingError: It is undone already, or later contracts cannot stand without it.
    """
    reason = required_reason(reason)
    with workspace.database.write() as session:
        done, writer = _undo(workspace, session, import_id, reason)
        if seen is not None:
            subjects: dict[type[VersionRow], set[str]] = {
                table: changed_subjects(session, table, import_id, import_id)
                for table in VERSION_TABLES
            }
            scope = Scope(subjects, tuple(extents_of(session, import_id)))
            check_not_overtaken(session, [scope], seen=seen, known=writer.known)
    return done


def preview_undo(workspace: Workspace, *, import_id: int) -> UndoPreview:
    """Stores nothing. Raises as `undo_import` does."""
    with trial(workspace.database) as session:
        spans, statements = defaultdict(list), dict(payment_reads.statements(session))
        done, writer = _undo(workspace, session, import_id, "")
        for kind, _, start, end in extents_of(session, import_id):
            spans[kind].append((instant(start), instant(end)))
        return UndoPreview(
            undone=done.undone,
            notes=done.notes,
            differences=differences_of(writer.landed.records),
            series={
                kind: (len(own), min(own)[0], max(end for _, end in own))
                for kind, own in spans.items()
            },
            payments=import_id in statements,
            money=money_effects(workspace, session, without=writer.known, landed=[writer.landed]),
            seen=writer.known.last_source,
        )


def _undo(
    workspace: Workspace, session: Session, import_id: int, reason: str
) -> tuple[Undone, ImportWriter]:
    target = _undoable(session, import_id)
    name = f"Undoing import {target.id}, {target.origin}"
    writer = begin_import(workspace, session, name=name, format=imports.UNDOING)
    notes = [*_terms(session, writer, target), *_series(session, writer, target)]
    writer.finish(reason=reason, undoes=target.id)
    record(workspace, session, ImportUndone(source_id=target.id, name=target.origin, reason=reason))
    for month in imports.months_with_totals(session, target.id):
        amount = Inputs(session).market_total(month)
        record(workspace, session, MarketTotalImported(month=str(month), amount=str(amount or "")))
    return Undone(target, tuple(notes)), writer


def _undoable(session: Session, import_id: int) -> Import:
    found = imports.listed(session, only=import_id) if 0 < import_id <= _LARGEST_ID else []
    if not found:
        raise NotFoundError(f"There is no import {import_id}. `billing imports` lists them.")
    [target] = found
    if target.undone_at:
        raise BillingError(
            f"Import {import_id} is already undone, by {target.undone_by} on "
            f"{target.undone_at:%Y-%m-%d}. To bring its values back, import {target.origin} again."
        )
    if (order := imports.order_of(session, import_id)) and order.action == "reopen":
        issued = revisions.latest_issued(session, Month.parse(order.month))
        if issued and issued.outcome.terms.reopened >= import_id:
            raise BillingError(
                f"{order.month} has been issued on the terms that it was reopened with. To change "
                f"them again, change the settings and run `billing reopen {order.month}`."
            )
    return target


def _terms(session: Session, writer: ImportWriter, target: Import) -> Iterator[str]:
    known = writer.known
    undone, last = known.undone | {target.id: 0}, known.last_source
    # Also those that it only repeated: they may rest on it since an earlier import was undone.
    consumers, charges = (
        changed_subjects(session, table, min(undone), last) for table in (ContractRow, ChargeRow)
    )
    contracts = contracts_without(session, undone, consumers, last)
    try:
        check_contracts(
            p for own in (known.contracts_by_consumer | contracts).values() for p in own
        )
    except InputError as error:
        raise BillingError(
            f"Import {target.id} was not undone, as later imports rest on it: without it, {error} "
            "Or undo those later imports first."
        ) from None
    writer.set_contracts(contracts)
    writer.set_charges(charges_without(session, undone, charges, last))
    for register, stored in ((PRICES, None), (LINKS, known.links), (PLACES, known.places)):
        if subjects := changed_subjects(session, register.table, min(undone), last):
            without = register_without(session, register, undone, subjects, last)
            writer.set_register(
                register, known.listed_prices(subjects) if stored is None else stored, without
            )
    own = {
        key
        for table in VERSION_TABLES
        for key in changed_subjects(session, table, target.id, target.id)
    }
    if kept := sorted(own - {one.subject for one in writer.landed.records}):
        named = ", ".join(map(subject_in_words, kept[:10]))
        named += ", …" * (len(kept) > 10)
        yield f"Later imports have their own rows for {named}, and those stand."


def _series(session: Session, writer: ImportWriter, target: Import) -> Iterator[str]:
    repeats, kept = imports.Repeats(session, writer.known, target.id), dict[int, int]()
    reach: dict[Kind, tuple[int, int]] = {}
    ids: dict[Kind, set[str]] = defaultdict(set)
    for run in imports.runs_of(session, target.id):
        low, high = reach.get(run.kind, (run.start, run.end))
        reach[run.kind] = min(low, run.start), max(high, run.end)
        ids[run.kind].add(run.id)
        for later, part in repeats.of(run):
            writer.restate([part], stated_by=later)
            kept[later] = kept.get(later, 0) + int(part.stated.sum())
    for later, count in sorted(kept.items()):
        yield f"Import {later} has {counted(count, 'value')} of it too, and those stand."
    if any(
        ids[kind] & writer.known.series_ids(kind, *span, after_source=target.id)
        for kind, span in reach.items()
    ):
        yield "Later imports have values for some of the same series and time, and those stand."
    if (
        reach
        and set(imports.of_release_1_0(session, after_source=target.id))
        - writer.known.undone.keys()
    ):
        yield (
            "Release 1.0 kept only what was new in a file. If a later file of that time had the "
            "same values and a month now waits for them, import that file again."
        )
