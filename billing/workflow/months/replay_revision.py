"""A revision's pool, put together again from the inputs that it read."""

from collections.abc import Iterable
from dataclasses import replace

from sqlmodel import Session

from billing.errors import BillingError
from billing.settlement.bidding.member_bids import IssuedBefore
from billing.settlement.bidding.strategies import STRATEGIES
from billing.settlement.ledger.causes import consumer_marks
from billing.settlement.ledger.fingerprints import Marks
from billing.settlement.ledger.revision import Outcome, Revision
from billing.settlement.pooling.build_pool import build_pool
from billing.settlement.pooling.pool import Pool
from billing.settlement.terms import Terms
from billing.settlement.timeseries.calendar import Timeline
from billing.settlement.timeseries.gaps import Waiting
from billing.settlement.timeseries.series import Kind
from billing.store.inputs import imports
from billing.store.inputs.input_reads import Inputs
from billing.store.inputs.tables import ContractRow
from billing.store.inputs.versions import changed_subjects, contracts_without
from billing.store.ledger import revisions


def replay(session: Session, revision: Revision) -> Pool:
    """Raises BillingError if stored inputs have been lost."""
    inputs, terms = Inputs(session, revision.last_source), revision.outcome.terms
    every = revisions.of_month(session, revision.month)
    issued = issued_before(session, inputs, every[: revision.number - 1], terms)
    if revision.approval and not STRATEGIES[terms.strategy].exact:
        # Its approval stored the bids after its last source, and before the next revision's.
        upto = next((one.last_source for one in every[revision.number :]), None)
        issued = replace(issued or IssuedBefore(), computed=Inputs(session, upto))
    pool = build_pool(
        inputs,
        month=revision.month,
        terms=terms,
        contracts=inputs.contracts,
        charges=inputs.charges,
        tariffs=inputs,
        provisional=revision.outcome.basis.provisional,
        issued=issued,
    )
    if isinstance(pool, Waiting):
        raise BillingError(
            f"Inputs that revision {revision.number} of {revision.month} read are no longer in the "
            f"database. Restore a backup. {pool.gaps[0].what}"
        )
    return pool


def issued_before(
    session: Session, inputs: Inputs, earlier: Iterable[Revision], terms: Terms
) -> IssuedBefore | None:
    """What a month's `earlier` revisions mean for one that is made on these inputs and terms."""
    issued = [one for one in earlier if one.approval]
    if not issued or terms.version < 2:
        return None
    old = [one for one in issued if one.outcome.terms.version < 2]
    # Until a reopening, what version 1 last issued stands, or an upgrade alone would revise it.
    since = issued if terms.reopened else issued[max(len(old) - 1, 0) :]
    changed = changed_subjects(session, ContractRow, since[0].last_source + 1, inputs.last_source)
    contracts, with_undone = (
        [contracts_without(session, undone, changed, one.last_source) for one in since]
        for undone in (inputs.undone, {})
    )
    found = IssuedBefore(contracts=contracts, undone=with_undone)
    if not old or terms.reopened:
        return found
    # Release 1.0 passed over the bids that came after a month was issued. They count once newer
    # ones do, since a file stores only what differs from them.
    late = imports.of_release_1_0(session, after_source=old[0].last_source)
    then, timeline = (
        Inputs(session, old[-1].last_source, without=late),
        Timeline.of(old[0].month, terms.zone),
    )
    counted = Inputs(session, inputs.last_source, without=late)
    newer = counted.has_values(
        [Kind.BID], timeline.start, timeline.end, after_source=old[0].last_source
    )
    return replace(
        found, submitted=None if newer else counted, version_1=(then.contracts_by_consumer, then)
    )


def with_marks(session: Session, revision: Revision) -> tuple[Outcome, dict[str, Marks]]:
    """One side of a comparison by `Causes`. The marks that version 1 stored are too coarse."""
    if revision.outcome.terms.version < 2:
        return revision.outcome, consumer_marks(replay(session, revision))
    return revision.outcome, revisions.marks(session, revision)
