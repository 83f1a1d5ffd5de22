"""A month's documents as one zip, which is written as it is read: one file is in memory at once."""

import io
from collections.abc import Iterator
from pathlib import PurePosixPath
from typing import Any
from zipfile import ZIP_DEFLATED, ZIP_STORED, ZipFile, ZipInfo

from billing.errors import NotFoundError
from billing.settlement.timeseries.calendar import Month
from billing.store.ledger import ledger_reads
from billing.workflow.invoices.render_documents import file_stem, recorded_content
from billing.workflow.workspace import Workspace

_PIECE_BYTES = 1 << 18
_MISSING = "These files are not made yet, are lost or have been altered, and were left out:"


class _Pipe(io.RawIOBase):
    """It cannot seek, so ZipFile never goes back to what has been handed on."""

    def __init__(self) -> None:
        self.waiting = bytearray()

    def write(self, content: Any) -> int:
        self.waiting += content
        return len(content)

    def take(self) -> bytes:
        piece, self.waiting = bytes(self.waiting), bytearray()
        return piece


def zip_month(workspace: Workspace, *, month: Month, suffix: str = "") -> Iterator[bytes]:
    """The files as the ledger has them, or only those that end in `suffix`.

    A download cannot be refused once it has begun, so MISSING.txt names any that is not sound.

    Raises:
        NotFoundError: Nothing is issued for the month.
    """
    with workspace.database.read() as session:
        entries = {one.sequence: one for one in ledger_reads.entries(session, month=month)}
        files = ledger_reads.renditions(session, month)
    if not entries:
        raise NotFoundError(f"{month} has no issued document. Approve it first.")

    def pieces() -> Iterator[bytes]:
        pipe, missing = _Pipe(), [f"{file_stem(x)}.pdf" for x in entries.values() if not x.pdf]
        with ZipFile(pipe, "w") as archive:
            for path in sorted(one for one in files if one.endswith(suffix)):
                if (content := recorded_content(workspace, files[path])) is None:
                    missing.append(path)
                    continue
                day = entries[files[path].sequence].issued_on
                member = ZipInfo(PurePosixPath(path).name, (day.year, day.month, day.day, 0, 0, 0))
                member.external_attr = 0o644 << 16
                packing = ZIP_STORED if path.endswith(".pdf") else ZIP_DEFLATED
                archive.writestr(member, content, packing, compresslevel=1)
                if len(pipe.waiting) >= _PIECE_BYTES:
                    yield pipe.take()
            if missing:
                names = sorted(PurePosixPath(path).name for path in missing)
                archive.writestr("MISSING.txt", "\r\n".join([_MISSING, *names, ""]))
        yield pipe.take()

    return pieces()
