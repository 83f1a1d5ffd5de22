"""One settlement of a month, as it is kept. The statements are kept beside it."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal

from billing.settlement.ledger.document import Basis, Cause
from billing.settlement.money import rounded
from billing.settlement.pooling.cost_sharing import Sharing
from billing.settlement.pricing.expected_rates import ExpectedRates
from billing.settlement.terms import Terms
from billing.settlement.timeseries.calendar import Month
from billing.settlement.timeseries.gaps import Gap


@dataclass(frozen=True, slots=True)
class Effect:
    """What a revision does to one consumer's net amount, against the revision before."""

    consumer_id: str
    before: Decimal
    after: Decimal
    causes: tuple[Cause, ...]


@dataclass(frozen=True, slots=True, kw_only=True)
class Outcome:
    """What was settled on, and what came of it for the pool as a whole.

    Attributes:
        sharing: None while provisional; `unpriced` then says which prices are to come.
        fallbacks: How many bids rest on each of `bids.FALLBACKS`.
        holds: What makes approval need a reason.
    """

    basis: Basis
    terms: Terms
    rates: ExpectedRates
    intervals: int
    consumers: int
    consumption_mwh: Decimal
    net: Decimal
    vat: Decimal
    sharing: Sharing | None
    unpriced: Gap | None
    fallbacks: dict[str, int]
    warnings: tuple[str, ...]
    holds: tuple[str, ...]
    effects: tuple[Effect, ...]

    @property
    def actual_rate(self) -> Decimal | None:
        return actual_rate(self.sharing, self.consumption_mwh)


def actual_rate(sharing: Sharing | None, consumption_mwh: Decimal) -> Decimal | None:
    """The pool's imbalance cost per MWh. None while provisional, or if nothing is used."""
    if not (sharing and consumption_mwh):
        return None
    return rounded(sharing.portfolio_cost / consumption_mwh, 6)


@dataclass(frozen=True, slots=True)
class Approval:
    at: datetime
    by: str
    reason: str


@dataclass(frozen=True, slots=True, kw_only=True)
class Revision:
    """A draft, or with an `approval` an issued revision.

    Attributes:
        last_source: It read every input up to and including this source, and no later one.
        inputs_digest: Of all that decides its amounts.
        digest: Of all that approving it would issue. It names the draft that was seen.
    """

    id: int
    month: Month
    number: int
    last_source: int
    inputs_digest: str
    digest: str
    drafted_at: datetime
    outcome: Outcome
    approval: Approval | None = None

    @property
    def state(self) -> str:
        return "issued" if self.approval else "draft"


def fallbacks_of(revisions: Iterable[Revision]) -> dict[str, int]:
    """A later revision takes the bids as frozen and counts only its new ones, so they add up."""
    outcomes = [one.outcome for one in revisions]
    since = (one for one in outcomes if one.terms.reopened == outcomes[-1].terms.reopened)
    return dict(sum((Counter(one.fallbacks) for one in since), Counter[str]()))
