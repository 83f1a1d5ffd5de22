"""A draft's chunks on disk, so that the next draft works only on those whose inputs have changed.

Nothing rests on it. A file that is missing, damaged or cannot be written only costs time, and
approval reads every input again.
"""

import io
import pickle
import shutil
import zlib
from collections.abc import Collection
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

import billing
from billing.settlement.digests import digest
from billing.settlement.timeseries.calendar import Month
from billing.workflow.chunks.draft_chunk import ChunkResult

FOLDER = "cache"
_OTHERS = {
    ("datetime", "date"),
    ("decimal", "Decimal"),
    ("numpy", "dtype"),
    ("numpy", "ndarray"),
    ("numpy._core.multiarray", "_reconstruct"),
    ("numpy._core.multiarray", "scalar"),
    ("numpy._core.numeric", "_frombuffer"),
}
_OURS = {
    *("ChunkResult", "MemberDrafts", "SupplyRecord", "Usage", "Cause", "Gathered", "PackedRows"),
    *("ChunkFindings", "Metering", "Outlier", "Kind", "MadeBids", "ComputedBid", "Line", "Portion"),
}


class _RecordsOnly(pickle.Unpickler):
    """A file from elsewhere, as in a restored folder, must not be able to run anything."""

    def find_class(self, module: str, name: str) -> Any:
        if (module, name) in _OTHERS or (module.startswith("billing.") and name in _OURS):
            return super().find_class(module, name)
        raise pickle.UnpicklingError(f"{module}.{name} is no part of a chunk")


def read_result(data: bytes) -> ChunkResult:
    result: ChunkResult = _RecordsOnly(io.BytesIO(data)).load()
    return result


class ChunkCache:
    """One month's. A key is a digest of all that a chunk rests on."""

    def __init__(self, workspace_folder: Path, month: Month) -> None:
        self._folder = workspace_folder / FOLDER / str(month)

    def has(self, key: str) -> bool:
        with suppress(OSError):
            return self._path(key).is_file()
        return False

    def get(self, key: str) -> ChunkResult | None:
        with suppress(OSError, pickle.UnpicklingError), self._path(key).open("rb") as file:
            check, data = file.read(4), file.read()
            if data and check == _check(key, data):
                return read_result(data)
        return None

    def put(self, key: str, data: bytes) -> None:
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
            with self._path(key).open("wb") as file:
                file.writelines((_check(key, data), data))
        except OSError:
            self.keep_only(())  # A full disk is better left to the database.

    def keep_only(self, keys: Collection[str]) -> None:
        with suppress(OSError):
            for path in {*self._folder.iterdir()} - {*map(self._path, keys)}:
                path.unlink()

    def _path(self, key: str) -> Path:
        return self._folder / digest(_program(), key)


def forget_chunks(workspace_folder: Path, *, but: Collection[Month]) -> None:
    """Removes those of every other month."""
    for folder in (workspace_folder / FOLDER).glob("[0-9][0-9][0-9][0-9]-[0-9][0-9]"):
        if folder.name not in map(str, but):
            shutil.rmtree(folder, ignore_errors=True)


def _check(key: str, data: bytes) -> bytes:
    return zlib.crc32(data, zlib.crc32(key.encode())).to_bytes(4)


@cache
def _program() -> str:
    """It changes with any upgrade or edit of the code."""
    files = (path.stat() for path in sorted(Path(billing.__file__).parent.rglob("*.py")))
    return digest(np.__version__, str([(one.st_size, one.st_mtime_ns) for one in files]))
