"""All that the reconciliation report shows of a month."""

from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal

from billing.settlement.balance import EnergyBalance, MarketCharge, Position
from billing.settlement.books import Books
from billing.settlement.bridge import Bridge
from billing.settlement.calendar import Month
from billing.settlement.checks import Check
from billing.settlement.money import total
from billing.settlement.results import ConsumerResult, MonthResult, Movement
from billing.settlement.revision import Revision, fallbacks_of


@dataclass(frozen=True, slots=True)
class Origin:
    """A file or a fetch."""

    name: str
    format: str
    sha256: str
    received_at: datetime
    received_by: str


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class Reconciliation:
    """The month at its latest revision, draft or issued.

    Attributes:
        revisions: All of the month's, in order.
        up_to_date: Whether that revision rests on the inputs and settings as they are now.
        previous: The month before, if it has been settled; `movements` are against it.
        year: The calendar year's issued months before this one, and this one.
        sources: Those of the month's values, the history behind its bids, contracts and charges.
    """

    facilitator: str
    revisions: tuple[Revision, ...]
    up_to_date: bool
    checks: tuple[Check, ...]
    position: Position
    energy: EnergyBalance
    bridge: Bridge
    market: MarketCharge
    books: Books
    consumers: tuple[ConsumerResult, ...]
    previous: MonthResult | None
    movements: tuple[Movement, ...]
    year: tuple[MonthResult, ...]
    sources: tuple[Origin, ...]

    @property
    def revision(self) -> Revision:
        return self.revisions[-1]

    @property
    def month(self) -> Month:
        return self.revision.month

    @property
    def currency(self) -> str:
        return self.revision.outcome.terms.currency

    @property
    def has_journal(self) -> bool:
        return self.revisions[0].approval is not None

    @property
    def passed(self) -> bool:
        return all(check.passed for check in self.checks)

    @property
    def result_for_year(self) -> Decimal:
        return total(one.result for one in self.year)

    @property
    def fallbacks(self) -> dict[str, int]:
        return fallbacks_of(self.revisions)

    @property
    def warnings(self) -> list[str]:
        """The report's own, then the settlement's."""
        outcome, found = self.revision.outcome, []
        if not self.up_to_date:
            found.append(
                "Inputs or settings have changed since this revision was made. "
                f"Run `billing run {self.month}`."
            )
        if outcome.unpriced:
            found.append(f"Provisional: billed at the expected rates. {outcome.unpriced.what}")
        if gap := self.market.invoiced_less_one_price:
            found.append(
                f"The market operator invoiced {abs(gap):,} {self.currency} "
                f"{'more' if gap > 0 else 'less'} than the imbalance comes to at its prices."
            )
        found += [
            f"The VAT rate {rate} has no code in the journal. Add it to vat_codes under "
            "[accounts] in billing.toml."
            for rate in self.books.uncoded_rates
        ]
        return [*found, *outcome.warnings]

    @property
    def answer(self) -> str:
        """To "can I approve this?"."""
        if self.revision.approval:
            return "Issued, and every check passes" if self.passed else "Issued, but a check fails"
        if not self.passed:
            return "Do not approve: a check fails"
        if not self.up_to_date:
            return "Not yet: the draft is out of date"
        if self.revision.outcome.holds:
            return "Can be approved, with a reason"
        return "Can be approved; read the warnings first" if self.warnings else "Ready to approve"
