"""Files that are looked at before they are imported."""

import secrets
import shutil
import tempfile
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal
from itertools import islice
from pathlib import Path
from typing import IO

from billing.errors import InputError, ServiceError
from billing.settlement.parties.contracts import Contract
from billing.settlement.tariffs.charges import Charge
from billing.sources.batch import Batch
from billing.workflow.inputs.changes_in_words import Change, changes_in_words, rows_in_words
from billing.workflow.inputs.import_file import Imported, import_batch, printable
from billing.workflow.inputs.inspect_file import (
    Inspection,
    SeriesSummary,
    inspect_batch,
)
from billing.workflow.inputs.preview_import import NetChange, Refused, preview_import
from billing.workflow.workspace import Workspace

_EXAMPLES, _CHANGES = 8, 50


@dataclass(frozen=True, slots=True, kw_only=True)
class KindSummary:
    """All of a file's series of one kind; `examples` are the first few."""

    kind: str
    series: int
    count: int
    first: datetime
    end: datetime
    examples: tuple[SeriesSummary, ...]


@dataclass(frozen=True, slots=True, kw_only=True)
class FilePreview:
    """What was read in a file, and what that changes, or else its `refusal`.

    Of its rows and changes only the first are kept.
    """

    name: str
    path: Path
    refusal: str = ""
    format: str = ""
    kinds: tuple[KindSummary, ...] = ()
    contracts: tuple[Contract, ...] = ()
    charges: tuple[Charge, ...] = ()
    market_totals: tuple[tuple[str, Decimal], ...] = ()
    tariffs: tuple[tuple[str, str], ...] = ()
    rows: int = 0
    warnings: tuple[str, ...] = ()
    in_words: str = ""
    changes: tuple[Change, ...] = ()
    more_changes: int = 0


@dataclass(frozen=True, slots=True)
class UploadResult:
    imported: tuple[Imported, ...]
    refusals: tuple[str, ...]


class Upload:
    """Copies of the files, in a private folder that goes when this does.

    A file's name is only ever shown: it has no part in any path.

    Attributes:
        effect: On drafted and issued months, the largest difference first.
        notes: Which of those months would be held, or would wait for data.
    """

    def __init__(self, files: Iterable[tuple[str, IO[bytes]]], *, as_is: bool = False) -> None:
        self._as_is = as_is
        self._folder = tempfile.TemporaryDirectory(prefix="billing-upload-")
        self._files: list[tuple[str, Path]] = []
        self.id = secrets.token_hex(12)
        self.previews: tuple[FilePreview, ...] = ()
        self.effect: Sequence[NetChange] = ()
        self.notes: tuple[str, ...] = ()
        self._read: list[tuple[str, Batch, str]] = []
        try:
            for index, (name, content) in enumerate(files):
                path = Path(self._folder.name) / str(index)
                with path.open("wb") as copy:
                    shutil.copyfileobj(content, copy)
                self._files.append((printable(name)[-200:], path))
        except OSError as error:
            self.discard()
            raise ServiceError(
                f"The upload could not be kept: {error.strerror}. Check the server's disk space."
            ) from error

    def discard(self) -> None:
        self._read = []
        self._folder.cleanup()

    def read(self, workspace: Workspace) -> None:
        """Fills in `previews`, `effect` and `notes`. Stores nothing, but takes the write lock."""
        tried = preview_import(workspace, files=self._files, as_is=self._as_is)
        previews, read = [], []
        for (name, path), one, content in zip(self._files, tried.files, tried.read, strict=True):
            if isinstance(one, Refused):
                previews.append(FilePreview(name=name, path=path, refusal=one.refusal))
            elif not isinstance(content, Refused):
                previews.append(_preview(path, inspect_batch(content[1]), one))
                read.append(content)
        self.effect = sorted(tried.effect, key=lambda one: -abs(one.after - one.before))
        self._read, self.notes, self.previews = read, tried.notes, tuple(previews)

    def land(self, workspace: Workspace) -> UploadResult:
        """Imports the files that were not refused, each whole or not at all, and discards them."""
        imported, refusals = [], []
        try:
            for name, batch, sha256 in self._read:
                workspace.progress(f"Storing {name}", 0, 0)
                try:
                    imported.append(import_batch(workspace, batch=batch, name=name, sha256=sha256))
                except InputError as error:
                    refusals.append(str(error))
        finally:
            self.discard()
        return UploadResult(tuple(imported), tuple(refusals))


def _preview(path: Path, found: Inspection, tried: Imported) -> FilePreview:
    by_kind: dict[str, list[SeriesSummary]] = defaultdict(list)
    for one in found.series:
        by_kind[one.kind].append(one)
    batch, changes = found.batch, tuple(changes_in_words(tried.landed))
    return FilePreview(
        name=tried.name,
        path=path,
        format=batch.format,
        kinds=tuple(
            KindSummary(
                kind=kind,
                series=len(series),
                count=sum(one.count for one in series),
                first=datetime.fromisoformat(min(one.first for one in series)),
                end=datetime.fromisoformat(max(one.end for one in series)),
                examples=tuple(series[:_EXAMPLES]),
            )
            for kind, series in by_kind.items()
        ),
        contracts=batch.contracts[:_EXAMPLES],
        charges=batch.charges[:_EXAMPLES],
        market_totals=batch.market_totals[:_EXAMPLES],
        tariffs=tuple(islice(rows_in_words(batch), _EXAMPLES)),
        rows=sum(
            map(
                len,
                (
                    batch.contracts,
                    batch.charges,
                    batch.market_totals,
                    batch.listed_prices,
                    batch.links,
                    batch.places,
                ),
            )
        ),
        warnings=tried.warnings,
        in_words=tried.in_words,
        changes=changes[:_CHANGES],
        more_changes=len(changes[_CHANGES:]),
    )
