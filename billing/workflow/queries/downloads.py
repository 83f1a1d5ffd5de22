"""The files of issued documents, journal batches and reports, and a picture of a draft invoice."""

import io
import threading
from contextlib import closing
from dataclasses import dataclass
from pathlib import PurePosixPath

from billing.errors import BillingError, NotFoundError
from billing.settlement.timeseries.calendar import Month
from billing.store.ledger import journal_batches, searches
from billing.workflow.invoices.export_journal import batch_path
from billing.workflow.invoices.render_documents import intervals_path, recorded_content
from billing.workflow.months.approve_month import preview_document
from billing.workflow.workspace import Workspace

# PDFium must not be used by two threads at once.
_ONE_AT_A_TIME = threading.Lock()
_PIXELS_A_POINT = 2.4


@dataclass(frozen=True, slots=True)
class Download:
    name: str
    content: bytes


@dataclass(frozen=True, slots=True)
class Preview:
    """`pages` are PNG images of the PDF itself, so they show the workspace's own templates."""

    pdf: bytes
    pages: tuple[bytes, ...]


def document_file(
    workspace: Workspace, *, number: str, suffix: str, month: Month | None = None
) -> Download:
    """The path comes from the ledger alone, and the content is what the ledger has the hash of.

    Args:
        month: For an interval file, the document's own month or one that it carries.

    Raises:
        NotFoundError: The ledger has no such file.
        BillingError: The file is lost or has been altered.
    """
    with workspace.database.read() as session:
        ending = suffix
        if suffix == ".csv":
            entry = searches.entry_of(session, number)
            ending = intervals_path(entry, str(month or entry.month))
        rendition = searches.file_of(session, number, ending)
    if not rendition:
        raise NotFoundError(f"There is no {suffix} file of a document {number!r}.")
    path = PurePosixPath(rendition.path)
    if (content := recorded_content(workspace, rendition)) is None:
        raise BillingError(
            f"{path} is lost or has been altered. Operations can make it again from the ledger, "
            f"under the month's Documents or with `billing render {path.parent.name}`."
        )
    return Download(path.name, content)


def batch_file(workspace: Workspace, *, number: int) -> Download:
    """As it was exported, whatever has become of its file. Raises NotFoundError."""
    with workspace.database.read() as session:
        if not (found := journal_batches.batches(session, number=number)):
            raise NotFoundError(f"There is no journal batch {number}.")
        return Download(PurePosixPath(batch_path(number)).name, found[0].content)


def report_files(workspace: Workspace, *, month: Month) -> dict[str, bytes]:
    """By name, made afresh: those in `out/` may be of an earlier draft. See `write_report`."""
    from billing.workflow.months.report_month import write_report

    return {path.name: path.read_bytes() for path in write_report(workspace, month=month)}


def preview_invoice(workspace: Workspace, *, month: Month, consumer_id: str) -> Preview:
    """Raises BillingError as `preview_document` does, or if a template is broken."""
    import pypdfium2

    from billing.documents.bill.invoice import invoice_pdf

    workspace.progress("Laying out the draft invoice", 0, 0)
    document = preview_document(workspace, month=month, consumer_id=consumer_id)
    pdf = invoice_pdf(document, workspace.theme())
    pages = []
    with _ONE_AT_A_TIME, closing(pypdfium2.PdfDocument(pdf)) as opened:
        for page in opened:
            image = io.BytesIO()
            with closing(page.render(scale=_PIXELS_A_POINT)) as bitmap:
                bitmap.to_pil().save(image, "PNG", compress_level=3)
            pages.append(image.getvalue())
    return Preview(pdf, tuple(pages))
