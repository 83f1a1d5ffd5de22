"""One month's figures."""

from dataclasses import dataclass, field, replace
from decimal import Decimal

from billing.settlement.ledger.revision import fallbacks_of
from billing.settlement.pricing.statement import Statement
from billing.settlement.timeseries.calendar import Month
from billing.store.inputs.input_reads import Inputs, Source
from billing.store.ledger import ledger_reads, revisions
from billing.store.ledger.ledger_reads import Deferral, Entry
from billing.workflow.months.billed_verdict import with_verdict_as_billed
from billing.workflow.months.month_state import MonthState
from billing.workflow.payments.receivables import Receivables
from billing.workflow.payments.show_balances import payment_states
from billing.workflow.queries.status import MonthStatus, month_status
from billing.workflow.workspace import Workspace


@dataclass(frozen=True, slots=True, kw_only=True)
class MonthView:
    """The month at its latest revision.

    Attributes:
        statements: The full amounts, by consumer.
        documents: All that were issued for the month.
        waiting_differences: This month's, that wait for a later invoice.
        to_carry: Earlier months', that approving this draft would take up.
        new_sources: What came in between the revision before and this one.
        payment: By document number, its payment state and what is open of it.
    """

    status: MonthStatus
    currency: str
    statements: dict[str, Statement]
    fallbacks: dict[str, int]
    documents: tuple[Entry, ...]
    waiting_differences: tuple[Deferral, ...]
    to_carry: tuple[Deferral, ...]
    new_sources: tuple[Source, ...]
    payment: dict[str, tuple[str, Decimal]] = field(default_factory=dict)


def show_month(workspace: Workspace, *, month: Month) -> MonthView:
    with workspace.database.read() as session:
        state = MonthState(workspace, session, month)
        documents = ledger_reads.entries(session, month=month)
        status = month_status(state, unrendered=any(not entry.pdf for entry in documents))
        latest, new_sources = status.revision, []
        statements = revisions.statements(session, latest) if latest else {}
        if latest:
            status = replace(status, revision=with_verdict_as_billed(session, latest, statements))
        if latest and latest.number > 1:
            new_sources = Inputs(session, latest.last_source).sources(
                state.timeline.start,
                state.timeline.end,
                after_source=state.revisions[-2].last_source,
            )
        return MonthView(
            status=status,
            currency=workspace.settings.market.currency,
            statements=statements,
            fallbacks=fallbacks_of(state.revisions),
            documents=tuple(documents),
            waiting_differences=tuple(
                one for one in ledger_reads.deferrals(session) if one.month == month
            ),
            to_carry=tuple(state.carried),
            new_sources=tuple(new_sources),
            payment=payment_states(Receivables(session), workspace.today()) if documents else {},
        )
