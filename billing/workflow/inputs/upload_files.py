"""Files that are looked at before they are imported."""

import secrets
import shutil
import tempfile
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal
from pathlib import Path
from typing import IO

from billing.errors import InputError, ServiceError
from billing.settlement.parties.contracts import Contract
from billing.settlement.tariffs.charges import Charge
from billing.workflow.inputs.import_file import Imported, import_file, printable
from billing.workflow.inputs.inspect_file import SeriesSummary, inspect_file
from billing.workflow.workspace import Workspace

_EXAMPLES = 8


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
    """What was read in a file, or else its `refusal`. Of its rows only the first are kept."""

    name: str
    path: Path
    refusal: str = ""
    format: str = ""
    kinds: tuple[KindSummary, ...] = ()
    contracts: tuple[Contract, ...] = ()
    charges: tuple[Charge, ...] = ()
    market_totals: tuple[tuple[str, Decimal], ...] = ()
    rows: int = 0
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True, slots=True)
class UploadResult:
    imported: tuple[Imported, ...]
    refusals: tuple[str, ...]


class Upload:
    """Copies of the files, in a private folder that goes when this does.

    A file's name is only ever shown: it has no part in any path.
    """

    def __init__(self, files: Iterable[tuple[str, IO[bytes]]], *, as_is: bool = False) -> None:
        self._as_is = as_is
        self._folder = tempfile.TemporaryDirectory(prefix="billing-upload-")
        self._files: list[tuple[str, Path]] = []
        self.id = secrets.token_hex(12)
        self.previews: tuple[FilePreview, ...] = ()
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
        self._folder.cleanup()

    def read(self, workspace: Workspace) -> None:
        """Fills in `previews`, and stores nothing."""
        previews = []
        for done, (name, path) in enumerate(self._files):
            workspace.progress(f"Reading {name}", done, len(self._files) if done else 0)
            previews.append(_preview(workspace, name, path, self._as_is))
        self.previews = tuple(previews)

    def land(self, workspace: Workspace) -> UploadResult:
        """Imports the files that could be read, each whole or not at all, and discards them."""
        imported, refusals = [], []
        try:
            for file in self.previews:
                if file.refusal:
                    continue
                try:
                    imported.append(
                        import_file(workspace, path=file.path, name=file.name, as_is=self._as_is)
                    )
                except InputError as error:
                    refusals.append(str(error))
        finally:
            self.discard()
        return UploadResult(tuple(imported), tuple(refusals))


def _preview(workspace: Workspace, name: str, path: Path, as_is: bool) -> FilePreview:
    try:
        found = inspect_file(path=path, zone=workspace.settings.market.zone, name=name, as_is=as_is)
    except InputError as error:
        return FilePreview(name=name, path=path, refusal=str(error))
    by_kind: dict[str, list[SeriesSummary]] = defaultdict(list)
    for one in found.series:
        by_kind[one.kind].append(one)
    batch = found.batch
    return FilePreview(
        name=name,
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
        rows=len(batch.contracts) + len(batch.charges) + len(batch.market_totals),
        warnings=batch.warnings,
    )
