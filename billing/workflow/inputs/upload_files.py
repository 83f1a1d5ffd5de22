"""Files that are looked at before they are imported."""

import secrets
import shutil
import tempfile
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import datetime
from decimal import Decimal
from pathlib import Path
from typing import IO

from billing.errors import InputError, ServiceError
from billing.settlement.parties.contracts import Contract
from billing.settlement.payments.bank_statement import BankStatement
from billing.settlement.tariffs.charges import Charge
from billing.sources.batch import Batch
from billing.store.inputs.import_counts import SeriesChange
from billing.store.inputs.later_changes import Scope
from billing.workflow.inputs.conflicts import check_not_overtaken, scope_of
from billing.workflow.inputs.differences import Differences, differences_of
from billing.workflow.inputs.import_file import Imported, printable, store_batch
from billing.workflow.inputs.inspect_file import (
    Inspection,
    SeriesSummary,
    inspect_batch,
)
from billing.workflow.inputs.money_effects import MoneyEffects
from billing.workflow.inputs.preview_import import Refused, preview_import
from billing.workflow.inputs.record_settings import record_settings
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
    statements: tuple[BankStatement, ...] = ()
    rows: int = 0
    warnings: tuple[str, ...] = ()
    in_words: str = ""
    differences: Differences = field(default_factory=Differences)
    replaced: tuple[SeriesChange, ...] = ()
    more_replaced: int = 0


@dataclass(frozen=True, slots=True)
class UploadResult:
    imported: tuple[Imported, ...]
    refusals: tuple[str, ...]


class Upload:
    """Copies of the files, in a private folder that goes when this does.

    A file's name is only ever shown: it has no part in any path.

    Attributes:
        seen: The last source that its author knew of. By default, the last when it is first read.
    """

    def __init__(self, files: Iterable[tuple[str, IO[bytes]]], *, as_is: bool = False) -> None:
        self.seen: int | None = None
        self._as_is = as_is
        self._folder = tempfile.TemporaryDirectory(prefix="billing-upload-")
        self.files: list[tuple[str, Path]] = []
        self.id = secrets.token_hex(12)
        self.previews: tuple[FilePreview, ...] = ()
        self.money = MoneyEffects()
        self._scopes: list[Scope] = []
        self._read: list[tuple[str, Batch, str]] = []
        try:
            for index, (name, content) in enumerate(files):
                path = Path(self._folder.name) / str(index)
                with path.open("wb") as copy:
                    shutil.copyfileobj(content, copy)
                self.files.append((printable(name)[-200:], path))
        except OSError as error:
            self.discard()
            raise ServiceError(
                f"The upload could not be kept: {error.strerror}. Check the server's disk space."
            ) from error

    def discard(self) -> None:
        self._read = []
        self._folder.cleanup()

    def read(self, workspace: Workspace) -> None:
        """Fills in `previews` and `money`. Stores nothing."""
        tried = preview_import(workspace, files=self.files, as_is=self._as_is)
        previews, read = [], []
        for (name, path), one, content in zip(self.files, tried.files, tried.read, strict=True):
            if isinstance(one, Refused):
                previews.append(FilePreview(name=name, path=path, refusal=one.refusal))
            elif not isinstance(content, Refused):
                previews.append(_preview(path, inspect_batch(content[1]), one))
                read.append(content)
        self.seen = tried.seen if self.seen is None else self.seen
        self._scopes = [scope_of(batch) for _, batch, _ in read]
        self._read, self.money, self.previews = read, tried.money, tuple(previews)

    def start_again(self) -> None:
        """Forgets what was read, so that reading it again takes in what others have done."""
        self.id, self.seen, self.previews, self._scopes = secrets.token_hex(12), None, (), []

    def check(self, workspace: Workspace) -> None:
        """Raises OvertakenError if someone has changed the same things since it was `seen`."""
        with workspace.database.read() as session:
            check_not_overtaken(session, self._scopes, seen=self.seen or 0)

    def land(self, workspace: Workspace) -> UploadResult:
        """Imports the files that were not refused, all or none, and then discards them.

        Raises OvertakenError as `check` does, and keeps the files for another reading.
        """
        record_settings(workspace)
        imported = []
        try:
            with workspace.database.write() as session:
                check_not_overtaken(session, self._scopes, seen=self.seen or 0)
                for name, batch, sha256 in self._read:
                    workspace.progress(f"Storing {name}", 0, 0)
                    imported.append(
                        store_batch(workspace, session, batch=batch, name=name, sha256=sha256)
                    )
        except InputError as error:
            return UploadResult((), (str(error),))
        self.discard()
        return UploadResult(tuple(imported), ())


def _preview(path: Path, found: Inspection, tried: Imported) -> FilePreview:
    by_kind: dict[str, list[SeriesSummary]] = defaultdict(list)
    for one in found.series:
        by_kind[one.kind].append(one)
    batch, landed = found.batch, tried.landed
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
        statements=batch.statements,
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
        differences=differences_of(landed.records),
        replaced=tuple(landed.series[:_CHANGES]),
        more_replaced=len(landed.series[_CHANGES:]),
    )
