"""Commands that take a month from waiting, through draft, to issued."""

from typing import TYPE_CHECKING, Annotated

import typer

from billing.cli.arguments import AsJson, MonthArgument, Reason, Through, month_range, opened
from billing.cli.ledger import finish_issuing
from billing.cli.output.terminal import say, warn, write_json
from billing.plural import counted
from billing.settlement.timeseries.calendar import Month

if TYPE_CHECKING:
    from billing.workflow.months.run_month import Run
    from billing.workflow.workspace import Workspace

Comment = Annotated[str, typer.Option(metavar="TEXT", help="For your colleague to read.")]
Draft = Annotated[
    str | None,
    typer.Option(metavar="DIGEST", help="Refuse any draft but this one, as `show` names it."),
]

# From here, WeasyPrint takes over a minute on two cores.
_LARGE_MONTH = 500


def status(context: typer.Context, as_json: AsJson = False) -> None:
    """Each month's state, what it waits for, and the next command to run.

    \b
    Example:
      billing status
    """
    from billing.cli.output.month_tables import write_loose_ends, write_status
    from billing.json_models.months import StatusJson
    from billing.workflow.queries.status import workspace_status

    with opened(context) as workspace:
        found = workspace_status(workspace)
    if as_json:
        write_json(StatusJson.of(found))
    else:
        write_status(found.months)
        write_loose_ends(found)
    largest = max(
        (one.revision.outcome.consumers for one in found.months if one.revision), default=0
    )
    if largest >= _LARGE_MONTH and workspace.settings.rendering.engine == "weasyprint":
        say(
            f"A month of {largest:,} invoices prints many times faster with the extra `fast`. "
            'Install it, and set engine = "plutoprint" under [rendering].'
        )


def show(context: typer.Context, month: MonthArgument, as_json: AsJson = False) -> None:
    """A month's figures and documents; for a waiting month, what is missing.

    \b
    Example:
      billing show 2024-01 --json
    """
    from billing.cli.output.month_tables import write_month
    from billing.json_models.months import MonthJson
    from billing.workflow.queries.show_month import show_month

    with opened(context) as workspace:
        view = show_month(workspace, month=month)
    if as_json:
        write_json(MonthJson.of(view))
    else:
        write_month(view)


def run(
    context: typer.Context,
    month: MonthArgument,
    through: Through = None,
    approve: Annotated[bool, typer.Option("--approve", help="Issue each draft at once.")] = False,
    provisional: Annotated[
        bool,
        typer.Option("--provisional", help="Bill on expected rates if imbalance prices are late."),
    ] = False,
    anew: Annotated[
        bool, typer.Option("--anew", help="Replace the draft even if no input has changed.")
    ] = False,
    reason: Reason = "",
    as_json: AsJson = False,
) -> None:
    """Settle a month to a draft. Changes nothing if the inputs have not changed.

    \b
    With --approve it stops at the first month that waits, as later rates rest on that month.
    Examples:
      billing run 2024-01
      billing run 2024-01 --through 2024-12 --approve
    """
    from billing.workflow.months.run_month import run_month
    from billing.workflow.queries.status import approval_of

    months, runs = month_range(month, through), []
    if reason and not approve:
        raise typer.BadParameter("it goes with --approve.", param_hint="--reason")
    with opened(context) as workspace:
        for one in months:
            runs.append(done := run_month(workspace, month=one, provisional=provisional, anew=anew))
            _tell(done)
            if done.waiting and approve:
                break
            if approve and done.revision:
                _approve(workspace, one, reason, done.revision.digest)
        if as_json:
            _write_months(workspace, [done.month for done in runs])
    drafts = [one.revision for one in runs if one.revision and one.revision.state == "draft"]
    if drafts and not approve:
        say(f"Look at it with `billing show {drafts[0].month}`, then `{approval_of(drafts[0])}`.")
    if any(done.waiting for done in runs):
        raise typer.Exit(1)


def approve(
    context: typer.Context,
    month: MonthArgument,
    reason: Reason = "",
    draft: Draft = None,
    as_json: AsJson = False,
) -> None:
    """Issue a month's draft and render its PDFs. Finishes an approval that was interrupted.

    \b
    Examples:
      billing approve 2024-01
      billing approve 2024-02 --reason "Agreed with the members"
    """
    from billing.json_models.months import MonthJson
    from billing.workflow.queries.show_month import show_month

    with opened(context) as workspace:
        if not _approve(workspace, month, reason, draft):
            say(f"{month} is already issued.")
        view = show_month(workspace, month=month)
    if view.status.step == "run":
        say(f"{view.status.note} See what that changes with `billing run {month}`.", "yellow")
    if as_json:
        write_json(MonthJson.of(view))


def send_back(
    context: typer.Context, month: MonthArgument, comment: Comment, draft: Draft = None
) -> None:
    """Send a draft back to operations. The scheduler then leaves its approval to a person.

    \b
    Example:
      billing send-back 2024-01 --comment "The bakery's fee should be 2.50"
    """
    from billing.workflow.approval import send_back as review

    with opened(context) as workspace:
        review.send_back(workspace, month=month, comment=comment, digest=draft)
    say(f"The draft of {month} is sent back.")


def resubmit(
    context: typer.Context, month: MonthArgument, comment: Comment, draft: Draft = None
) -> None:
    """Return a draft that was sent back to finance as it is. A new draft returns by itself.

    \b
    Example:
      billing resubmit 2024-01 --comment "The new fee starts in February"
    """
    from billing.workflow.approval import send_back as review

    with opened(context) as workspace:
        review.resubmit(workspace, month=month, comment=comment, digest=draft)
    say(f"The draft of {month} is with finance again.")


def _approve(workspace: "Workspace", month: Month, reason: str, digest: str | None) -> bool:
    from billing.workflow.months.approve_month import approve_month

    approved = approve_month(workspace, month=month, reason=reason, digest=digest)
    if not approved.already:
        say(f"{month}: {approved.in_words}.", "green")
    finish_issuing(workspace, approved.documents, month)
    return not approved.already


def _tell(done: "Run") -> None:
    from billing.workflow.queries.status import draft_in_words

    revision = done.revision
    if done.waiting:
        say(f"{done.month} is waiting for data.\n{done.waiting}", "red")
    elif revision and revision.approval:
        say(f"{done.month}: issued, and nothing has changed.")
    elif revision:
        outcome = revision.outcome
        say(
            f"{done.month}: draft of revision {revision.number}{', unchanged' * (not done.changed)}"
            f", {counted(outcome.consumers, 'consumer')}, "
            f"{outcome.net:,} {outcome.terms.currency} net. {draft_in_words(revision)}"
        )
        warn(outcome.warnings)


def _write_months(workspace: "Workspace", months: list[Month]) -> None:
    from billing.json_models.months import MonthJson, MonthsJson
    from billing.workflow.queries.show_month import show_month

    write_json(
        MonthsJson(months=[MonthJson.of(show_month(workspace, month=one)) for one in months])
    )
