"""What a change that is being tried does to each month's amounts."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from decimal import Decimal
from itertools import islice

from sqlmodel import Session

from billing.errors import BillingError
from billing.settlement.money import ZERO, money, total
from billing.settlement.parties.contracts import Contract
from billing.settlement.prices.market_prices import FRACTILE_DAYS
from billing.settlement.pricing.statement import Statement
from billing.settlement.timeseries.calendar import Month, Timeline, runs_in
from billing.settlement.timeseries.series import Kind
from billing.store.inputs.import_counts import ImportCounts, RecordChange
from billing.store.inputs.input_reads import Inputs
from billing.store.ledger import revisions, searches
from billing.workflow.inputs.differences import record_differences
from billing.workflow.months.month_state import MonthState
from billing.workflow.months.run_month import make_draft
from billing.workflow.queries.status import billable_months
from billing.workflow.workspace import Workspace

_OUTLOOKS = 20
_PRICES = {"fee_per_mwh", "fee_per_month", "ppa_price"}


@dataclass(frozen=True, slots=True)
class NetChange:
    """A consumer's net amount for a month."""

    month: Month
    consumer_id: str
    before: Decimal
    after: Decimal
    name: str = ""


@dataclass(frozen=True, slots=True, kw_only=True)
class MonthEffect:
    """Attributes:
    state: As it is now: issued, draft, or waiting if it has no revision.
    before, after: The whole month's net; None if it cannot be worked out.
    obstacle: Why `after` cannot be: the data that is `missing`, or else a refusal.
    holds: All that it would have. `old_holds` are those that it has as things are.
    """

    month: Month
    state: str
    before: Decimal | None = None
    after: Decimal | None = None
    changes: tuple[NetChange, ...] = ()
    obstacle: str = ""
    missing: bool = False
    holds: tuple[str, ...] = ()
    old_holds: tuple[str, ...] = ()

    @property
    def new_holds(self) -> list[str]:
        return [one for one in self.holds if one not in self.old_holds]


@dataclass(frozen=True, slots=True, kw_only=True)
class MoneyEffects:
    """Attributes:
    changes: Of all the months, the largest difference first.
    unmetered: The ended months that it bears on, but which have no readings.
    ahead: Whether it bears on a month that has not ended.
    outlooks: For new prices that no month shows yet: a consumer's fees and PPA for a whole month,
        on the quantities of the last one settled.
    """

    months: tuple[MonthEffect, ...] = ()
    changes: tuple[NetChange, ...] = ()
    unmetered: tuple[Month, ...] = ()
    ahead: bool = False
    outlooks: tuple[NetChange, ...] = ()


def money_effects(
    workspace: Workspace, session: Session, *, without: Inputs, landed: Sequence[ImportCounts]
) -> MoneyEffects:
    """The session has the change in it, and `without` are the inputs from before."""
    inputs, since, zone = Inputs(session), without.last_source, workspace.settings.market.zone
    if inputs.last_source == since:
        return MoneyEffects()
    records = [record for one in landed for record in one.records]
    first_day = min((one.terms_from for one in landed if one.terms_from), default=date.max)
    rows = (row for one in records for row in set(one.before) ^ set(one.after))
    last_day = max((getattr(row, "end", date.min) or date.max for row in rows), default=date.min)

    def has_news(timeline: Timeline) -> bool:
        return inputs.has_values(Kind, timeline.start, timeline.end, after_source=since)

    def is_ordered_anew(month: Month) -> bool:
        actions = ("reopen", "estimate")
        return any(inputs.orders(month, one) != without.orders(month, one) for one in actions)

    months, unmetered = list[MonthEffect](), list[Month]()
    billable = (billable_months(workspace, side) for side in (without, inputs))
    for month in sorted(set(revisions.months(session)).union(*billable)):
        before, after = (MonthState(workspace, session, month, inputs=i) for i in (without, inputs))
        timeline = after.timeline
        terms = inputs.terms_changed(after_source=since, by=month.last_day)
        direct = (
            (terms and month.first_day <= last_day) or has_news(timeline) or is_ordered_anew(month)
        )
        if not after.revisions and not any(
            side.has_values([Kind.READING], timeline.start, timeline.end)
            for side in (without, inputs)
        ):
            unmetered += [month] * direct
        elif direct or terms or has_news(timeline.with_history(FRACTILE_DAYS)):
            effect = _effect(before, after)
            # A month that only takes its history from the change need not explain itself.
            if effect and (direct or effect.before is not None or effect.after is not None):
                months.append(effect)

    changes = sorted(
        (change for one in months for change in one.changes), key=lambda c: -abs(c.after - c.before)
    )
    current = Month.of(workspace.today())
    terms = inputs.terms_changed(after_source=since, by=None) and first_day < date.max
    return MoneyEffects(
        months=tuple(months),
        changes=tuple(changes),
        unmetered=tuple(unmetered),
        ahead=(terms and last_day >= current.first_day) or has_news(Timeline.of(current, zone)),
        outlooks=tuple(islice(_outlooks(session, records, changes), _OUTLOOKS)),
    )


def _effect(before: MonthState, after: MonthState) -> MonthEffect | None:
    latest = after.draft or after.issued
    effect = MonthEffect(month=after.month, state=latest.state if latest else "waiting")
    try:
        if (latest or after.inputs_digest) and before.inputs_digest == after.inputs_digest:
            return None
        old, old_holds = _as_it_stands(before)
        if old is not None:
            effect = replace(effect, before=total(old.values()), old_holds=old_holds)
        after = after.under_todays_rules()
        if waiting := after.waiting:
            return replace(effect, obstacle=waiting.in_words(limit=3), missing=True)
        new, holds = _drafted(after)
    except BillingError as error:
        return replace(effect, obstacle=str(error))
    old = old or {}
    periods = after.inputs.contracts_by_consumer, before.inputs.contracts_by_consumer
    changes = tuple(
        NetChange(after.month, key, old.get(key, ZERO), new.get(key, ZERO), _name(key, *periods))
        for key in sorted(old.keys() | new.keys())
        if old.get(key) != new.get(key)
    )
    return replace(effect, after=total(new.values()), changes=changes, holds=holds)


def _as_it_stands(state: MonthState) -> tuple[dict[str, Decimal] | None, tuple[str, ...]]:
    if state.revisions and (
        state.waiting or (state.draft_is_current if state.draft else state.is_settled)
    ):
        stored = revisions.statements(state.session, state.revisions[-1])
        holds = state.draft.outcome.holds if state.draft else ()
        return {key: one.totals.net for key, one in stored.items()}, holds
    return (None, ()) if state.waiting else _drafted(state.under_todays_rules())


def _drafted(state: MonthState) -> tuple[dict[str, Decimal], tuple[str, ...]]:
    draft, settlement, _ = make_draft(state, least_leaving_cost=False)
    return {one.consumer_id: one.totals.net for one in settlement.statements}, draft.outcome.holds


def _name(consumer_id: str, *sides: Mapping[str, list[Contract]]) -> str:
    found = (side[consumer_id][-1].party.name for side in sides if side.get(consumer_id))
    return next(found, consumer_id)


def _outlooks(
    session: Session, records: Sequence[RecordChange], shown: Sequence[NetChange]
) -> Iterator[NetChange]:
    for record in records:
        if not (record.before and isinstance(record.before[0], Contract)):
            continue
        found = (one for one in record_differences(record) if _PRICES & set(one.new or ()))
        if not (repriced := next((one for one in found if one.old and one.start), None)):
            continue
        day, key = repriced.start or date.min, record.subject
        if any(one.consumer_id == key and day <= one.month.last_day for one in shown):
            continue
        old = next(one for one in record.before if runs_in(one, day, day))
        for month, _, statement in searches.history_of(session, key)[:1]:
            amounts = (_fees_and_ppa(one, statement) for one in (old, repriced.row))
            yield NetChange(month, key, next(amounts), next(amounts), repriced.row.party.name)


def _fees_and_ppa(terms: Contract, used: Statement) -> Decimal:
    fee, ppa = terms.fee_per_mwh * used.consumption_mwh, terms.ppa_price * used.ppa_mwh
    return total(map(money, (fee, terms.fee_per_month, ppa)))
