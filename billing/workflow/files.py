"""Files under `out/`, which are either whole or not there."""

import hashlib
import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from billing.errors import ServiceError

PARTIAL = ".partial"


@contextmanager
def writing(path: Path) -> Iterator[IO[bytes]]:
    """Raises ServiceError, and leaves the path as it was, if the file cannot be written."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        partial = path.with_name(f".{path.name}.{secrets.token_hex(4)}{PARTIAL}")
        try:
            with partial.open("xb") as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        raise ServiceError(
            f"{path} could not be written: {error.strerror or error}. Check the free disk space "
            "and the folder's permissions, then run the command again."
        ) from error


def write_file(path: Path, content: bytes) -> str:
    """Returns the content's SHA-256."""
    with writing(path) as file:
        file.write(content)
    return hashlib.sha256(content).hexdigest()


def sha256_of(path: Path) -> str | None:
    if not path.is_file():
        return None
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def stamp_of(path: Path) -> tuple[int, int, int] | None:
    """It differs once the file has been written to."""
    try:
        found = path.stat()
    except OSError:
        return None
    return found.st_size, found.st_mtime_ns, found.st_ctime_ns
