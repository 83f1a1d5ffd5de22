"""What makes a draft need a reason, so that neither the scheduler nor a bare approval issues it."""

from collections.abc import Iterator
from itertools import chain

from billing.settlement.audit.against_last_bill import odd_energy, odd_prices
from billing.settlement.audit.gross_errors import GrossError, days_taken_out, odd_series
from billing.settlement.audit.odd_tariffs import odd_tariffs
from billing.settlement.bidding.submitted_bids import SUBMITTED
from billing.settlement.pooling.pool import Pool
from billing.settlement.pricing.settle_pool import Settlement
from billing.settlement.timeseries.calendar import DAY, midnight
from billing.settlement.timeseries.series import Kind
from billing.store.inputs.input_reads import Inputs
from billing.store.ledger import revisions
from billing.workflow.months.month_state import MonthState

# Each needs a query for its import, and nobody reads more.
_NAMED = 100


def draft_holds(
    state: MonthState, pool: Pool, settlement: Settlement
) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """The holds, and the findings that only warn: one that was issued before is not held again."""
    holds, noted = list(_of_sharing(pool, settlement)), list[str]()
    accepted = state.issued.outcome.warnings if state.issued else ()
    findings = sorted(_findings(state, pool, settlement), key=lambda one: not one.gross)
    known = {one.what for one in findings if any(words.startswith(one.what) for words in accepted)}
    findings.sort(key=lambda one: one.what in known)
    for one in findings[:_NAMED]:
        held = one.gross and state.workspace.settings.checks.hold and one.what not in known
        (holds if held else noted).append(" ".join(filter(None, (one.what, _origin(state, one)))))
    if more := len(findings[_NAMED:]):
        noted.append(f"And {more:,} more figures are out of line.")
    return tuple(holds), tuple(noted)


def _of_sharing(pool: Pool, settlement: Settlement) -> Iterator[str]:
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


def _findings(state: MonthState, pool: Pool, settlement: Settlement) -> Iterator[GrossError]:
    session, previous, doubted = state.session, state.issued_last_month, state.member_drafts.doubted
    statements = [settlement.statements[row] for key, row in pool.rows.items() if key in doubted]
    # A linked charge is compared with its average over all who paid it.
    only = None if pool.tariffs.schedules else doubted
    last_month = revisions.statements(session, previous, only) if previous else {}
    found = chain(
        odd_series(pool, doubted),
        odd_energy(pool, statements, last_month),
        odd_prices(statements, [last_month, state.issued_statements], pool.terms.currency),
        odd_tariffs(
            pool, state.member_drafts.charges, statements, last_month, state.issued_statements
        ),
    )
    if state.issued and state.inputs.terms_changed(
        after_source=state.issued.last_source, by=state.month.last_day
    ):
        then = Inputs(session, state.issued.last_source).contracts
        found = chain(days_taken_out(pool, then, state.inputs.contracts_by_consumer), found)
    return found


def _origin(state: MonthState, finding: GrossError) -> str:
    """The import that brought it, and the likely cause."""
    inputs, zone = state.inputs, state.timeline.zone
    source = next(filter(None, map(inputs.origin_of_terms, finding.subjects)), None)
    if finding.series:
        kind, keys = finding.series
        span = midnight(finding.days[0], zone), midnight(finding.days[-1] + DAY, zone)
        found = (
            inputs.origin(SUBMITTED if kind is Kind.BID else [kind], key, *span) for key in keys
        )
        source = max(filter(None, found), key=lambda one: one.id, default=None)
        if not source and kind is Kind.BID:
            return _computed(state, keys[0], span)
    if not source:
        return finding.cause
    return f"It came with import {source.id}, {source.name}. {finding.cause}".strip()


def _computed(state: MonthState, consumer_id: str, span: tuple[int, int]) -> str:
    words = "They were computed, so the likely cause is in its earlier readings or its contract"
    for plant in {
        one.plant for one in state.inputs.contracts_by_consumer[consumer_id] if one.plant
    }:
        if source := state.inputs.origin([Kind.FORECAST], plant, *span):
            words += f", or in the unit of the forecast from import {source.id}, {source.name}"
    again = f' Once that is right, `billing reopen {state.month} --reason "…"` computes them again.'
    return f"{words}.{again * bool(state.issued)}"
