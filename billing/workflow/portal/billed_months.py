"""A consumer's months, each as its latest issued revision has it. Nothing is settled again."""

from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property, lru_cache

from billing.errors import NotFoundError
from billing.settlement.ledger.document import Basis
from billing.settlement.money import ZERO, total
from billing.settlement.pricing.statement import Statement
from billing.settlement.terms import Terms
from billing.settlement.timeseries.calendar import Month
from billing.store.database import Database
from billing.store.ledger import revisions
from billing.store.portal import own_reads
from billing.store.portal.own_reads import IssuedMonth
from billing.workflow.workspace import Workspace


@dataclass(frozen=True, slots=True)
class SettledOn:
    """What a revision has in common for all its consumers.

    The pool's actual rate is left out: in a tiny pool it tells how the others fared.
    """

    basis: Basis
    terms: Terms
    last_source: int


@dataclass(frozen=True, slots=True)
class SavingSum:
    """Over so many `months`. A provisional one has no saving, and is not counted."""

    months: int
    alone: Decimal
    billed: Decimal

    @property
    def saving(self) -> Decimal:
        return self.alone - self.billed


class BilledMonths:
    """Each statement is read when it is first needed."""

    def __init__(self, workspace: Workspace, consumer_id: str) -> None:
        self.database, self.consumer_id = workspace.database, consumer_id
        self._statements: dict[Month, Statement] = {}
        with self.database.read() as session:
            self._issued = {one.month: one for one in own_reads.issued_months(session, consumer_id)}
            self.waiting = own_reads.waiting_differences(session, consumer_id)

    @cached_property
    def months(self) -> list[Month]:
        return list(self._issued)

    @cached_property
    def years(self) -> list[int]:
        return sorted({month.year for month in self._issued})

    def statement(self, month: Month) -> Statement:
        """Raises NotFoundError."""
        if month not in self._statements:
            with self.database.read() as session:
                found = own_reads.statement(session, self.consumer_id, self._latest(month))
            self._statements[month] = found
        return self._statements[month]

    def of_year(self, year: int) -> dict[Month, Statement]:
        return {month: self.statement(month) for month in self.months if month.year == year}

    def saving_in(self, year: int) -> SavingSum:
        known = [one for one in self.of_year(year).values() if one.saving is not None]
        alone = total(one.standalone_cost or ZERO for one in known)
        return SavingSum(len(known), alone, total(one.imbalance_billed for one in known))

    def settled_on(self, month: Month) -> SettledOn:
        return _settled_on(self.database, self._latest(month))

    def _latest(self, month: Month) -> IssuedMonth:
        if month not in self._issued:
            raise NotFoundError(f"Nothing has been billed for {month}.")
        return self._issued[month]


@lru_cache(maxsize=128)
def _settled_on(database: Database, issued: IssuedMonth) -> SettledOn:
    """Kept, since a revision's record grows with the pool and an issued one never changes."""
    with database.read() as session:
        found = revisions.of_month(session, issued.month)
    [own] = (one for one in found if one.id == issued.revision_id)
    return SettledOn(own.outcome.basis, own.outcome.terms, own.last_source)
