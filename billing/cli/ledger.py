"""Commands for what has been issued."""

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from billing.cli.arguments import AsJson, MonthArgument, Reason, opened, workspace_folder
from billing.cli.output.terminal import say, warn, write, write_json
from billing.errors import BillingError
from billing.plural import counted
from billing.settlement.timeseries.calendar import Month

if TYPE_CHECKING:
    from billing.workflow.workspace import Workspace


def make_files(workspace: "Workspace", months: Iterable[Month]) -> int:
    """Returns the number of PDFs that had to be made."""
    from billing.workflow.invoices.render_documents import render_month

    made = 0
    for month in sorted(set(months)):
        rendering = render_month(workspace, month=month)
        if rendering.pdfs:
            folder = workspace.out / str(month)
            say(f"{month}: {counted(rendering.pdfs, 'PDF')} written to {folder}.")
        warn(rendering.notes, limit=3)
        rendering.check(month)
        made += rendering.pdfs
    return made


def render(context: typer.Context, month: MonthArgument) -> None:
    """Make again the files of a month's documents that are lost or altered.

    \b
    Example:
      billing render 2024-01
    """
    with opened(context) as workspace:
        if not make_files(workspace, [month]):
            say(f"{month}: no PDF is missing or altered.")


def reissue(
    context: typer.Context,
    number: Annotated[str, typer.Argument(metavar="NUMBER", help="As `show` lists it.")],
    reason: Reason = "",
) -> None:
    """Cancel a document whose name or address was wrong, and issue it again.

    \b
    Import the corrected consumers file first. The reason is printed on both documents.
    Example:
      billing reissue 000017 --reason "New address"
    """
    from billing.workflow.invoices.reissue_document import reissue_document

    with opened(context) as workspace:
        cancellation, replacement = reissue_document(workspace, number=number, reason=reason)
        say(f"{cancellation.number} cancels {number}; {replacement.number} replaces it.", "green")
        make_files(workspace, [Month.parse(replacement.month)])


def issue_differences(
    context: typer.Context,
    consumer: Annotated[str | None, typer.Option(metavar="ID", help="Only this one's.")] = None,
) -> None:
    """Issue now the approved differences that wait for a later invoice.

    \b
    `billing status` lists them.
    Example:
      billing issue-differences --consumer A
    """
    from billing.workflow.invoices.reissue_document import issue_waiting_differences

    with opened(context) as workspace:
        documents = issue_waiting_differences(workspace, consumer_id=consumer)
        say(f"Issued {len(documents):,} documents." if documents else "No difference is waiting.")
        make_files(workspace, (Month.parse(one.month) for one in documents))


def verify(context: typer.Context, as_json: AsJson = False) -> None:
    """Recompute every issued month from its stored inputs; check numbers, sums and files.

    \b
    Example:
      billing verify
    """
    from billing.json_models.admin import VerificationJson
    from billing.workflow.admin.verify_ledger import verify_ledger

    with opened(context) as workspace:
        found = verify_ledger(workspace)
    if as_json:
        write_json(VerificationJson.read(found))
    if found.problems:
        said = "\n".join(found.problems[:50])
        raise BillingError(f"{said}\nProblems found: {len(found.problems):,}.")
    if not as_json:
        revisions, documents = (
            counted(found.revisions, "revision"),
            counted(found.documents, "document"),
        )
        write(f"All is in order: {revisions} and {documents}.")


def backup(
    context: typer.Context,
    path: Annotated[
        Path | None,
        typer.Argument(metavar="[PATH]", help="A new file or a folder; by default backups/."),
    ] = None,
) -> None:
    """Write the database, settings, templates and out/ to one zip file, while work goes on.

    \b
    Example:
      billing backup /mnt/backups
    """
    from billing.workflow.admin.backup import back_up

    with opened(context) as workspace:
        write(str(back_up(workspace, path=path)))


def restore(
    context: typer.Context,
    file: Annotated[Path, typer.Argument(metavar="FILE")],
    folder: Annotated[Path | None, typer.Argument(metavar="[DIR]")] = None,
) -> None:
    """Unpack a backup into an empty folder, and the empty database of BILLING_DATABASE_URL if set.

    \b
    Example:
      billing restore billing-20250401T020000Z.zip acme
    """
    import os

    from billing.workflow.admin.backup import restore as restore_backup

    folder = folder or workspace_folder(context)
    restore_backup(path=file, folder=folder, environ=os.environ)
    say(f"Restored into {folder}. Check it with `billing -w {folder} verify`.")
