"""Makes the files of issued documents: PDF, e-invoice and the consumer's intervals."""

import hashlib
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, field, replace
from heapq import merge
from itertools import chain
from operator import itemgetter
from typing import get_args

from sqlmodel import Session

from billing.documents.output.csv_file import CsvFormat
from billing.errors import BillingError
from billing.settings.schema import PdfEngine
from billing.settlement.timeseries.calendar import Month
from billing.store.ledger import ledger_reads, ledger_writes, revisions
from billing.store.ledger.ledger_reads import Entry, Rendition
from billing.workflow.events import DocumentsRendered, record
from billing.workflow.files import PARTIAL, sha256_of, write_file
from billing.workflow.months.replay_revision import replay
from billing.workflow.workspace import Workspace

_RECORD_EVERY = 500
# Files that may wait for the disk.
_AHEAD = 30


@dataclass(slots=True)
class RenderResult:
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


def intervals_path(entry: Entry, month: str) -> str:
    """`month` is the document's own, or one that it carries a difference from."""
    return file_stem(entry) + (".csv" if month == entry.month else f"-{month}.csv")


def recorded_content(workspace: Workspace, file: Rendition) -> bytes | None:
    """None if it is lost or has been altered."""
    try:
        content = (workspace.folder / file.path).read_bytes()
    except OSError:
        return None
    return content if hashlib.sha256(content).hexdigest() == file.sha256 else None


def render_month(workspace: Workspace, *, month: Month) -> RenderResult:
    """Makes each file that was never made, is lost or was altered, and leaves the rest alone.

    A PDF that fails does not stop the others: see `RenderResult.check`.

    Raises:
        BillingError: A template is broken, or a file cannot be written.
    """
    result, writing = RenderResult(), list[tuple[int, str, Future[str]]]()

    def keep() -> None:
        """Records the files up to the first that could not be written, and raises for that."""
        batch, made = writing.copy(), []
        writing.clear()
        try:
            for sequence, path, sha256 in batch:
                made.append(Rendition(sequence, path, sha256.result()))
        finally:
            if made:
                with workspace.database.write() as session:
                    ledger_writes.add_renditions(session, made, workspace.clock())
                    record(workspace, session, DocumentsRendered(month=str(month), files=len(made)))

    with (
        workspace.database.exclusive("render"),
        workspace.database.read() as session,
        ThreadPoolExecutor(1) as disk,  # so that waiting for the disk holds up no rendering
    ):
        for leftover in (workspace.out / str(month)).glob(f".*-*{PARTIAL}"):
            leftover.unlink(missing_ok=True)
        try:
            for sequence, path, content in _missing_files(workspace, session, month, result):
                written = disk.submit(write_file, workspace.folder / path, content)
                writing.append((sequence, path, written))
                failed = len(writing) > _AHEAD and writing[-_AHEAD][2].exception()
                if failed or len(writing) >= _RECORD_EVERY:
                    keep()
        finally:
            keep()
    return result


def _missing_files(
    workspace: Workspace, session: Session, month: Month, result: RenderResult
) -> Iterator[tuple[int, str, bytes]]:
    known = ledger_reads.renditions(session, month)
    entries = {entry.sequence: entry for entry in ledger_reads.entries(session, month=month)}

    def lost(path: str) -> bool:
        return path not in known or known[path].sha256 != sha256_of(workspace.folder / path)

    def lacking(suffix: str) -> dict[int, tuple[Entry, str]]:
        paths = ((entry, file_stem(entry) + suffix) for entry in entries.values())
        return {entry.sequence: (entry, path) for entry, path in paths if lost(path)}

    tables = [
        (entries[sequence], billed)
        for sequence, billed in ledger_reads.months_billed(session, month)
        if entries[sequence].purpose != "cancellation"
        and lost(intervals_path(entries[sequence], billed))
    ]
    e_invoices, pdfs = lacking(".xml"), lacking(".pdf")
    csv_format = workspace.settings.output.csv_format
    *others, most = [
        _intervals(session, billed, number, group, known, csv_format)
        for (billed, number), group in _by_revision(session, tables)
    ] or [iter(())]
    # One revision is in memory at a time. The largest one's files are made while the workers lay
    # out PDFs. A document's PDF comes last, so that a document with a PDF has all its files.
    together = merge(
        most,
        _e_invoices(session, e_invoices, result),
        _pdfs(workspace, session, month, pdfs, known, result),
        key=itemgetter(0),
    )
    for done, file in enumerate(chain(*others, together), 1):
        yield file
        if not pdfs:
            task = f"Writing the data files of {month}"
            workspace.progress(task, done, len(tables) + len(e_invoices))


def _by_revision(
    session: Session, wanted: list[tuple[Entry, str]]
) -> list[tuple[tuple[str, int], list[Entry]]]:
    """Each month is as the document billed it, whatever revisions have come since. Largest last."""
    carriers = {entry.sequence for entry, month in wanted if month != entry.month}
    carried = {
        (document.sequence, section.basis.month): section.basis.revision
        for document in ledger_reads.documents(session, carriers)
        for section in document.sections
    }
    groups: dict[tuple[str, int], list[Entry]] = defaultdict(list)
    for entry, month in sorted(wanted, key=lambda one: one[0].sequence):
        number = entry.revision if month == entry.month else carried[entry.sequence, month]
        groups[month, number].append(entry)
    return sorted(groups.items(), key=lambda group: len(group[1]))


def _intervals(
    session: Session,
    month: str,
    revision: int,
    entries: list[Entry],
    made: Mapping[str, Rendition],
    csv_format: CsvFormat,
) -> Iterator[tuple[int, str, bytes]]:
    from billing.documents.bill.interval_file import intervals_csv

    known = {one.number: one for one in revisions.of_month(session, Month.parse(month))}
    pool = replay(session, known[revision])
    for entry in entries:
        if entry.consumer_id in pool.rows:
            path, intervals = intervals_path(entry, month), pool.intervals_of(entry.consumer_id)
            # A file that was made before keeps its format, whatever the setting is now.
            as_before = (
                content
                for one in (get_args(CsvFormat) if path in made else ())
                for content in [intervals_csv(intervals, one)]
                if hashlib.sha256(content).hexdigest() == made[path].sha256
            )
            content = next(as_before, None) or intervals_csv(intervals, csv_format)
            yield entry.sequence, path, content


def _e_invoices(
    session: Session, wanted: dict[int, tuple[Entry, str]], result: RenderResult
) -> Iterator[tuple[int, str, bytes]]:
    from billing.documents.einvoice.ubl import ubl_xml

    for document in ledger_reads.documents(session, wanted):
        entry, path = wanted[document.sequence]
        try:
            content = ubl_xml(document)
        except BillingError as error:
            if not entry.void:  # those cannot be reissued, so nothing can be done
                result.notes.append(str(error))
        else:
            yield entry.sequence, path, content


def _pdfs(
    workspace: Workspace,
    session: Session,
    month: Month,
    wanted: dict[int, tuple[Entry, str]],
    made: Mapping[str, Rendition],
    result: RenderResult,
) -> Iterator[tuple[int, str, bytes]]:
    if not wanted:
        return
    from billing.documents.bill.render_all import render_all

    settings = workspace.settings
    by_number = {entry.number: (entry, path) for entry, path in wanted.values()}
    task = f"Rendering {month}"
    workspace.progress(task, 0, len(wanted))
    rendered = render_all(
        ledger_reads.documents(session, wanted),
        workspace.theme(),
        workers=settings.rendering.workers,
        dask_scheduler=settings.rendering.dask_scheduler,
    )
    for done, one in enumerate(rendered, 1):
        entry, path = by_number[one.number]
        if one.pdf is None:
            result.failures.append(f"{one.number} for {entry.consumer_id}: {one.error}")
        else:
            yield entry.sequence, path, _as_before(workspace, session, one.pdf, made.get(path))
            result.pdfs += 1
        workspace.progress(task, done, len(wanted))


def _as_before(workspace: Workspace, session: Session, pdf: bytes, lost: Rendition | None) -> bytes:
    """A PDF that another engine made before is made by that engine again, if it is installed."""
    from billing.documents.bill.invoice import invoice_pdf

    if lost and hashlib.sha256(pdf).hexdigest() != lost.sha256:
        [document], theme = ledger_reads.documents(session, [lost.sequence]), workspace.theme()
        for engine in set(get_args(PdfEngine)) - {theme.engine}:
            with suppress(BillingError):
                other = invoice_pdf(document, replace(theme, engine=engine))
                if hashlib.sha256(other).hexdigest() == lost.sha256:
                    return other
    return pdf
