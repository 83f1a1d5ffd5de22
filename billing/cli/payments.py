"""Commands for who has paid, and who has not."""

from collections.abc import Callable, Sequence
from datetime import datetime
from typing import TYPE_CHECKING, Annotated, Any

import typer

from billing.cli.arguments import AsJson, Reason, opened
from billing.cli.output.terminal import say, warn, write, write_json
from billing.plural import counted
from billing.settlement.money import total

if TYPE_CHECKING:
    from billing.workflow.payments.propose_reminders import Reminders
    from billing.workflow.payments.show_balances import Balances, ListedPayment

_DAY = ["%Y-%m-%d"]
_On = Annotated[
    datetime | None, typer.Option(formats=_DAY, metavar="DAY", help="As at the end of this day.")
]
_Payment = Annotated[str, typer.Argument(metavar="PAYMENT", help="Its id, as `payments` lists it.")]


def balances(context: typer.Context, on: _On = None, as_json: AsJson = False) -> None:
    """Show who owes what, by age, and the payments that are not matched. Negative is owed by us.

    \b
    Example:
      billing balances --on 2025-06-30
    """
    from billing.json_models.payments import BalancesJson
    from billing.workflow.payments.show_balances import show_balances

    with opened(context) as workspace:
        found = show_balances(workspace, on=on.date() if on else None)
    if as_json:
        write_json(BalancesJson.of(found))
    else:
        _write_balances(found)
    if not found.bank:
        say("No bank statement has been imported yet.")
    else:
        say(f"The bank statements reach from {found.bank.first_day} to {found.bank.last_day}.")
        warn([f"No bank statement covers {first} to {last}." for first, last in found.bank.gaps])


def _write_balances(found: "Balances") -> None:
    from billing.cli.output.month_tables import write_rows

    owing = sorted((one for one in found.accounts if one.open), key=lambda one: -one.balance)
    write(f"Balances on {found.on}" if owing else f"Nothing is open on {found.on}.", "bold")
    if owing:
        figures = [(*one.by_age(found.on).values(), one.balance) for one in owing]
        write_rows(
            ("Consumer", "Not due", "1–30 days", "31–60", "61–90", "Over 90", "Balance"),
            [(one.consumer_id, *row) for one, row in zip(owing, figures, strict=True)],
            ("Total", *map(total, zip(*figures, strict=True))),
        )
        write("\nOpen items", "bold")
        write_rows(
            ("Consumer", "Number", "Kind", "Due", "Amount", "Open", "State"),
            [
                (
                    one.consumer_id,
                    x.number,
                    x.kind,
                    str(x.due_on),
                    x.amount,
                    x.open,
                    x.state(found.on),
                )
                for one in owing
                for x in one.open
            ],
        )
    if found.unmatched:
        write("\nUnmatched payments", "bold")
        _write_payments(sorted(found.unmatched, key=lambda one: one.payment.amount < 0))
        write("Next: billing match PAYMENT NUMBER --reason TEXT, or billing set-aside PAYMENT")


def _write_payments(listed: Sequence["ListedPayment"]) -> None:
    from billing.cli.output.month_tables import write_rows

    def whose(one: "ListedPayment") -> str:
        named = [" ".join((x.consumer_id, *x.numbers)) for x in one.shares] + [
            f"perhaps {f'{x.consumer_id} {x.number}'.strip()} (by {', '.join(x.why)})"
            for x in one.suggestions
        ]
        return "; ".join(named) or one.state.replace("_", " ")

    write_rows(
        ("Payment", "Day", "Amount", "Name", "Text", "Whose"),
        [
            (p.id, str(p.day), p.amount, p.party, p.words[:80], whose(one))
            for one in listed
            for p in [one.payment]
        ],
    )


def payments(
    context: typer.Context,
    consumer: Annotated[str | None, typer.Option(metavar="ID", help="Only theirs.")] = None,
    as_json: AsJson = False,
) -> None:
    """List the payments in the bank statements, the newest first, and whose each is.

    \b
    Example:
      billing payments --consumer bakery
    """
    from billing.json_models.payments import PaymentJson, PaymentsJson
    from billing.workflow.payments.show_balances import list_payments

    with opened(context) as workspace:
        found = list_payments(workspace, consumer_id=consumer)
    if as_json:
        write_json(PaymentsJson.read(payments=map(PaymentJson.of, found)))
    elif found:
        _write_payments(found)
    else:
        say("There are no payments. Bank statements come in with `billing import`.")


def statement(
    context: typer.Context,
    consumer: Annotated[str, typer.Argument(metavar="CONSUMER")],
    on: _On = None,
) -> None:
    """Write a consumer's statement of account as PDF, in their language.

    \b
    Example:
      billing statement bakery
    """
    from billing.workflow.files import write_file
    from billing.workflow.payments.show_balances import statement_of_account

    with opened(context) as workspace:
        day = on.date() if on else None
        path, pdf = statement_of_account(workspace, consumer_id=consumer, on=day)
        write_file(workspace.folder / path, pdf)
    say(f"Wrote {workspace.folder / path}")


def _decide(context: typer.Context, decide: Callable[..., tuple[str, int]], **given: Any) -> None:
    with opened(context) as workspace:
        words, number = decide(workspace, **given)
    say(f"{words}. `billing undo-import {number}` takes it back.", "green")


def match(
    context: typer.Context,
    payment: _Payment,
    targets: Annotated[
        list[str], typer.Argument(metavar="TARGET...", help="Document numbers, or a consumer's id.")
    ],
    reason: Reason,
) -> None:
    """Say whose a payment or refund is. To split it, write each target as TARGET=AMOUNT.

    \b
    Examples:
      billing match P250314-3fa9c1d2e4 000012 000019 --reason "They rang"
      billing match P250314-3fa9c1d2e4 000012=900 hotel=100.50 --reason "Paid by their owner"
    """
    from billing.workflow.payments.decide import match_payment

    _decide(context, match_payment, payment_id=payment, targets=targets, reason=reason)


def unmatch(context: typer.Context, payment: _Payment, reason: Reason) -> None:
    """Put a payment back among the unmatched, whatever its text says.

    \b
    Example:
      billing unmatch P250314-3fa9c1d2e4 --reason "They mistyped the number"
    """
    from billing.workflow.payments.decide import unmatch_payment

    _decide(context, unmatch_payment, payment_id=payment, reason=reason)


def set_aside(
    context: typer.Context,
    reason: Reason,
    ids: Annotated[list[str] | None, typer.Argument(metavar="[PAYMENT]...")] = None,
    debits: Annotated[
        bool, typer.Option("--debits", help="All unmatched debits that point to no consumer.")
    ] = False,
) -> None:
    """Say that payments are no consumer's, such as the bank's interest or your own bills.

    \b
    Example:
      billing set-aside --debits --reason "Our own bills"
    """
    from billing.workflow.payments import decide

    _decide(context, decide.set_aside, payment_ids=ids or (), debits=debits, reason=reason)


def write_off(
    context: typer.Context,
    number: Annotated[str, typer.Argument(metavar="NUMBER", help="As `balances` lists it.")],
    reason: Reason,
    amount: Annotated[
        str | None, typer.Option("--amount", metavar="AMOUNT", help="By default all that is open.")
    ] = None,
) -> None:
    """Give up what is open of an invoice, or waive a reminder's charge.

    \b
    Example:
      billing write-off 000012 --reason "Bankrupt"
    """
    from billing.workflow.payments import decide

    part = None if amount is None else decide.parse_amount(amount)
    _decide(context, decide.write_off, number=number, amount=part, reason=reason)


def mark_settled(
    context: typer.Context,
    day: Annotated[datetime, typer.Argument(formats=_DAY, metavar="DAY")],
    reason: Reason,
) -> None:
    """Count every document issued up to a day as settled, so that old invoices are not chased.

    \b
    Example:
      billing mark-settled 2025-05-31 --reason "Kept in the old system"
    """
    from billing.workflow.payments import decide

    _decide(context, decide.mark_settled, through=day.date(), reason=reason)


def remind(
    context: typer.Context,
    consumers: Annotated[list[str] | None, typer.Argument(metavar="[CONSUMER]...")] = None,
    send: Annotated[bool, typer.Option("--send", help="Mail them. Else they are listed.")] = False,
    preview: Annotated[
        bool, typer.Option("--preview", help="Write their PDFs to out/reminders/previews/.")
    ] = False,
    digest: Annotated[
        str | None,
        typer.Option("--digest", metavar="DIGEST", help="Send only if this is still the list."),
    ] = None,
    as_json: AsJson = False,
) -> None:
    """List the reminders that are due, and send them: those of the consumers named, or all.

    \b
    Examples:
      billing remind
      billing remind --send hotel
    """
    from billing.json_models.payments import RemindersJson
    from billing.workflow.files import write_file
    from billing.workflow.payments.propose_reminders import propose_reminders
    from billing.workflow.payments.send_reminders import reminder_files, send_reminders

    if send and preview:
        raise typer.BadParameter("it does not go with --send.", param_hint="--preview")
    problems = []
    with opened(context) as workspace:
        if send:
            sent = send_reminders(workspace, consumer_ids=consumers or (), digest=digest)
            how = "mailed" if workspace.settings.mail.host else "written, as no mail server is set"
            say(f"{counted(len(sent.mailed), 'reminder')} {how}. See {workspace.out / 'reminders'}")
            problems = sent.problems
        found = propose_reminders(workspace)
        for path, pdf in reminder_files(workspace, consumer_ids=consumers or ()) if preview else ():
            write_file(file := workspace.out / "reminders/previews" / path.rpartition("/")[2], pdf)
            say(f"Wrote {file}")
    if as_json:
        write_json(RemindersJson.of(found))
    elif not send:
        _write_reminders(found, consumers)
    for problem in problems:
        say(problem, "red")
    if problems:
        raise typer.Exit(1)


def _write_reminders(found: "Reminders", only: list[str] | None) -> None:
    from billing.cli.output.month_tables import write_rows

    rows = [
        (
            *(r.consumer_id, r.level, ", ".join(x.number for x in r.invoices), r.total),
            " ".join(("Held.", *one.holds) if one.holds else ("Ready.", *one.cautions)),
        )
        for one in found.proposals
        for r in [one.reminder]
        if not only or r.consumer_id in only
    ]
    if not rows:
        write("No reminder is due.")
        return
    write_rows(("Consumer", "Reminder", "Invoices", "To pay", "State"), rows)
    if found.ready:
        named = "".join(f" {key}" for key in only or ())
        write(f"Nothing was sent. Next: billing remind --send{named} --digest {found.digest}")
