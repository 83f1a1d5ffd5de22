"""`show` and `status` for a person."""

from collections.abc import Iterator, Sequence
from decimal import Decimal
from itertools import groupby

from billing.cli.output.terminal import Cell, write, write_table
from billing.settlement.bidding.newsvendor import fallbacks_in_words
from billing.settlement.ledger.revision import Outcome
from billing.settlement.money import rounded, total
from billing.settlement.pricing.savings import paying_more_in_words
from billing.settlement.pricing.statement import Statement
from billing.settlement.timeseries.gaps import Waiting
from billing.store.ledger.ledger_reads import Deferral, Entry
from billing.store.work.tasks import Task
from billing.workflow.queries.show_month import MonthView
from billing.workflow.queries.status import MonthStatus, Status

ROWS = 200


def write_status(months: Sequence[MonthStatus]) -> None:
    if not months:
        write("No month with a contract has ended yet. Next: billing import FILE...")
        return
    write_table(("Month", "State", "Revision", "Note", "Next"), _status_rows(months))
    for one in months:
        _write_sending_back(one)
        if one.missing:
            write(f"\n{one.month} waits for:", "bold")
            write(Waiting(one.missing).in_words(limit=4))


def _write_sending_back(status: MonthStatus) -> None:
    if not (sent := status.sent_back):
        return
    which = "An earlier draft of" if sent.answered and not sent.reply else "The draft of"
    write(f"\n{which} {status.month} was sent back by {sent.by}: {sent.comment}", "yellow")
    if sent.reply:
        write(f"{sent.reply.by} replied: {sent.reply.comment}")


def _status_rows(months: Sequence[MonthStatus]) -> Iterator[Sequence[Cell]]:
    """Months in a row that have nothing at all share a line."""
    for _, alike in groupby(
        months, lambda one: one.month if one.revision or one.missing else (one.note, one.step)
    ):
        first, *rest = alike
        number = first.revision.number if first.revision else None
        name = f"{first.month} to {rest[-1].month}" if rest else str(first.month)
        yield name, first.state, number, first.note, first.next_command


def write_loose_ends(status: Status) -> None:
    _write_differences("Differences that wait for a later invoice", status.waiting_differences)
    if status.unsent:
        months = ", ".join(f"{month} ({count:,})" for month, count in status.unsent.items())
        write(f"\nDocuments not mailed yet: {months}. Next: billing send MONTH")
    if status.undelivered:
        write("\nNot delivered. Correct the address, then `billing send MONTH`:", "bold")
        write_rows(
            ("Number", "Month", "Consumer", "Why"),
            [(e.number, e.month, e.consumer_id, e.delivery_detail) for e in status.undelivered],
        )
    write_failing(status.failing)


def write_failing(failing: Sequence[Task]) -> None:
    if failing:
        write("\nWork that is failing. Mend the cause, then `billing events --retry`:", "bold")
    for task in failing[:ROWS]:
        stands = (
            "parked" if task.state == "parked" else f"next try {task.due_at:%Y-%m-%d %H:%M} UTC"
        )
        write(f"{f'{task.name} {task.month}'.strip()} ({stands}): {task.error}")


def write_month(view: MonthView) -> None:
    status, revision = view.status, view.status.revision
    number = f", revision {revision.number}" if revision else ""
    write(f"{status.month}: {status.state}{number}. {status.note}".strip(), "bold")
    _write_sending_back(status)
    if status.missing:
        write(str(Waiting(status.missing)))
    if revision:
        if approval := revision.approval:
            why = f": {approval.reason}" if approval.reason else "."
            write(f"Approved by {approval.by} on {approval.at:%Y-%m-%d %H:%M} UTC{why}")
        else:
            write(f"Draft {revision.digest}")
        write()
        for label, words in _summary(revision.outcome):
            write(f"{label:<17}{words}")
        write()
        _write_consumers(statements := list(view.statements.values()))
        who = paying_more_in_words(statements, view.currency)
        if revision.outcome.sharing and not any(who in one for one in revision.outcome.warnings):
            write(f"\n{who}")
        _write_changes(view, revision.outcome)
        notes = [f"Warning: {warning}" for warning in revision.outcome.warnings]
        if notes := notes + fallbacks_in_words(view.fallbacks):
            write("\n" + "\n".join(notes[:ROWS]), "yellow")
    if view.documents:
        write("\nDocuments", "bold")
        write_documents(view.documents, {key: state for key, (state, _) in view.payment.items()})
    _write_differences("Differences that wait for a later invoice", view.waiting_differences)
    _write_differences("Earlier differences that approval takes up", view.to_carry)
    if status.next_command:
        write(f"\nNext: {status.next_command}")


def _summary(outcome: Outcome) -> Iterator[tuple[str, str]]:
    terms, sharing, currency = outcome.terms, outcome.sharing, outcome.terms.currency
    step = f"{outcome.intervals:,} intervals of {outcome.basis.minutes} minutes"
    yield "Settled", f"{step}, {terms.settlement}"
    yield "Mechanism", f"{terms.mechanism}, at grade {terms.individualization_grade}"
    rate, actual = f"{outcome.basis.socialized_rate} {currency}/MWh", outcome.actual_rate
    if actual is not None and terms.socialized == "actual":
        rate += ", the month's actual rate"
    elif actual is not None:
        rate += f", as expected; the month's actual rate was {rounded(actual, 4)}"
    yield "Socialized rate", rate
    if not sharing:
        yield "Imbalance cost", "not known yet; the bills rest on the expected rates"
        return
    pooled, alone = sharing.portfolio_cost, sharing.standalone_cost
    netted = f"; netting takes off {1 - pooled / alone:.1%}" if 0 <= pooled < alone else ""
    yield "Imbalance cost", f"{pooled:,} {currency} pooled, {alone:,} alone{netted}"
    if sharing.standard_error:
        yield "Standard error", f"at most {sharing.standard_error:,} {currency} an allocation"
    yield "Stability", f"{sharing.stability.verdict}. {sharing.stability.in_words(currency)}"
    if sharing.repair_failed:
        yield "Adjustments", sharing.repair_caveats
    elif sharing.before_repair:
        yield (
            "Before repair",
            f"{sharing.before_repair.in_words(currency)} {sharing.repair_caveats}",
        )
    if words := sharing.stability.leaving_cost_in_words(currency):
        yield "Leaving cost", words
    yield "Stable grades", sharing.stability.grades_in_words()
    if billed := sharing.stability_as_billed:
        yield "As billed", f"{billed.verdict}. {billed.in_words(currency)}"


def _write_consumers(statements: Sequence[Statement]) -> None:
    def figures(one: Statement) -> list[Decimal | None]:
        totals = one.totals
        shares = [one.standalone_cost, one.allocation, one.imbalance_billed, one.saving]
        return [rounded(one.consumption_mwh, 3), *shares, totals.net, totals.vat, totals.total]

    rows = [figures(one) for one in statements]
    sums = [None if None in column else total(column) for column in zip(*rows, strict=True)]
    write_rows(
        (
            "Consumer",
            "MWh",
            "Alone",
            "Allocated",
            "Imbalance billed",
            "Saving",
            "Net",
            "VAT",
            "Total",
        ),
        [(one.consumer_id, *row) for one, row in zip(statements, rows, strict=True)],
        ("All", *sums) if sums else (),
    )


def _write_changes(view: MonthView, outcome: Outcome) -> None:
    if view.new_sources:
        names = ", ".join(dict.fromkeys(source.name for source in view.new_sources[:20]))
        write(f"\nNew since the revision before: {names}")
    if outcome.effects:
        write("\nWhat this revision changes, net", "bold")
        write_rows(
            ("Consumer", "Before", "After", "Difference", "Cause"),
            [
                (e.consumer_id, e.before, e.after, e.after - e.before, ", ".join(e.causes))
                for e in outcome.effects
            ],
        )


def write_documents(entries: Sequence[Entry], payment: dict[str, str] | None = None) -> None:
    write_rows(
        ("Number", "Kind", "Consumer", "Revision", "Total", "Payment", "Delivery", "PDF"),
        [
            (e.number, e.kind, e.consumer_id, e.revision, e.total, paid, e.delivery, e.pdf)
            for e in entries
            for paid in [(payment or {}).get(e.number)]
        ],
    )


def _write_differences(title: str, deferrals: Sequence[Deferral]) -> None:
    if deferrals:
        write(f"\n{title}", "bold")
        write_rows(
            ("Month", "Consumer", "Net"), [(str(d.month), d.consumer_id, d.net) for d in deferrals]
        )


def write_rows(
    header: Sequence[str], rows: Sequence[Sequence[Cell]], footer: Sequence[Cell] = ()
) -> None:
    write_table(header, rows[:ROWS], footer)
    if len(rows) > ROWS:
        write(f"The first {ROWS} of {len(rows):,} are listed; --json has them all.")
