"""Works a stored revision out a second way, for the report and before an approval."""

from collections.abc import Mapping
from dataclasses import dataclass

from billing.settlement.accounting.books import Books, read_books
from billing.settlement.audit.checks import Check, run_checks
from billing.settlement.audit.meter_repricing import reprice_meters, wrong_meters
from billing.settlement.audit.money_bridge import Bridge, build_bridge
from billing.settlement.audit.pool_position import EnergyBalance
from billing.settlement.audit.repricing import reprice
from billing.settlement.ledger.fingerprints import Fingerprint
from billing.settlement.ledger.revision import Revision
from billing.settlement.pooling.pool import Pool
from billing.settlement.pricing.statement import Statement
from billing.store.ledger import ledger_reads, revisions
from billing.workflow.months.month_state import MonthState


@dataclass(frozen=True, slots=True)
class CheckedRevision:
    statements: Mapping[str, Statement]
    energy: EnergyBalance
    bridge: Bridge
    books: Books
    checks: tuple[Check, ...]


def check_revision(
    review: MonthState, revision: Revision, pool: Pool, marks: Fingerprint
) -> CheckedRevision:
    """`pool` holds the inputs that the revision was settled on, and `marks` is its fingerprint."""
    outcome, statements = revision.outcome, revisions.statements(review.session, revision)
    meters = reprice_meters(pool)
    repriced = reprice(pool, outcome.rates, statements, meters)
    books, energy = _books(review, statements), EnergyBalance.of(pool)
    bridge = build_bridge(pool, outcome, statements, repriced, books.billed)
    checks = run_checks(
        outcome=outcome,
        statements=statements,
        repriced=repriced,
        energy=energy,
        bridge=bridge,
        books=books,
        inputs_intact=marks.whole == revision.inputs_digest,
        wrong_meters=list(wrong_meters(statements, meters, pool.tariffs.taxes))
        if pool.tariffs.schedules
        else None,
    )
    return CheckedRevision(statements, energy, bridge, books, tuple(checks))


def _books(state: MonthState, latest: Mapping[str, Statement]) -> Books:
    session, month = state.session, state.month
    issued = latest
    if state.draft:
        issued = state.issued_statements
    deferrals = ledger_reads.deferrals(session)
    return read_books(
        month,
        ledger_reads.billing_anything_for(session, month),
        accounts=state.workspace.settings.accounts.chart,
        waiting={one.consumer_id: one.net for one in deferrals if one.month == month},
        issued=issued,
        draft=latest if state.draft else None,
    )
