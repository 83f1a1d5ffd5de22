"""Settles a month to a draft."""

from collections.abc import Iterator
from dataclasses import dataclass
from decimal import Decimal

from billing.settlement.ledger.differences import amounts
from billing.settlement.ledger.document import Basis
from billing.settlement.ledger.fingerprints import Fingerprint, causes
from billing.settlement.ledger.revision import Effect, Outcome, Revision
from billing.settlement.money import total
from billing.settlement.pooling.pool import Pool
from billing.settlement.pricing.settle_pool import Settlement, settle
from billing.settlement.timeseries.calendar import Month
from billing.settlement.timeseries.gaps import Waiting
from billing.store.ledger import ledger_writes, revisions
from billing.store.work import events
from billing.workflow.events import DraftWithdrawn, FileQueried, MonthDrafted, record
from billing.workflow.months.month_state import MonthState
from billing.workflow.workspace import Workspace


@dataclass(frozen=True, slots=True)
class Run:
    """`revision` is the month's latest, draft or issued; `changed`, whether this run made it."""

    month: Month
    revision: Revision | None
    changed: bool = False
    waiting: Waiting | None = None


def run_month(
    workspace: Workspace, *, month: Month, provisional: bool = False, anew: bool = False
) -> Run:
    """Changes nothing if the inputs have not changed; a draft that no longer holds is withdrawn.

    Args:
        provisional: Bill on the expected rates if the imbalance prices are not whole.
        anew: Replace the draft even so.

    Raises:
        BillingError: The mechanism cannot handle a pool of this size.
    """
    while True:
        # The long work holds no lock, so what it started from is checked again before saving.
        with workspace.database.read() as session:
            state = MonthState(workspace, session, month, provisional=provisional, thorough=True)
            seen, waiting = state.revisions, state.waiting
            if state.draft_is_current and not anew:
                return Run(month, state.draft)
            if waiting and state.draft and MonthState(workspace, session, month).draft_is_current:
                # A provisional draft stands, though this run was not asked to make one.
                return Run(month, state.draft, waiting=waiting)
            made = None if waiting or state.is_settled else _draft(state)
        if not made and not state.draft:
            return Run(month, state.issued, waiting=waiting)

        with workspace.database.write() as session:
            if revisions.of_month(session, month) != seen:
                continue
            if state.draft:
                ledger_writes.delete_draft(session, state.draft)
                # Finance must not sign a report of figures that are gone.
                for report in (workspace.out / str(month)).glob("reconciliation.*"):
                    report.unlink(missing_ok=True)
            if not made:
                why = "data is missing" if waiting else "the inputs are again as they were issued"
                withdrawn = DraftWithdrawn(month=str(month), revision=state.next_number, why=why)
                record(workspace, session, withdrawn)
                return Run(month, state.issued, waiting=waiting)
            draft, settlement, marks = made
            draft = ledger_writes.save_draft(
                session, draft, settlement.statements, marks.by_consumer
            )
            drafted = MonthDrafted(
                month=str(month),
                revision=draft.number,
                digest=draft.digest,
                warnings=len(draft.outcome.warnings),
            )
            record(workspace, session, drafted)
            return Run(month, draft, changed=True)


def _draft(state: MonthState) -> tuple[Revision, Settlement, Fingerprint]:
    pool, marks = state.gathered, state.fingerprint
    assert isinstance(pool, Pool) and marks
    state.workspace.progress(f"Settling {state.month}", 0, 0)
    settlement = settle(pool, state.rates)
    terms, statements = pool.terms, settlement.statements
    totals = [statement.totals for statement in statements]
    holds = tuple(_holds(pool, settlement))
    outcome = Outcome(
        basis=Basis(
            month=str(pool.month),
            revision=state.next_number,
            provisional=pool.provisional,
            price_area=terms.price_area,
            time_zone=terms.time_zone,
            minutes=pool.timeline.minutes,
            settlement=terms.settlement,
            mechanism=terms.mechanism,
            socialized_rate=state.rates.socialized,
            exchange_rates=pool.market.exchange_rates,
        ),
        terms=terms,
        rates=state.rates,
        intervals=len(pool.timeline),
        consumers=len(statements),
        consumption_mwh=sum((one.consumption_mwh for one in statements), Decimal(0)),
        net=total(one.net for one in totals),
        vat=total(one.vat for one in totals),
        sharing=settlement.sharing,
        unpriced=pool.market.unpriced,
        fallbacks=dict(pool.fallbacks),
        warnings=tuple(dict.fromkeys((*holds, *_warnings(state, pool, settlement)))),
        holds=holds,
        effects=tuple(_effects(state, pool, settlement, marks)),
    )
    draft = Revision(
        id=0,
        month=pool.month,
        number=state.next_number,
        last_source=state.inputs.last_source,
        inputs_digest=marks.whole,
        digest=state.digest,
        drafted_at=state.workspace.clock(),
        outcome=outcome,
    )
    return draft, settlement, marks


def _holds(pool: Pool, settlement: Settlement) -> Iterator[str]:
    if not (sharing := settlement.sharing):
        return
    terms = pool.terms
    if sharing.stability.verdict != "stable" and terms.on_unstable != "warn":
        yield sharing.stability.in_words(terms.currency)
    if sharing.shortfall:
        yield (
            f"The mechanism {terms.mechanism} leaves {sharing.shortfall:,} {terms.currency} of the "
            "pool's imbalance cost unrecovered."
        )


def _warnings(state: MonthState, pool: Pool, settlement: Settlement) -> Iterator[str]:
    if settlement.sharing and settlement.sharing.stability.verdict != "stable":
        yield settlement.sharing.stability.in_words(state.terms.currency)
    yield from settlement.warnings
    yield from state.strays
    yield from _file_warnings(state)
    if state.follows_unissued:
        yield (
            f"{state.month - 1} is not issued, so the expected rates leave it out. "
            "Approve it first, unless it is billed elsewhere."
        )
    rates = pool.market.exchange_rates
    if state.workspace.settings.services.ecb and any(one.source != "ecb" for one in rates):
        yield (
            "Some days have Energinet's exchange rate for want of the ECB's. "
            "Fetching those later would revise every bill."
        )
    if state.issued:
        supplied = {statement.consumer_id for statement in settlement.statements}
        for gone in sorted(revisions.marks(state.session, state.issued).keys() - supplied):
            yield f"Consumer {gone} now has no contract in this month, and is credited in full."


def _file_warnings(state: MonthState) -> list[str]:
    """Of the files that have come since this month, or else the one before, was issued."""
    session, timeline = state.session, state.timeline
    earlier = [one for one in revisions.of_month(session, state.month - 1) if one.approval]
    last = state.issued or next(iter(earlier), None)
    since = last.last_source if last else 0
    queried = [one.details for one in events.named(session, FileQueried.__name__)]
    if not (queried := [one for one in queried if one["source_id"] > since]):
        return []
    used = {
        one.id for one in state.inputs.sources(timeline.start, timeline.end, after_source=since)
    }
    return [f"{one['name']}: {one['warnings']}" for one in queried if one["source_id"] in used]


def _effects(
    state: MonthState, pool: Pool, settlement: Settlement, marks: Fingerprint
) -> Iterator[Effect]:
    if not state.issued:
        return
    old_marks = revisions.marks(state.session, state.issued)
    reconciled = state.issued.outcome.basis.provisional and not pool.provisional
    before, after = (
        {one.consumer_id: amounts(line for line in one.lines if line.amount) for one in statements}
        for statements in (
            revisions.statements(state.session, state.issued).values(),
            settlement.statements,
        )
    )
    for key in sorted(before.keys() | after.keys()):
        old, new = before.get(key, {}), after.get(key, {})
        if old != new:
            why = causes(
                old_marks.get(key, {}), marks.by_consumer.get(key, {}), reconciled=reconciled
            )
            yield Effect(key, total(old.values()), total(new.values()), why)
