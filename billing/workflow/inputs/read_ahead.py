"""Reads the files of an import, each large one while the files before it are being stored."""

import sys
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from zoneinfo import ZoneInfo

from billing.errors import InputError
from billing.sources.batch import Batch
from billing.workflow.files import sha256_of, stamp_of

LARGE_BYTES = 8_000_000
_SWITCH_SECONDS = 0.0002

Reading = Callable[[], tuple[Batch, str]]
"""Gives a file's content and SHA-256. Raises InputError if the file is refused."""


def name_of(path: Path) -> str:
    return path.name or str(path)


def read_hashed(path: Path, *, zone: ZoneInfo, name: str, as_is: bool) -> tuple[Batch, str]:
    """The file's content and SHA-256. Raises InputError if it is refused."""
    from billing.sources.files import read_file

    before = stamp_of(path)
    with ThreadPoolExecutor(1) as beside:
        hashing = beside.submit(sha256_of, path)
        batch = read_file(path, zone=zone, name=name, as_is=as_is)
    if stamp_of(path) != before or not (sha256 := hashing.result()):
        raise InputError(f"{name} changed while it was being read. Import it once it is whole.")
    return batch, sha256


@contextmanager
def read_ahead(paths: Sequence[Path], *, zone: ZoneInfo, as_is: bool) -> Iterator[list[Reading]]:
    """A reading for each path, to be called once and in order.

    The first large file is begun at once, and each of the others when the one before is taken.
    """
    # Loaded here: two threads that load the same modules can see them half made.
    import billing.sources.files  # noqa: F401

    reads = [partial(read_hashed, one, zone=zone, name=name_of(one), as_is=as_is) for one in paths]
    large = (n for n, path in enumerate(paths) if (stamp_of(path) or [0])[0] >= LARGE_BYTES)
    begun: dict[int, Future[tuple[Batch, str]]] = {}
    pool = ThreadPoolExecutor(1)

    def begin_next() -> None:
        if (index := next(large, None)) is not None:
            begun[index] = pool.submit(reads[index])

    def take(index: int) -> tuple[Batch, str]:
        if index not in begun:
            return reads[index]()
        try:
            return begun.pop(index).result()
        finally:
            begin_next()

    # The reading threads need Python's lock often and briefly. By default each wait is 5 ms.
    usual = sys.getswitchinterval()
    sys.setswitchinterval(_SWITCH_SECONDS)
    try:
        begin_next()
        yield [partial(take, index) for index in range(len(paths))]
    finally:
        sys.setswitchinterval(usual)
        pool.shutdown(wait=False)
