"""Where a month stands against today's inputs and settings."""

from dataclasses import replace
from decimal import Decimal
from functools import cached_property, partial

from sqlmodel import Session

from billing.settlement.ledger.draft_digest import draft_digest
from billing.settlement.ledger.fingerprints import Fingerprint, fingerprint
from billing.settlement.ledger.revision import Revision
from billing.settlement.money import total
from billing.settlement.parties.members import Member, members_of
from billing.settlement.pooling.build_pool import build_pool
from billing.settlement.pooling.pool import Pool
from billing.settlement.prices.exchange_rates import CARRY_DAYS
from billing.settlement.prices.market_prices import FRACTILE_DAYS
from billing.settlement.pricing.expected_rates import ExpectedRates, Outturn
from billing.settlement.terms import Terms
from billing.settlement.timeseries.calendar import Month, Timeline, runs_in
from billing.settlement.timeseries.gaps import Gap, Waiting
from billing.settlement.timeseries.series import Kind
from billing.store.inputs.input_reads import Inputs
from billing.store.ledger import ledger_reads, revisions
from billing.workflow.workspace import Workspace

_REVISING = (Kind.READING, Kind.DAY_AHEAD, Kind.IMBALANCE, Kind.UP, Kind.DOWN)
_CONVERTING = (Kind.EXCHANGE_RATE, Kind.DAY_AHEAD, Kind.DAY_AHEAD_DKK)


class MonthState:
    """Reads only as much as each question needs. It lasts as long as its session.

    Args:
        provisional: Whether the month may do without imbalance prices. None leaves it as its
            draft has it. A month that was issued with them never may.
        thorough: Check a draft against the series themselves, even if no source has touched it.
    """

    def __init__(
        self,
        workspace: Workspace,
        session: Session,
        month: Month,
        *,
        provisional: bool | None = None,
        thorough: bool = False,
        inputs: Inputs | None = None,
    ) -> None:
        self.workspace, self.session, self.month = workspace, session, month
        self._thorough = thorough
        self.inputs = inputs or Inputs(session)
        self.revisions = revisions.of_month(session, month)
        self.issued = next((one for one in reversed(self.revisions) if one.approval), None)
        self.draft = next((one for one in self.revisions if not one.approval), None)
        self.timeline = Timeline.of(month, workspace.settings.market.zone)
        if self.issued:
            self.provisional = self.issued.outcome.basis.provisional
        else:
            if provisional is None:
                provisional = bool(self.draft and self.draft.outcome.basis.provisional)
            self.provisional = provisional or workspace.settings.imbalance.provisional

    @property
    def next_number(self) -> int:
        return self.issued.number + 1 if self.issued else 1

    @cached_property
    def terms(self) -> Terms:
        current = self.workspace.settings.terms
        # An hour that has not been yet is no gap to estimate.
        ended = self.workspace.today() > self.month.last_day
        hours = current.estimate_gaps_up_to_hours if ended else 0
        terms = self.issued.outcome.terms if self.issued else current
        return replace(terms, estimate_gaps_up_to_hours=hours)

    @cached_property
    def rates(self) -> ExpectedRates:
        if self.issued:
            return self.issued.outcome.rates
        settings = self.workspace.settings.imbalance
        earlier = (
            revisions.latest_issued(self.session, self.month - back)
            for back in range(1, settings.rate_months + 1)
        )
        settled = [(one, one.outcome.sharing) for one in earlier if one and one.outcome.sharing]
        pool = Outturn(
            total(sharing.portfolio_cost for _, sharing in settled),
            sum((one.outcome.consumption_mwh for one, _ in settled), Decimal(0)),
        )
        own = revisions.outturns(self.session, (one for one, _ in settled))
        return ExpectedRates.after(pool, own, settings.opening_rate)

    @cached_property
    def members(self) -> tuple[Member, ...]:
        return members_of(self.inputs.contracts, self.month.first_day, self.month.last_day)

    @cached_property
    def gathered(self) -> Pool | Waiting:
        if not self.members and not self.issued:
            return Waiting((Gap("contract", str(self.month)),))
        return build_pool(
            self.inputs,
            month=self.month,
            terms=self.terms,
            contracts=self.inputs.contracts,
            charges=self.inputs.charges,
            provisional=self.provisional,
            progress=partial(self.workspace.progress, f"Bidding {self.month}"),
        )

    @cached_property
    def fingerprint(self) -> Fingerprint | None:
        return fingerprint(self.gathered) if isinstance(self.gathered, Pool) else None

    @cached_property
    def inputs_digest(self) -> str | None:
        """None while data is missing. Series are read only if something has touched the month."""
        latest = self.draft or self.issued
        if latest and not (self._thorough and self.draft) and self._untouched_since(latest):
            return latest.inputs_digest
        return self.fingerprint.whole if self.fingerprint else None

    @property
    def waiting(self) -> Waiting | None:
        lacking = self.inputs_digest is None
        return self.gathered if lacking and isinstance(self.gathered, Waiting) else None

    @property
    def unpriced(self) -> Gap | None:
        """The imbalance prices that are still to come."""
        return self.gathered.market.unpriced if isinstance(self.gathered, Pool) else None

    @property
    def is_settled(self) -> bool:
        """Whether the latest issued revision rests on the inputs as they are."""
        return self.issued is not None and self.issued.inputs_digest == self.inputs_digest

    @property
    def draft_is_current(self) -> bool:
        return self.draft is not None and self.draft.digest == self.digest

    @cached_property
    def digest(self) -> str:
        """Of all that approving a draft made now would issue."""
        settings, month, periods = (
            self.workspace.settings,
            self.month,
            self.inputs.contracts_by_consumer,
        )
        corrections = [settings.corrections.differences, settings.corrections.threshold]
        return draft_digest(
            month=month,
            number=self.next_number,
            inputs_digest=self.inputs_digest,
            terms=self.terms,
            socialized_rate=self.rates.socialized,
            own_rates=[self.rates.of(one.consumer_id) for one in self.members],
            # A correction goes to the present address; a monthly invoice to that month's.
            buyers=(
                (periods[one.consumer_id] if self.issued else one.periods)[-1].party
                for one in self.members
            ),
            charge_texts=[
                one.text
                for one in self.inputs.charges
                if runs_in(one, month.first_day, month.last_day)
            ],
            seller=settings.seller,
            circumstances=(
                *(settings.invoice.payment_days, settings.invoice.language),
                corrections if self.issued else self.strays,
                self.follows_unissued,
                [((d.month.year, d.month.number), d.consumer_id, d.net) for d in self.carried],
            ),
        )

    @cached_property
    def carried(self) -> list[ledger_reads.Deferral]:
        """The earlier months' differences that this month's first invoices would take up."""
        if self.issued:
            return []
        return [one for one in ledger_reads.deferrals(self.session) if one.month < self.month]

    @cached_property
    def follows_unissued(self) -> bool:
        """Whether issuing would freeze expected rates that lack the month before."""
        before = Timeline.of(self.month - 1, self.timeline.zone)
        return (
            not self.issued
            and not revisions.latest_issued(self.session, self.month - 1)
            and any(
                runs_in(one, before.first_day, before.last_day) for one in self.inputs.contracts
            )
            and self.inputs.has_values([Kind.READING], before.start, before.end)
        )

    @cached_property
    def strays(self) -> list[str]:
        """Warnings of data for ids that no contract names, which may be misspelt.

        Their words go into the draft's digest.
        """
        inputs, month = self.inputs, self.month
        consumers = {key for key, periods in inputs.contracts_by_consumer.items() if periods}
        meters = {name for one in inputs.contracts for name in (*one.metering_points, one.plant)}
        stored = partial(inputs.series_ids, start=self.timeline.start, end=self.timeline.end)
        charged = {
            one.consumer_id
            for one in inputs.charges
            if one.consumer_id and runs_in(one, month.first_day, month.last_day)
        }
        return [
            f"{owner} {name} has {what}, but no contract names it; they are not used."
            for owner, what, names in (
                ("Metering point", "readings", stored(Kind.READING) - meters),
                ("Metering point", "forecasts", stored(Kind.FORECAST) - meters),
                ("Consumer", "bids", stored(Kind.BID) - consumers),
                ("Consumer", "charges", charged - consumers),
            )
            for name in sorted(names)
        ]

    def _untouched_since(self, revision: Revision) -> bool:
        outcome, since, end = revision.outcome, revision.last_source, self.timeline.end
        touched = partial(self.inputs.has_values, end=end, after_source=since)
        if outcome.basis.provisional and not self.provisional:
            return False
        if not self.issued:
            return (
                outcome.terms == self.terms
                and not touched(Kind, self.timeline.with_history(FRACTILE_DAYS).start)
                and not self.inputs.terms_changed(after_source=since, by=None)
            )
        rates_from = self.timeline.with_history(CARRY_DAYS).start
        return not (
            touched(_REVISING, self.timeline.start)
            or (outcome.basis.exchange_rates and touched(_CONVERTING, rates_from))
            or self.inputs.terms_changed(after_source=since, by=self.month.last_day)
        )
