"""Where a month stands against today's inputs and settings."""

from collections.abc import Iterable
from dataclasses import replace
from decimal import Decimal
from functools import cached_property, partial
from typing import Literal

from sqlmodel import Session

from billing.settlement.bidding.strategies import days_read
from billing.settlement.bidding.submitted_bids import SUBMITTED
from billing.settlement.ledger.draft_digest import draft_digest
from billing.settlement.ledger.fingerprints import Fingerprint, fingerprint
from billing.settlement.ledger.revision import Revision
from billing.settlement.money import total
from billing.settlement.parties.contracts import Contract
from billing.settlement.parties.members import Member, members_of
from billing.settlement.pooling.build_pool import build_pool
from billing.settlement.pooling.pool import Pool
from billing.settlement.prices.exchange_rates import CARRY_DAYS
from billing.settlement.pricing.expected_rates import ExpectedRates, Outturn
from billing.settlement.pricing.statement import Statement
from billing.settlement.tariffs.linked_charges import links_within
from billing.settlement.terms import VERSION, Terms
from billing.settlement.timeseries.calendar import Month, Timeline, runs_in
from billing.settlement.timeseries.gaps import Gap, Waiting
from billing.settlement.timeseries.series import Kind
from billing.store.inputs.input_reads import Inputs
from billing.store.ledger import ledger_reads, revisions
from billing.workflow.chunks.draft_chunk import MemberDrafts, draft_members
from billing.workflow.chunks.gather_chunks import ChunkGatherer, billed_before
from billing.workflow.months.replay_revision import issued_before
from billing.workflow.workspace import Workspace

_REVISING = (Kind.READING, Kind.DAY_AHEAD, Kind.IMBALANCE, Kind.UP, Kind.DOWN, *SUBMITTED)
_CONVERTING = (Kind.EXCHANGE_RATE, Kind.DAY_AHEAD, Kind.DAY_AHEAD_DKK)


class MonthState:
    """Reads only as much as each question needs. It lasts as long as its session.

    Args:
        provisional: Whether the month may do without imbalance prices. None leaves it as its
            draft has it. A month that was issued with them never may.
        thorough: Check a draft against the series themselves, even if no source has touched it.
            A large pool's chunks then go to workers.
        drafting: A draft is likely to be made, so the workers do their part of it at once. They
            keep it for the next, and take what they can from the last unless it is made `anew`.
        version: Of the rules. By default the draft's, so that an upgrade leaves it standing.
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
        version: int | None = None,
        drafting: Literal["again", "anew"] | None = None,
    ) -> None:
        self.workspace, self.session, self.month = workspace, session, month
        self._thorough, self._drafting = thorough, drafting
        self.inputs = inputs or Inputs(session)
        self.revisions = revisions.of_month(session, month)
        self.issued = next((one for one in reversed(self.revisions) if one.approval), None)
        self.draft = next((one for one in self.revisions if not one.approval), None)
        self.version = version or (self.draft.outcome.terms.version if self.draft else VERSION)
        self.reopened = max(self.inputs.orders(month, "reopen"), default=0)
        # The revision whose terms and expected rates still hold.
        self._frozen = (
            self.issued
            if self.issued and self.issued.outcome.terms.reopened == self.reopened
            else None
        )
        self.timeline = Timeline.of(month, workspace.settings.market.zone)
        if self.issued:
            self.provisional = self.issued.outcome.basis.provisional
        else:
            if provisional is None:
                provisional = bool(self.draft and self.draft.outcome.basis.provisional)
            self.provisional = provisional or workspace.settings.imbalance.provisional

    def under_todays_rules(self) -> "MonthState":
        """For making a draft, as against judging one that an earlier release made."""
        if self.version == VERSION:
            return self
        return MonthState(
            self.workspace,
            self.session,
            self.month,
            provisional=self.provisional,
            thorough=self._thorough,
            inputs=self.inputs,
            version=VERSION,
            drafting=self._drafting,
        )

    @property
    def next_number(self) -> int:
        return self.issued.number + 1 if self.issued else 1

    @cached_property
    def terms(self) -> Terms:
        current = self.workspace.settings.terms
        # An hour that has not been yet is no gap to estimate.
        ended = self.workspace.today() > self.month.last_day
        hours = current.estimate_gaps_up_to_hours if ended else 0
        return replace(
            self._frozen.outcome.terms if self._frozen else current,
            estimate_gaps_up_to_hours=hours,
            version=self.version,
            reopened=self.reopened,
            estimated_meters=tuple(sorted(self.inputs.orders(self.month, "estimate").values())),
        )

    @cached_property
    def rates(self) -> ExpectedRates:
        if self._frozen:
            return self._frozen.outcome.rates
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
    def issued_statements(self) -> dict[str, Statement]:
        return revisions.statements(self.session, self.issued) if self.issued else {}

    @cached_property
    def members(self) -> tuple[Member, ...]:
        return members_of(self.inputs.contracts, self.month.first_day, self.month.last_day)

    @cached_property
    def gathered(self) -> Pool | Waiting:
        if not self.members and not self.issued:
            return Waiting((Gap("contract", str(self.month)),))
        return self.pool_on(
            self.terms, self.inputs.contracts, self._gatherer if self._thorough else None
        )

    @cached_property
    def issued_last_month(self) -> Revision | None:
        return revisions.latest_issued(self.session, self.month - 1)

    @cached_property
    def _gatherer(self) -> ChunkGatherer:
        billed = (self.issued_last_month, self.issued) if self._drafting else None
        reuse = self._drafting == "again"
        return ChunkGatherer(self.workspace, self.session, self.inputs, billed, reuse=reuse)

    @cached_property
    def member_drafts(self) -> MemberDrafts:
        """The month must not be waiting for data."""
        pool = self.gathered
        assert isinstance(pool, Pool)
        if self._gatherer.drafts.records:
            return self._gatherer.drafts
        billed = self.issued_last_month, self.issued
        return draft_members(pool, billed_before(self.session, billed, pool.members))

    def pool_on(
        self, terms: Terms, contracts: Iterable[Contract], gather: ChunkGatherer | None = None
    ) -> Pool | Waiting:
        return build_pool(
            self.inputs,
            month=self.month,
            terms=terms,
            contracts=contracts,
            issued=issued_before(self.session, self.inputs, self.revisions, terms),
            charges=self.inputs.charges,
            tariffs=self.inputs,
            provisional=self.provisional,
            progress=partial(self.workspace.progress, f"Bidding {self.month}"),
            gather=gather,
        )

    @cached_property
    def fingerprint(self) -> Fingerprint | None:
        if not isinstance(pool := self.gathered, Pool):
            return None
        return fingerprint(pool, self._gatherer.fingerprints)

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
        """Whether the latest issued revision rests on the inputs as they are, and stands."""
        return self._frozen is not None and self._frozen.inputs_digest == self.inputs_digest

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
        # What release 1.0 did not know of counts only where it applies.
        later: dict[str, object] = {} if settings.checks.hold else {"hold": False}
        if self.version >= 2 and not self._frozen:
            later["past"] = [self.rates.past_mwh.get(one.consumer_id) for one in self.members]
        if skipped := max(
            (sent for had, sent in ledger_reads.restorations(self.session) if sent > had), default=0
        ):
            later["skipped"] = skipped
        if printed := self._printed_of_meters():
            later["meters"] = printed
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
                *sorted(later.items()),
            ),
        )

    def _printed_of_meters(self) -> list[str]:
        """The delivery places, and the names of the linked charges."""
        first, last, inputs = self.month.first_day, self.month.last_day, self.inputs
        held = (key for one in self.members for p in one.periods for key in p.metering_points)
        keys = {one.key for rows in links_within(inputs, first, last).values() for one in rows}
        prices = (one for rows in inputs.listed_prices(keys).values() for one in rows)
        return [
            *(repr(place) for key in held for place in inputs.places.get(key, ())),
            *dict.fromkeys(f"{one.key} {one.name}" for one in prices if runs_in(one, first, last)),
        ]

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
            and not self.issued_last_month
            and any(
                runs_in(one, before.first_day, before.last_day) for one in self.inputs.contracts
            )
            and self.inputs.has_values([Kind.READING], before.start, before.end)
        )

    @cached_property
    def strays(self) -> list[str]:
        """Warnings of data for ids that no contract names. Their words are in a draft's digest."""
        return [
            f"{'Consumer' if what in ('bids', 'charges') else 'Metering point'} {name} has {what}, "
            "but no contract names it; they are not used."
            for what, name, _ in self.stray_ids
        ]

    @cached_property
    def stray_ids(self) -> list[tuple[str, str, set[str]]]:
        """What there is, the id that it is for, and the ids that contracts do name."""
        inputs, month = self.inputs, self.month
        consumers = {key for key, periods in inputs.contracts_by_consumer.items() if periods}
        meters = {
            name for one in inputs.contracts for name in (*one.metering_points, one.plant) if name
        }
        stored = partial(inputs.series_ids, start=self.timeline.start, end=self.timeline.end)
        charged = {
            one.consumer_id
            for one in inputs.charges
            if one.consumer_id and runs_in(one, month.first_day, month.last_day)
        }
        return [
            (what, name, known)
            for what, names, known in (
                ("readings", stored(Kind.READING), meters),
                ("forecasts", stored(Kind.FORECAST), meters),
                ("bids", stored(Kind.BID), consumers),
                ("charges", charged, consumers),
            )
            for name in sorted(names - known)
        ]

    def _untouched_since(self, revision: Revision) -> bool:
        outcome, since, end = revision.outcome, revision.last_source, self.timeline.end
        touched = partial(self.inputs.has_values, end=end, after_source=since)
        if outcome.basis.provisional and not self.provisional:
            return False
        if not revision.approval:
            return (
                outcome.terms == self.terms
                and not touched(Kind, self.timeline.with_history(days_read(self.terms)).start)
                and not self.inputs.terms_changed(after_source=since, by=None)
            )
        if (outcome.terms.reopened, outcome.terms.estimated_meters) != (
            self.reopened,
            self.terms.estimated_meters,
        ):
            return False
        rates_from = self.timeline.with_history(CARRY_DAYS).start
        converts = outcome.basis.exchange_rates or outcome.basis.tariff_rates
        return not (
            touched(_REVISING, self.timeline.start)
            or (converts and touched(_CONVERTING, rates_from))
            or self.inputs.terms_changed(after_source=since, by=self.month.last_day)
        )
