"""Work on the pieces of a large file, on several cores. Arrow and NumPy release Python's lock."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

T = TypeVar("T")
R = TypeVar("R")

# With more, the one thread that takes the results cannot keep up.
_THREADS = min(os.cpu_count() or 1, 4)


def in_threads(work: Callable[[T], R], pieces: Iterable[T]) -> Iterator[R]:
    """Like `map`, a few pieces ahead. An error, even from `pieces`, is raised in its turn."""
    coming: deque[Future[R]] = deque()
    remaining = iter(pieces)
    with ThreadPoolExecutor(_THREADS) as pool:
        while True:
            try:
                coming.append(pool.submit(work, next(remaining)))
            except StopIteration:
                break
            except Exception as error:
                coming.append(Future())
                coming[-1].set_exception(error)
                break
            if len(coming) > 2 * _THREADS:
                yield coming.popleft().result()
        while coming:
            yield coming.popleft().result()
