"""What other settings would do to each consumer's amounts."""

from dataclasses import dataclass, replace
from decimal import Decimal

from billing.errors import BillingError
from billing.settings import Settings
from billing.settlement.money import ZERO, total
from billing.settlement.pricing.statement import Totals
from billing.settlement.timeseries.calendar import Month
from billing.store.inputs.input_reads import Inputs
from billing.store.ledger import revisions
from billing.workflow.months.month_state import MonthState
from billing.workflow.months.run_month import make_draft
from billing.workflow.queries.status import billable_months
from billing.workflow.workspace import Workspace


@dataclass(frozen=True, slots=True)
class BillChange:
    """A side is None where the month waits for data."""

    month: Month
    consumer_id: str
    name: str
    before: Totals | None
    after: Totals | None

    @property
    def difference(self) -> Decimal:
        old, new = (one.total if one else ZERO for one in (self.before, self.after))
        return new - old


@dataclass(frozen=True, slots=True)
class SettingsEffect:
    """Attributes:
    bills: The largest change first.
    kept: The issued months, if a term changes that they keep until they are reopened.
    waiting: The open months whose amounts cannot be worked out, for lack of data.
    """

    bills: tuple[BillChange, ...]
    kept: tuple[Month, ...]
    waiting: tuple[Month, ...]
    notes: tuple[str, ...]

    @property
    def by_month(self) -> dict[Month, tuple[int, Decimal]]:
        """How many bills change, and by how much in all."""
        months = sorted({one.month for one in self.bills})
        own = {month: [one for one in self.bills if one.month == month] for month in months}
        return {
            month: (len(all_), total(one.difference for one in all_)) for month, all_ in own.items()
        }


def preview_settings(workspace: Workspace, *, settings: Settings) -> SettingsEffect:
    """Stores nothing, and holds no lock."""
    sides = workspace, replace(workspace, settings=settings)
    bills, waiting, notes = list[BillChange](), list[Month](), list[str]()
    if _terms(workspace.settings) == _terms(settings):
        return SettingsEffect((), (), (), ())
    with workspace.database.read() as session:
        inputs, kept = Inputs(session), list[Month]()
        for month in sorted({*revisions.months(session), *billable_months(workspace, inputs)}):
            before, after = (MonthState(one, session, month, inputs=inputs) for one in sides)
            if before.issued and before.issued.outcome.terms.reopened == before.reopened:
                kept.append(month)
            if (before.terms, before.rates, before.provisional) == (
                after.terms,
                after.rates,
                after.provisional,
            ) or (before.is_settled and after.is_settled):
                continue
            old, new = _totals(before, []), _totals(after, notes)
            if after.waiting:
                waiting.append(month)
            for member in after.members:
                key = member.consumer_id
                if old.get(key) != new.get(key):
                    name = member.periods[-1].party.name
                    bills.append(BillChange(month, key, name, old.get(key), new.get(key)))
    bills.sort(key=lambda one: -abs(one.difference))
    return SettingsEffect(tuple(bills), tuple(kept), tuple(waiting), tuple(notes))


def _terms(settings: Settings) -> object:
    return settings.terms, settings.imbalance


def _totals(state: MonthState, notes: list[str]) -> dict[str, Totals]:
    if state.draft_is_current if state.draft else state.is_settled:
        statements = revisions.statements(state.session, state.revisions[-1])
        return {key: one.totals for key, one in statements.items()}
    state = state.under_todays_rules()
    if state.waiting:
        return {}
    try:
        draft, settlement, _ = make_draft(state, least_leaving_cost=False)
    except BillingError as error:
        notes.append(f"{state.month} could not be drafted: {error}")
        return {}
    notes += [f"{state.month} would be held. {hold}" for hold in draft.outcome.holds]
    return {one.consumer_id: one.totals for one in settlement.statements}
