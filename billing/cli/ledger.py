"""Commands for what has been issued."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from billing.cli.arguments import AsJson, MonthArgument, Reason, opened, workspace_folder
from billing.cli.output.terminal import say, warn, write, write_json
from billing.errors import BillingError
from billing.plural import counted
from billing.settlement.timeseries.calendar import Month

if TYPE_CHECKING:
    from billing.settlement.ledger.document import Document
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


def finish_issuing(workspace: "Workspace", documents: Sequence["Document"], *months: Month) -> None:
    """Makes the documents' files, and again any report that they put out of date."""
    from billing.workflow.months.report_month import write_report

    own = {Month.parse(one.month) for one in documents}
    make_files(workspace, [*months, *own])
    billed = {Month.parse(part.basis.month) for one in documents for part in one.sections}
    for month in sorted(billed - set(months)):
        if (workspace.out / str(month) / "reconciliation.pdf").exists():
            write_report(workspace, month=month)
            say(f"{month}: its report is made again.")


def journal(
    context: typer.Context,
    start: Annotated[
        str | None,
        typer.Option(
            metavar="NUMBER", help="The first batch's first document; those before are left out."
        ),
    ] = None,
    batch: Annotated[
        int | None,
        typer.Option(
            min=1, max=10**9, metavar="NUMBER", help="Write this earlier batch's file again."
        ),
    ] = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Say what it would hold; export nothing.")
    ] = False,
    as_json: AsJson = False,
) -> None:
    """Write the documents and payments not yet exported as the next batch, which never changes.

    \b
    Examples:
      billing journal
      billing journal --start 000229 --dry-run
    """
    from billing.json_models.admin import JournalJson
    from billing.workflow.invoices.export_journal import export_journal, write_batch_again

    if batch and (start or dry_run):
        raise typer.BadParameter(
            "it goes with neither --start nor --dry-run.", param_hint="--batch"
        )
    with opened(context) as workspace:
        found = (
            write_batch_again(workspace, number=batch)
            if batch
            else export_journal(workspace, start=start, dry_run=dry_run)
        )
    if as_json:
        write_json(JournalJson.read(found))
    if found.batch:
        where = (
            "Nothing was exported." if dry_run else f"Wrote {workspace.folder / str(found.file)}"
        )
        say(f"Batch {found.batch}: {found.in_words}. {where}")
    else:
        say("There is no new document to export.")
    warn(found.warnings)
    if dry_run and found.batch == 1 and not start:
        say("--start NUMBER leaves the documents before that one out of the batches.")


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
        finish_issuing(workspace, [cancellation, replacement])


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
        finish_issuing(workspace, documents)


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
    last_number: Annotated[
        str | None,
        typer.Option(
            metavar="NUMBER", help="The last document number sent, if later than the backup's."
        ),
    ] = None,
) -> None:
    """Unpack a backup into an empty folder, and the empty database of BILLING_DATABASE_URL if set.

    \b
    Examples:
      billing restore billing-20250401T020000Z.zip acme
      billing restore billing-20250401T020000Z.zip acme --last-number 000247
    """
    import os

    from billing.workflow.admin.backup import restore as restore_backup

    folder = folder or workspace_folder(context)
    words = restore_backup(path=file, folder=folder, environ=os.environ, last_number=last_number)
    say(f"Restored into {folder}. Check it with `billing -w {folder} verify`.")
    warn([words])
