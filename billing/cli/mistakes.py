"""Commands that show a mistake before it is made, and take one back afterwards."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from billing.cli.arguments import AsJson, MonthArgument, opened
from billing.cli.output.terminal import say, warn, write, write_json

if TYPE_CHECKING:
    from billing.workflow.inputs.preview_import import ImportPreview
    from billing.workflow.workspace import Workspace

_Why = Annotated[
    str,
    typer.Option(
        "--reason", metavar="TEXT", help="Why; it is kept in the ledger.", show_default=False
    ),
]


def dry_run_import(
    context: typer.Context, files: Sequence[Path], *, as_is: bool, as_json: bool
) -> None:
    from billing.json_models.inputs import ImportPreviewJson
    from billing.workflow.inputs.preview_import import Refused, preview_import

    with opened(context) as workspace:
        named = [(path.name or str(path), path) for path in files]
        preview = preview_import(workspace, files=named, as_is=as_is)
    if as_json:
        write_json(ImportPreviewJson.of(preview))
    else:
        _write_preview(preview)
    for file in preview.files:
        if isinstance(file, Refused):
            say(file.refusal, "red")
        else:
            warn(
                [f"{file.name}: {words.removeprefix(f'{file.name}: ')}" for words in file.warnings]
            )
    warn(preview.notes)
    say("Nothing was stored.")
    if any(isinstance(file, Refused) for file in preview.files):
        raise typer.Exit(1)


def _write_preview(preview: "ImportPreview") -> None:
    from billing.cli.output.month_tables import write_rows
    from billing.workflow.inputs.changes_in_words import changes_in_words
    from billing.workflow.inputs.import_file import Imported

    for file in (one for one in preview.files if isinstance(one, Imported)):
        write(f"{file.name} ({file.format}): {file.in_words}.", "bold")
        if changes := list(changes_in_words(file.landed)):
            write_rows(("What", "Old", "New"), changes)
    if not preview.effect:
        write("\nNo amount of a drafted or issued month would change.")
        return
    write("\nWhat that does to drafted and issued months, net", "bold")
    write_rows(
        ("Month", "Consumer", "Before", "After", "Difference"),
        [
            (str(e.month), e.consumer_id, e.before, e.after, e.after - e.before)
            for e in preview.effect
        ],
    )


def imports(context: typer.Context, as_json: AsJson = False) -> None:
    """List every import, fetch, day's bids, estimate and reopening, the newest first.

    \b
    Example:
      billing imports
    """
    from billing.cli.output.month_tables import write_rows
    from billing.json_models.inputs import ImportsJson
    from billing.workflow.inputs.undo_import import list_imports

    with opened(context) as workspace:
        found = list_imports(workspace)
    if as_json:
        write_json(ImportsJson.read(imports=found))
    elif not found:
        say("Nothing has been imported yet.")
    else:
        write_rows(
            ("Id", "Time (UTC)", "Who", "What", "Format", "Note"),
            [
                (
                    *(str(one.id), f"{one.at:%Y-%m-%d %H:%M}", one.by, one.origin, one.format),
                    f"Undone by {one.undone_by}: {one.undone_reason}" if one.undone else one.reason,
                )
                for one in found
            ],
        )


def undo_import(
    context: typer.Context,
    import_id: Annotated[int, typer.Argument(metavar="ID", help="As `imports` lists it.")],
    reason: _Why,
) -> None:
    """Take an import back: from now on it is as if it had never been. Later imports stand.

    \b
    Issued months that rest on it get a revision at their next run.
    Example:
      billing undo-import 17 --reason "The file was in Wh"
    """
    from billing.workflow.inputs.undo_import import undo_import as undo

    with opened(context) as workspace:
        done = undo(workspace, import_id=import_id, reason=reason)
        say(f"Import {import_id}, {done.undone.origin}, is undone.", "green")
        for note in done.notes:
            say(note)
        _say_what_follows(workspace)


def _say_what_follows(workspace: "Workspace") -> None:
    from billing.workflow.queries.status import workspace_status

    for one in workspace_status(workspace).months:
        if one.revision and one.step in ("run", "import"):
            say(f"{one.month}: {one.note} Next: {one.next_command}")


def reopen(context: typer.Context, month: MonthArgument, reason: _Why) -> None:
    """Have an issued month settled again on today's settings, such as the VAT rate or mechanism.

    \b
    Expected rates, estimates and computed bids are worked out afresh. Consumers get the difference.
    Example:
      billing reopen 2024-01 --reason "The VAT rate was wrong"
    """
    from billing.workflow.months.reopen_month import reopen_month

    with opened(context) as workspace:
        done = reopen_month(workspace, month=month, reason=reason)
    say(f"{month} is {'' if done else 'already '}reopened. Next: billing run {month}", "green")


def estimate(
    context: typer.Context,
    month: MonthArgument,
    meter: Annotated[
        str, typer.Option(metavar="ID", help="The metering point.", show_default=False)
    ],
    reason: _Why,
) -> None:
    """Fill one meter's gaps in a month, however long. Its real readings later true the bills up.

    \b
    Example:
      billing estimate 2024-06 --meter 579999900000000597 --reason "Dead since the 9th"
    """
    from billing.workflow.months.estimate_meter import estimate_meter

    with opened(context) as workspace:
        done = estimate_meter(workspace, month=month, meter_id=meter, reason=reason)
    words = "will be" if done else "are already"
    say(f"The gaps of {meter} in {month} {words} estimated. Next: billing run {month}", "green")
