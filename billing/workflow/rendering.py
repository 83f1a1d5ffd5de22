"""Makes the files of issued documents: PDF, e-invoice and the consumer's intervals."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import chain

from sqlmodel import Session

from billing.errors import BillingError
from billing.settlement.calendar import Month
from billing.store import ledger_reads, ledger_writes, revisions
from billing.store.ledger_reads import Entry, Rendition
from billing.workflow.events import DocumentsRendered, record
from billing.workflow.files import PARTIAL, sha256_of, write_file
from billing.workflow.replaying import replay
from billing.workflow.workspace import Workspace

_RECORD_EVERY = 500


@dataclass(slots=True)
class Rendering:
    """`failures` are PDFs that could not be made; `notes`, e-invoices that cannot be."""

    pdfs: int = 0
    failures: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def check(self, month: Month) -> None:
        if self.failures:
            raise BillingError(
                "\n".join(self.failures[:10])
                + f"\n{len(self.failures):,} of the issued documents have no PDF yet. "
                f"Mend the cause, then run `billing render {month}`."
            )


def file_stem(entry: Entry) -> str:
    """Relative to the workspace. Only the plainest letters of a consumer's id get into a path."""
    name = re.sub(r"[^A-Za-z0-9_-]+", "_", entry.consumer_id)[:40]
    return f"out/{entry.month}/{entry.number}-{name}"


def render_month(workspace: Workspace, *, month: Month) -> Rendering:
    """Makes each file that was never made, is lost or was altered, and leaves the rest alone.

    A PDF that fails does not stop the others: see `Rendering.check`.

    Raises:
        BillingError: A template is broken, or a file cannot be written.
    """
    result, made = Rendering(), list[Rendition]()

    def keep() -> None:
        if made:
            with workspace.database.write() as session:
                ledger_writes.add_renditions(session, made, workspace.clock())
                record(workspace, session, DocumentsRendered(month=str(month), files=len(made)))
            made.clear()

    with workspace.database.exclusive("render"), workspace.database.read() as session:
        for leftover in (workspace.out / str(month)).glob(f".*-*{PARTIAL}"):
            leftover.unlink(missing_ok=True)
        try:
            for sequence, path, content in _missing_files(workspace, session, month, result):
                made.append(Rendition(sequence, path, write_file(workspace.folder / path, content)))
                if len(made) >= _RECORD_EVERY:
                    keep()
        finally:
            keep()
    return result


def _missing_files(
    workspace: Workspace, session: Session, month: Month, result: Rendering
) -> Iterator[tuple[int, str, bytes]]:
    known = ledger_reads.renditions(session, month)
    entries = ledger_reads.entries(session, month=month)

    def lacking(suffix: str) -> dict[int, tuple[Entry, str]]:
        paths = ((entry, file_stem(entry) + suffix) for entry in entries)
        return {
            entry.sequence: (entry, path)
            for entry, path in paths
            if path not in known or known[path].sha256 != sha256_of(workspace.folder / path)
        }

    # The PDF comes last, so that a document with a PDF has all its files.
    tables, e_invoices = lacking(".csv"), lacking(".xml")
    quick = chain(_intervals(session, month, tables), _e_invoices(session, e_invoices, result))
    for done, file in enumerate(quick, 1):
        yield file
        workspace.progress(
            f"Writing the data files of {month}", done, len(tables) + len(e_invoices)
        )
    yield from _pdfs(workspace, session, month, lacking(".pdf"), result)


def _intervals(
    session: Session, month: Month, wanted: dict[int, tuple[Entry, str]]
) -> Iterator[tuple[int, str, bytes]]:
    from billing.documents.intervals import intervals_csv

    for revision in revisions.of_month(session, month):
        own = [
            (entry, path)
            for entry, path in wanted.values()
            if entry.revision == revision.number and entry.purpose != "cancellation"
        ]
        if own:
            pool = replay(session, revision)
            for entry, path in own:
                if entry.consumer_id in pool.rows:
                    yield entry.sequence, path, intervals_csv(pool.intervals_of(entry.consumer_id))


def _e_invoices(
    session: Session, wanted: dict[int, tuple[Entry, str]], result: Rendering
) -> Iterator[tuple[int, str, bytes]]:
    from billing.documents.ubl import ubl_xml

    for document in ledger_reads.documents(session, wanted):
        try:
            content = ubl_xml(document)
        except BillingError as error:
            result.notes.append(f"{document.number} has no e-invoice. {error}")
        else:
            yield document.sequence, wanted[document.sequence][1], content


def _pdfs(
    workspace: Workspace,
    session: Session,
    month: Month,
    wanted: dict[int, tuple[Entry, str]],
    result: Rendering,
) -> Iterator[tuple[int, str, bytes]]:
    if not wanted:
        return
    from billing.documents.rendering import render_all
    from billing.documents.theme import load_theme

    settings = workspace.settings
    by_number = {entry.number: (entry, path) for entry, path in wanted.values()}
    task = f"Rendering {month}"
    workspace.progress(task, 0, len(wanted))
    rendered = render_all(
        ledger_reads.documents(session, wanted),
        load_theme(workspace.folder, settings.invoice.logo),
        workers=settings.rendering.workers,
        dask_scheduler=settings.rendering.dask_scheduler,
    )
    for done, one in enumerate(rendered, 1):
        entry, path = by_number[one.number]
        if one.pdf is None:
            result.failures.append(f"{one.number} for {entry.consumer_id}: {one.error}")
        else:
            yield entry.sequence, path, one.pdf
            result.pdfs += 1
        workspace.progress(task, done, len(wanted))
