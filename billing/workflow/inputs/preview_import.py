"""What importing some files would change, and what that does to each month's amounts."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from functools import partial
from pathlib import Path

from sqlmodel import Session

from billing.errors import BillingError, InputError
from billing.settlement.ledger.revision import Revision
from billing.settlement.money import ZERO
from billing.settlement.timeseries.calendar import Month
from billing.settlement.timeseries.series import Kind
from billing.sources.batch import Batch
from billing.store.inputs.input_reads import Inputs
from billing.store.ledger import revisions
from billing.store.trial import trial
from billing.workflow.inputs.import_file import Imported, read_whole, store_batch
from billing.workflow.months.month_state import MonthState
from billing.workflow.months.run_month import make_draft
from billing.workflow.queries.status import billable_months
from billing.workflow.workspace import Workspace

_draft = partial(make_draft, least_leaving_cost=False)


@dataclass(frozen=True, slots=True)
class Refused:
    name: str
    refusal: str


@dataclass(frozen=True, slots=True)
class NetChange:
    """A consumer's net amount for a month."""

    month: Month
    consumer_id: str
    before: Decimal
    after: Decimal


@dataclass(frozen=True, slots=True)
class ImportPreview:
    """`notes` say of a month that it would be held, or would wait for data.

    `read` has each file's name, content and SHA-256, so that importing need not read it again.
    """

    files: tuple[Imported | Refused, ...]
    effect: tuple[NetChange, ...]
    notes: tuple[str, ...]
    read: tuple[tuple[str, Batch, str] | Refused, ...] = field(repr=False)


def preview_import(
    workspace: Workspace, *, files: Sequence[tuple[str, Path]], as_is: bool = False
) -> ImportPreview:
    """Stores nothing: it imports the named files as a trial."""
    batches: list[tuple[str, Batch, str] | Refused] = []
    for name, path in files:
        try:
            batches.append((name, *read_whole(workspace, path=path, name=name, as_is=as_is)))
        except InputError as error:
            batches.append(Refused(name, str(error)))
    effect, notes = list[NetChange](), list[str]()
    with trial(workspace.database) as session:
        without = Inputs(session)
        tried = tuple(
            one if isinstance(one, Refused) else _tried(workspace, session, *one) for one in batches
        )
        sides = without, Inputs(session)
        months = {*revisions.months(session), *billable_months(workspace, sides[1])}
        for month in sorted(months) if sides[1].last_source > without.last_source else ():
            before, after = (MonthState(workspace, session, month, inputs=one) for one in sides)
            try:
                effect += _effect(before, after, notes)
            except BillingError as error:
                notes.append(f"{month} could not be drafted: {error}")
    return ImportPreview(tried, tuple(effect), tuple(notes), tuple(batches))


def _tried(
    workspace: Workspace, session: Session, name: str, batch: Batch, sha256: str
) -> Imported | Refused:
    session.connection().exec_driver_sql("SAVEPOINT file")
    try:
        imported = store_batch(workspace, session, batch=batch, name=name, sha256=sha256)
    except InputError as error:
        session.expunge_all()
        session.connection().exec_driver_sql("ROLLBACK TO SAVEPOINT file")
        return Refused(name, str(error))
    session.flush()
    return imported


def _effect(before: MonthState, after: MonthState, notes: list[str]) -> Iterator[NetChange]:
    month = after.month
    if not after.revisions:
        # It has no amounts to compare yet, but a mistake in it can be seen coming.
        span, since = (after.timeline.start, after.timeline.end), before.inputs.last_source
        touched = after.inputs.has_values(Kind, *span, after_source=since) or (
            after.inputs.links and after.inputs.terms_changed(after_source=since, by=month.last_day)
        )
        if touched and not after.waiting:
            notes += _holds(_draft(after)[0])
        return
    if before.inputs_digest == after.inputs_digest:
        return
    after = after.under_todays_rules()
    if waiting := after.waiting:
        notes.append(f"{month} would wait for data. {waiting.in_words(limit=3)}")
        return
    draft, settlement, _ = _draft(after)
    notes += _holds(draft)
    if before.waiting or (before.draft_is_current if before.draft else before.is_settled):
        statements = tuple(revisions.statements(before.session, before.revisions[-1]).values())
    else:
        statements = _draft(before.under_todays_rules())[1].statements
    old, new = (
        {one.consumer_id: one.totals.net for one in side}
        for side in (statements, settlement.statements)
    )
    for key in sorted(old.keys() | new.keys()):
        if old.get(key) != new.get(key):
            yield NetChange(month, key, old.get(key, ZERO), new.get(key, ZERO))


def _holds(draft: Revision) -> list[str]:
    return [f"{draft.month} would be held. {hold}" for hold in draft.outcome.holds]
