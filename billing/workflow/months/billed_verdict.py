"""The verdict as billed of a revision that release 1.0 made, and stored without one."""

from collections.abc import Mapping
from dataclasses import replace

from sqlmodel import Session

from billing.errors import BillingError
from billing.game.table import MAX_ENUMERATED
from billing.settlement.ledger.revision import Revision
from billing.settlement.pooling.as_billed import judge_as_billed
from billing.settlement.pooling.pool import Pool
from billing.settlement.pooling.proofs import Proofs
from billing.settlement.pricing.statement import Statement
from billing.workflow.months.replay_revision import replay


def with_verdict_as_billed(
    session: Session,
    revision: Revision,
    statements: Mapping[str, Statement],
    pool: Pool | None = None,
) -> Revision:
    """Only where all groups can be listed, since a search would slow every look at the month."""
    sharing = revision.outcome.sharing
    if not sharing or sharing.stability_as_billed or not 0 < len(statements) <= MAX_ENUMERATED:
        return revision
    try:
        pool = pool or replay(session, revision)
    except BillingError:  # The stored figures can be shown though inputs are lost.
        return revision
    if pool.rows.keys() != statements.keys():
        return revision
    billed = [statements[key].imbalance_billed for key in pool.rows]
    verdict, _ = judge_as_billed(pool, billed, sharing.stability, Proofs())
    sharing = replace(sharing, stability_as_billed=verdict)
    return replace(revision, outcome=replace(revision.outcome, sharing=sharing))
