"""Settles a month to a draft."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from decimal import Decimal

from billing.errors import BillingError
from billing.game import MECHANISMS
from billing.settlement.ledger.causes import Causes
from billing.settlement.ledger.differences import amounts
from billing.settlement.ledger.document import Basis
from billing.settlement.ledger.fingerprints import Marks
from billing.settlement.ledger.revision import Effect, Outcome, Revision, actual_rate
from billing.settlement.money import total
from billing.settlement.pooling.pool import Pool
from billing.settlement.pooling.proofs import Proofs
from billing.settlement.pricing.settle_pool import Settlement, settle_imbalance
from billing.settlement.timeseries.calendar import Month
from billing.settlement.timeseries.gaps import Waiting
from billing.store.ledger import ledger_writes, revisions
from billing.store.ledger.statement_records import RecordedStatements
from billing.workflow.approval.send_back import AS_ISSUED
from billing.workflow.approval.standing_warnings import with_standing_warnings
from billing.workflow.chunks.chunk_cache import forget_chunks
from billing.workflow.events import DraftWithdrawn, MonthDrafted, record
from billing.workflow.inputs.record_settings import record_settings
from billing.workflow.months.draft_holds import draft_holds
from billing.workflow.months.draft_warnings import draft_warnings
from billing.workflow.months.month_state import MonthState
from billing.workflow.months.replay_revision import with_marks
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
        anew: Replace the draft even so, and take nothing from the last.

    Raises:
        BillingError: The mechanism cannot handle a pool of this size.
    """
    record_settings(workspace)
    while True:
        # The long work holds no lock, so what it started from is checked again before saving.
        with workspace.database.read() as session:
            forget_chunks(workspace.folder, but=[month, *revisions.drafted(session)])
            state = MonthState(
                workspace,
                session,
                month,
                provisional=provisional,
                thorough=True,
                drafting="anew" if anew else "again",
            )
            seen, waiting = state.revisions, state.waiting
            if state.draft and state.draft_is_current and not anew:
                return Run(month, with_standing_warnings(state, state.draft))
            if waiting and state.draft and MonthState(workspace, session, month).draft_is_current:
                # A provisional draft stands, though this run was not asked to make one.
                return Run(month, state.draft, waiting=waiting)
            state = state.under_todays_rules()
            waiting = state.waiting
            earlier = revisions.proofs(session, state.draft) if state.draft and not anew else None
            made = None if waiting or state.is_settled else make_draft(state, earlier=earlier)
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
                why = "data is missing" if waiting else AS_ISSUED
                withdrawn = DraftWithdrawn(month=str(month), revision=state.next_number, why=why)
                record(workspace, session, withdrawn)
                return Run(month, state.issued, waiting=waiting)
            draft, settlement, marks = made
            draft = ledger_writes.save_draft(
                session, draft, settlement.statements, marks, settlement.proofs
            )
            drafted = MonthDrafted(
                month=str(month),
                revision=draft.number,
                digest=draft.digest,
                warnings=len(draft.outcome.warnings),
            )
            record(workspace, session, drafted)
            return Run(month, draft, changed=True)


def make_draft(
    state: MonthState, *, least_leaving_cost: bool = True, earlier: Proofs | None = None
) -> tuple[Revision, Settlement, dict[str, Marks]]:
    """Stores nothing. The month must not be waiting for data."""
    pool = state.gathered
    assert isinstance(pool, Pool) and state.fingerprint
    _check_size(state, pool)
    state.workspace.progress(f"Settling {state.month}", 0, 0)
    drafts, terms = state.member_drafts, pool.terms
    settlement, parts = settle_imbalance(
        pool, state.rates, drafts.usages, least_leaving_cost=least_leaving_cost, earlier=earlier
    )
    records = [one.completed(part) for one, part in zip(drafts.records, parts, strict=True)]
    settlement = replace(settlement, statements=RecordedStatements(records))
    holds, noted = draft_holds(state, pool, settlement)
    used = sum((one.consumption_mwh for one in records), Decimal(0))
    rate = actual_rate(settlement.sharing, used) if terms.socialized == "actual" else None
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
            socialized_rate=state.rates.socialized if rate is None else rate,
            socialized=terms.socialized,
            exchange_rates=pool.market.exchange_rates,
            tariff_rates=pool.tariffs.rates,
        ),
        terms=terms,
        rates=state.rates,
        intervals=len(pool.timeline),
        consumers=len(records),
        consumption_mwh=used,
        net=total(one.net for one in records),
        vat=total(one.vat for one in records),
        sharing=settlement.sharing,
        unpriced=pool.market.unpriced,
        fallbacks=dict(pool.fallbacks),
        warnings=tuple(dict.fromkeys((*holds, *noted, *draft_warnings(state, pool, settlement)))),
        holds=holds,
        effects=(),
    )
    marks = drafts.marks
    draft = Revision(
        id=0,
        month=pool.month,
        number=state.next_number,
        last_source=state.inputs.last_source,
        inputs_digest=state.fingerprint.whole,
        digest=state.digest,
        drafted_at=state.workspace.clock(),
        outcome=replace(outcome, effects=tuple(_effects(state, settlement, (outcome, marks)))),
    )
    return draft, settlement, marks


def _check_size(state: MonthState, pool: Pool) -> None:
    """Also of a provisional month, which could otherwise be issued but never reconciled."""
    name, size = pool.terms.mechanism, len(pool.members)
    if not MECHANISMS[name].takes(size):
        others = ", ".join(key for key, one in MECHANISMS.items() if one.max_consumers is None)
        raise BillingError(
            f"The {name} is limited to {MECHANISMS[name].max_consumers} consumers and this pool "
            f"has {size}. Set mechanism under [imbalance] to one that works at any size: {others}."
            + f' Then run `billing reopen {pool.month} --reason "…"`.'
            * bool(state.issued)
        )


def _effects(
    state: MonthState, settlement: Settlement, after: tuple[Outcome, dict[str, Marks]]
) -> Iterator[Effect]:
    if not state.issued:
        return
    causes = Causes(with_marks(state.session, state.issued), after)
    old_amounts, new_amounts = (
        {one.consumer_id: amounts(line for line in one.lines if line.amount) for one in statements}
        for statements in (state.issued_statements.values(), settlement.statements)
    )
    for key in sorted(old_amounts.keys() | new_amounts.keys()):
        old, new = old_amounts.get(key, {}), new_amounts.get(key, {})
        if moved := {line for (line, _), _ in old.items() ^ new.items()}:
            yield Effect(key, total(old.values()), total(new.values()), causes.of(key, moved))
