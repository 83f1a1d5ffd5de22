"""All that the reconciliation report shows of a month."""

from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal

from billing.plural import counted
from billing.settlement.accounting.books import Books, Sums
from billing.settlement.accounting.results import ConsumerResult, MonthResult, Movement
from billing.settlement.audit.checks import Check
from billing.settlement.audit.money_bridge import Bridge
from billing.settlement.audit.pool_position import EnergyBalance, MarketCharge, PoolPosition
from billing.settlement.ledger.revision import Revision, fallbacks_of
from billing.settlement.money import ZERO, total
from billing.settlement.pricing.savings import paying_more, paying_more_in_words
from billing.settlement.timeseries.calendar import Month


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
        without_e_invoice: The consumers whose planned documents have no Peppol address.
    """

    facilitator: str
    revisions: tuple[Revision, ...]
    up_to_date: bool
    checks: tuple[Check, ...]
    position: PoolPosition
    energy: EnergyBalance
    bridge: Bridge
    market: MarketCharge
    books: Books
    consumers: tuple[ConsumerResult, ...]
    previous: MonthResult | None
    movements: tuple[Movement, ...]
    year: tuple[MonthResult, ...]
    sources: tuple[Origin, ...]
    without_e_invoice: tuple[str, ...]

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
    def in_journal(self) -> Sums | None:
        own = [one for one in self.books.documents if one.month == str(self.month)]
        return Sums.of(own) if self.has_journal else None

    @property
    def on_approval(self) -> Sums | None:
        """None unless there is a draft, and it is up to date."""
        current = self.up_to_date and not self.revision.approval
        return Sums.of(self.books.planned) if current else None

    @property
    def documents_in_words(self) -> str:
        """What the documents come to, and why that is not the month's full amounts."""
        books, outcome, issued = self.books, self.revision.outcome, self.revision.approval
        if not (sums := self.in_journal if issued else self.on_approval):
            return ""
        subject = "The journal books" if issued else "This draft makes"
        if not sums.documents:
            return f"{subject} no document."
        words = [
            f"{subject} {counted(sums.documents, 'document')}: {sums.net:,} net, "
            f"{sums.vat:,} VAT, {sums.total:,} {self.currency} in total."
        ]
        listed = books.documents if issued else books.planned
        # Differences that cancel in the sum are still on the consumers' bills.
        if any(one.net != one.net_for_month for one in listed if one.month <= str(self.month)):
            carried = books.carried_in + books.carried_apart
            words.append(f"That includes {carried:,} net of earlier months' differences.")
        if issued and (later := books.on_later_documents + books.waiting):
            words.append(f"It leaves out {later:,} net that goes on later invoices.")
        if sums.net == outcome.net and (gap := sums.vat - outcome.vat):
            words.append(
                f"VAT is rounded on each document, which makes it {abs(gap):,} "
                f"{'more' if gap > 0 else 'less'} than on the month's full amounts."
            )
        return " ".join(words)

    @property
    def saving(self) -> Decimal | None:
        """All consumers' together, as billed."""
        known = self.revision.outcome.sharing
        return total(one.saving or ZERO for one in self.consumers) if known else None

    @property
    def paying_more(self) -> list[ConsumerResult]:
        return paying_more(self.consumers)

    @property
    def paying_more_in_words(self) -> str:
        known = self.revision.outcome.sharing
        return paying_more_in_words(self.consumers, self.currency) if known else ""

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
        if ids := self.without_e_invoice:
            named = ", ".join(ids[:5]) + (f" and {len(ids) - 5:,} more" if ids[5:] else "")
            found.append(
                f"No e-invoice can be made for {named}. Add a gln, or a vat_id that is a Peppol "
                "address, to the consumers file and import it."
            )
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
