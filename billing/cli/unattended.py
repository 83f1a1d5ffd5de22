"""Commands for mail and for the work that runs by itself."""

from datetime import UTC, datetime
from typing import Annotated

import typer

from billing.cli.arguments import AsJson, MonthArgument, MonthOption, opened
from billing.cli.output.logs import logging_json
from billing.cli.output.terminal import say, write_json, write_table
from billing.errors import BillingError
from billing.settlement.timeseries.calendar import FIRST_YEAR, LAST_YEAR


def send(
    context: typer.Context,
    month: MonthArgument,
    again: Annotated[
        str | None,
        typer.Option(metavar="NUMBER", help="Mail this one document, even if it has been."),
    ] = None,
    written: Annotated[
        bool, typer.Option("--written", help="Also mail those that were written as .eml files.")
    ] = False,
) -> None:
    """Mail a month's documents that have not been mailed, or write .eml files if no server is set.

    \b
    Examples:
      billing send 2024-01
      billing send 2024-01 --again 000017
      billing send 2024-01 --written
    """
    from billing.workflow.delivery.send_mail import send_month

    if again and written:
        raise typer.BadParameter("it does not go with --again.", param_hint="--written")
    with opened(context) as workspace:
        sending = send_month(workspace, month=month, again=again, written=written)
    if sent := sending.states["sent"]:
        say(f"Mailed {sent:,}.", "green")
    folder = workspace.out / str(month)
    if filed := sending.states["written"]:
        say(f"No mail server is set, so {filed:,} were written to {folder}.", "yellow")
        say("They have reached nobody.", "yellow")
    if withheld := sending.states["withheld"]:
        say(f"Not mailed, because they were cancelled before delivery: {withheld:,}.")
    if sending.left_as_files:
        say(
            f"Not mailed, but written earlier as .eml files to {folder}: "
            f"{sending.left_as_files:,}. With a server under [mail], "
            f"`billing send {month} --written` mails them.",
            "yellow",
        )
    problems = sending.undelivered[:20]
    if sending.undelivered:
        problems.append(f"Not delivered: {len(sending.undelivered):,}. Import the right addresses.")
    if sending.unrendered:
        problems.append(f"Without a PDF: {sending.unrendered:,}. Run `billing render {month}`.")
    if problems:
        raise BillingError("\n".join(problems))
    if not (sending.states or sending.left_as_files):
        say(f"All documents of {month} have been mailed already.")


def _time(text: str) -> datetime:
    try:
        time = datetime.fromisoformat(text)
    except ValueError:
        time = None
    if not time or not FIRST_YEAR <= time.year <= LAST_YEAR:
        raise typer.BadParameter(f"{text!r} is not a time. Write it like 2024-06-01T06:30:00Z.")
    return time


def tick(
    context: typer.Context,
    now: Annotated[
        datetime | None,
        typer.Option(parser=_time, metavar="TIME", help="Set the clock; local without an offset."),
    ] = None,
) -> None:
    """Do all due work once: the inbox, fetching, bids, drafts, PDFs and mail. For cron.

    \b
    Work that fails is tried again by a later tick, and `status` shows it meanwhile.
    Examples:
      billing tick
      billing tick --now 2024-06-01T06:30:00Z
    """
    from billing.workflow.unattended import due_work

    with logging_json(), opened(context) as workspace:
        if now:
            start = now.replace(tzinfo=now.tzinfo or workspace.settings.market.zone)
            workspace = workspace.at(start.astimezone(UTC))
        due_work.tick(workspace)


def events(
    context: typer.Context,
    month: MonthOption = None,
    limit: Annotated[int, typer.Option(min=1, max=1_000_000, help="How many of the latest.")] = 50,
    retry: Annotated[bool, typer.Option("--retry", help="Try failing work again now.")] = False,
    as_json: AsJson = False,
) -> None:
    """The trail of who did what and when, and the work that is failing or parked.

    \b
    Examples:
      billing events --month 2024-01
      billing events --retry
    """
    from billing.cli.output.month_tables import write_failing
    from billing.json_models.admin import ActivityJson
    from billing.workflow.unattended import due_work
    from billing.workflow.unattended.activity import activity, retry_work

    with opened(context) as workspace:
        if retry and retry_work(workspace):
            due_work.tick(workspace)
        elif retry:
            say("No work is failing.")
        found = activity(workspace, month=month, limit=limit)
    if as_json:
        write_json(ActivityJson.read(found))
    else:
        write_table(
            ("Time (UTC)", "Who", "Event", "Month", "Details"),
            (
                (
                    *(f"{one.occurred_at:%Y-%m-%d %H:%M:%S}", one.actor, one.name, one.month),
                    ", ".join(f"{k} {v}" for k, v in one.details.items() if v and k != "month"),
                )
                for one in reversed(found.events)
            ),
        )
        write_failing(found.failing)
    if retry and found.failing:
        raise typer.Exit(1)
