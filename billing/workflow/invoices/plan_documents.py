"""Which documents an approval issues, and which differences it leaves waiting."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cache

from sqlmodel import Session

from billing.settlement.ledger.causes import Causes
from billing.settlement.ledger.differences import difference, in_full, last_billed
from billing.settlement.ledger.document import Cause, EarlierUse, MeterTax, Section, YearToDate
from billing.settlement.ledger.revision import Revision
from billing.settlement.money import total
from billing.settlement.parties.party import Party
from billing.settlement.pricing.statement import Statement
from billing.settlement.terms import VERSION
from billing.settlement.timeseries.calendar import Month
from billing.store.inputs.input_reads import Inputs
from billing.store.ledger import ledger_reads, revisions
from billing.store.ledger.ledger_reads import Deferral
from billing.workflow.months.month_state import MonthState
from billing.workflow.months.replay_revision import with_marks


@dataclass(frozen=True, slots=True)
class Bill:
    """A document before it has a number."""

    consumer_id: str
    buyer: Party
    sections: tuple[Section, ...]

    def __post_init__(self) -> None:
        # Also a section that is copied from an old document is now issued by this release.
        sections = tuple(
            one if one.version == VERSION else replace(one, version=VERSION)
            for one in self.sections
        )
        object.__setattr__(self, "sections", sections)


@dataclass(slots=True)
class Plan:
    bills: list[Bill] = field(default_factory=list)
    ended: list[Deferral] = field(default_factory=list)
    begun: list[Deferral] = field(default_factory=list)


def plan_approval(
    review: MonthState,
    draft: Revision,
    only: Collection[str] | None = None,
    statements: Mapping[str, Statement] | None = None,
) -> Plan:
    """`only` limits it to some consumers, for a preview. `statements` spares reading them again."""
    if statements is None:
        statements = revisions.statements(review.session, draft, only)
    return (_correction if draft.number > 1 else _monthly)(review, draft, statements, only)


def _monthly(
    state: MonthState,
    draft: Revision,
    statements: Mapping[str, Statement],
    only: Collection[str] | None,
) -> Plan:
    session, inputs = state.session, state.inputs
    # Whoever has no invoice coming gets their waiting difference now, on a document of its own.
    due = [
        one
        for one in state.carried
        if (only is None or one.consumer_id in only)
        and (
            one.consumer_id in statements
            or not _supplied_after(inputs, one.consumer_id, draft.month)
        )
    ]
    carried: dict[str, list[Section]] = defaultdict(list)
    plan = Plan(ended=due)
    leavers = []
    for bill in bills_for(session, inputs, due):
        if bill.consumer_id in statements:
            carried[bill.consumer_id] += bill.sections
        else:
            leavers.append(bill)
    explained = _explainer(session, inputs, draft, statements.keys())
    for member in state.members:
        if statement := statements.get(member.consumer_id):
            own = explained(in_full(draft.outcome.basis, statement))
            sections = (own, *carried[member.consumer_id])
            plan.bills.append(Bill(member.consumer_id, member.periods[-1].party, sections))
    plan.bills += leavers
    return plan


def _correction(
    state: MonthState,
    draft: Revision,
    statements: Mapping[str, Statement],
    only: Collection[str] | None,
) -> Plan:
    session, settings = state.session, state.workspace.settings.corrections
    last_issued = revisions.months(session, issued_only=True)[-1]
    plan = Plan(ended=[one for one in ledger_reads.deferrals(session) if one.month == draft.month])
    for bill in _outstanding(session, state.inputs, draft, statements, only):
        [section] = bill.sections
        net = total(line.amount for line in section.lines)
        size = max(abs(net), abs(total(one.vat for one in section.vat or ())))
        may_wait = settings.differences == "next_invoice" or size < settings.threshold
        if (
            may_wait
            and section.corrects
            and _supplied_after(state.inputs, bill.consumer_id, last_issued)
        ):
            plan.begun.append(Deferral(draft.month, bill.consumer_id, net))
        else:
            plan.bills.append(bill)
    return plan


def bills_for(session: Session, inputs: Inputs, deferrals: Iterable[Deferral]) -> list[Bill]:
    """A bill for each waiting difference, oldest month first."""
    by_month: dict[Month, set[str]] = defaultdict(set)
    for one in deferrals:
        by_month[one.month].add(one.consumer_id)
    return [
        bill
        for month, keys in sorted(by_month.items())
        if (issued := revisions.latest_issued(session, month))
        for bill in _outstanding(
            session, inputs, issued, revisions.statements(session, issued, keys), keys
        )
    ]


def _outstanding(
    session: Session,
    inputs: Inputs,
    revision: Revision,
    statements: Mapping[str, Statement],
    only: Collection[str] | None,
) -> list[Bill]:
    """What brings each consumer from what they have been billed to that revision."""
    basis = revision.outcome.basis
    billed = ledger_reads.billed(session, revision.month, only)
    known = {one.number: one for one in revisions.of_month(session, revision.month)}
    marks = cache(lambda number: with_marks(session, known[number]))
    since = cache(lambda number: Causes(marks(number), marks(revision.number)))
    explained, bills = _explainer(session, inputs, revision, statements.keys()), []
    for key in sorted(statements.keys() | billed.keys()):
        earlier = billed.get(key, [])
        if section := difference(basis, statements.get(key), earlier, ()):
            if earlier:
                last = last_billed(earlier)
                causes = since(last.basis.revision)
                why = causes.of(key, (line.key for line in section.lines))
                elsewhere = causes.elsewhere(key) if Cause.POOL in why else ()
                taxes = MeterTax.between(
                    *(one.statement.meters if one.statement else () for one in (last, section))
                )
                section = replace(
                    section, causes=why, causes_elsewhere=elsewhere, tax_changes=taxes
                )
            periods = inputs.contracts_by_consumer.get(key)
            buyer = (
                periods[-1].party
                if periods
                else ledger_reads.document(session, earlier[-1].document.number).buyer
            )
            bills.append(Bill(key, buyer, (explained(section),)))
    return bills


def _explainer(
    session: Session, inputs: Inputs, revision: Revision, consumer_ids: Collection[str]
) -> Callable[[Section], Section]:
    """What gives a section of that revision its own copy of the figures from other months."""
    earlier = revisions.savings_earlier_in_the_year(session, revision.month, consumer_ids)
    rate = revision.outcome.actual_rate

    used = {
        month: revisions.outturns(session, [issued])
        for month in (revision.month - 1, revision.month - 12)
        if (issued := revisions.latest_issued(session, month))
    }

    def explained(section: Section) -> Section:
        if not section.statement:
            return section
        key = section.statement.consumer_id
        use = tuple(
            EarlierUse(str(month), sums[key].consumption_mwh, _days_supplied(inputs, key, month))
            for month, sums in used.items()
            if key in sums
        )
        saving = section.statement.saving
        if saving is None:
            return replace(section, earlier_use=use)
        savings = [*earlier.get(key, ()), saving]
        year = YearToDate(total(savings), len(savings))
        return replace(
            section, earlier_use=use, actual_rate=rate, year_to_date=year, version=VERSION
        )

    return explained


def _days_supplied(inputs: Inputs, consumer_id: str, month: Month) -> int:
    spans = (
        min(one.end or month.last_day, month.last_day) - max(one.start, month.first_day)
        for one in inputs.contracts_by_consumer.get(consumer_id, [])
    )
    return sum(max(span.days + 1, 0) for span in spans)


def _supplied_after(inputs: Inputs, consumer_id: str, month: Month) -> bool:
    periods = inputs.contracts_by_consumer.get(consumer_id, [])
    return any(period.end is None or period.end > month.last_day for period in periods)
