"""What a month would have come to under another mechanism or grade."""

from dataclasses import dataclass, replace
from decimal import Decimal

from billing.errors import BillingError, InputError
from billing.game import MECHANISMS
from billing.settlement.ledger.revision import Revision
from billing.settlement.money import total
from billing.settlement.pooling.cost_sharing import Sharing
from billing.settlement.pricing.settle_pool import settle
from billing.settlement.terms import Terms
from billing.store.ledger import revisions
from billing.workflow.months.replay_revision import replay
from billing.workflow.workspace import Workspace


@dataclass(frozen=True, slots=True, kw_only=True)
class Shift:
    """One consumer's net amount, allocation and saving, as they are and as they would be."""

    consumer_id: str
    name: str
    net: Decimal
    new_net: Decimal
    allocation: Decimal | None
    new_allocation: Decimal | None
    saving: Decimal | None = None
    new_saving: Decimal | None = None

    @property
    def change(self) -> Decimal:
        return self.new_net - self.net


@dataclass(frozen=True, slots=True, kw_only=True)
class WhatIf:
    """`shifts` has the largest change first. A provisional month has no `sharing`."""

    terms: Terms
    sharing: Sharing | None
    shifts: tuple[Shift, ...]
    change: Decimal
    paying_more: int
    paying_less: int

    @property
    def above_standalone(self) -> int:
        """How many would be billed more for imbalance than they would pay alone."""
        return sum((one.new_saving or 0) < 0 for one in self.shifts)


def what_if(workspace: Workspace, *, revision: Revision, mechanism: str, grade: Decimal) -> WhatIf:
    """Settles the revision's own inputs and expected rates again, and stores nothing.

    A contract's own grade still holds. A mechanism that is not budget-balanced is not repaired.

    Raises:
        BillingError: The mechanism or grade is not one, the pool is too large for the mechanism,
            or the revision is a draft that has been replaced.
    """
    if mechanism not in MECHANISMS:
        raise InputError(f"There is no mechanism {mechanism!r}. Choose {', '.join(MECHANISMS)}.")
    if not (grade.is_finite() and 0 <= grade <= 1 and grade == round(grade, 6)):
        raise InputError(
            f"The grade {grade} is not from 0 to 1 with at most six decimals. Write it like 0.8."
        )
    terms = replace(revision.outcome.terms, mechanism=mechanism, individualization_grade=grade)
    if terms.on_unstable == "repair" and not MECHANISMS[mechanism].budget_balanced:
        terms = replace(terms, on_unstable="warn")

    workspace.progress(f"Reading {revision.month}", 0, 0)
    with workspace.database.read() as session:
        stored = {(one.id, one.digest) for one in revisions.of_month(session, revision.month)}
        if (revision.id, revision.digest) not in stored:
            raise BillingError(f"The draft of {revision.month} has changed. Load the page again.")
        pool, before = replay(session, revision), revisions.statements(session, revision)
    workspace.progress(f"Settling {revision.month}", 0, 0)
    settlement = settle(
        replace(pool, terms=terms), revision.outcome.rates, least_leaving_cost=False
    )
    shifts = [
        Shift(
            consumer_id=new.consumer_id,
            name=member.periods[-1].party.name,
            net=before[new.consumer_id].totals.net,
            new_net=new.totals.net,
            allocation=before[new.consumer_id].allocation,
            new_allocation=new.allocation,
            saving=before[new.consumer_id].saving,
            new_saving=new.saving,
        )
        for member, new in zip(pool.members, settlement.statements, strict=True)
    ]
    return WhatIf(
        terms=terms,
        sharing=settlement.sharing,
        shifts=tuple(sorted(shifts, key=lambda one: -abs(one.change))),
        change=total(one.change for one in shifts),
        paying_more=sum(one.change > 0 for one in shifts),
        paying_less=sum(one.change < 0 for one in shifts),
    )
