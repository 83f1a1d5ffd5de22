"""A revision's pool, put together again from the inputs that it read."""

from sqlmodel import Session

from billing.errors import BillingError
from billing.settlement.ledger.revision import Revision
from billing.settlement.pooling.build_pool import build_pool
from billing.settlement.pooling.pool import Pool
from billing.settlement.timeseries.gaps import Waiting
from billing.store.inputs.input_reads import Inputs


def replay(session: Session, revision: Revision) -> Pool:
    """Raises BillingError if stored inputs have been lost."""
    inputs = Inputs(session, revision.last_source)
    pool = build_pool(
        inputs,
        month=revision.month,
        terms=revision.outcome.terms,
        contracts=inputs.contracts,
        charges=inputs.charges,
        provisional=revision.outcome.basis.provisional,
    )
    if isinstance(pool, Waiting):
        raise BillingError(
            f"Inputs that revision {revision.number} of {revision.month} read are no longer in the "
            f"database. Restore a backup. {pool.gaps[0].what}"
        )
    return pool
