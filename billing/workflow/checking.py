"""Works a stored revision out a second way, for the report and before an approval."""

from collections.abc import Mapping
from dataclasses import dataclass

from billing.settlement.balance import EnergyBalance
from billing.settlement.books import Books, read_books
from billing.settlement.bridge import Bridge, build_bridge
from billing.settlement.checks import Check, run_checks
from billing.settlement.fingerprints import Fingerprint
from billing.settlement.journal import ChartOfAccounts
from billing.settlement.pool import Pool
from billing.settlement.repricing import reprice
from billing.settlement.revision import Revision
from billing.settlement.statement import Statement
from billing.store import ledger_reads, revisions
from billing.workflow.review import Review


@dataclass(frozen=True, slots=True)
class Checked:
    statements: Mapping[str, Statement]
    energy: EnergyBalance
    bridge: Bridge
    books: Books
    checks: tuple[Check, ...]


def check_revision(review: Review, revision: Revision, pool: Pool, marks: Fingerprint) -> Checked:
    """`pool` holds the inputs that the revision was settled on, and `marks` is its fingerprint."""
    outcome, statements = revision.outcome, revisions.statements(review.session, revision)
    repriced = reprice(pool, outcome.rates, statements)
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
    )
    return Checked(statements, energy, bridge, books, tuple(checks))


def _books(review: Review, latest: Mapping[str, Statement]) -> Books:
    session, month, accounts = review.session, review.month, review.workspace.settings.accounts
    issued = latest
    if review.draft:
        issued = revisions.statements(session, review.issued) if review.issued else {}
    deferrals = ledger_reads.deferrals(session)
    return read_books(
        month,
        ledger_reads.billing_anything_for(session, month),
        accounts=ChartOfAccounts(accounts.model_dump(exclude={"vat_codes"}), accounts.vat_codes),
        waiting={one.consumer_id: one.net for one in deferrals if one.month == month},
        issued=issued,
        draft=latest if review.draft else None,
    )
