"""Hands chunks to the workers that `[rendering]` names: local processes, or a Dask cluster."""

from collections import deque
from collections.abc import Generator, Iterable, Iterator
from concurrent.futures import BrokenExecutor, Executor, Future
from itertools import islice

from billing.documents.output.executors import cores, dask_cluster, local_processes
from billing.errors import ServiceError
from billing.settings.schema import Rendering
from billing.workflow.chunks.draft_chunk import ChunkTask, work_on

# Up to here, starting workers takes longer than they save.
_HANDFUL = 4
_QUEUED_PER_WORKER = 3
_PATIENCE_SECONDS = 300


def work_on_all(
    tasks: Iterable[ChunkTask], count: int, settings: Rendering
) -> Generator[bytes, None, None]:
    """The results of `count` tasks, in their order. `tasks` is read in the caller's thread.

    Raises ServiceError if the workers cannot be reached, or have stopped answering.
    """
    waiting, under_way = iter(tasks), deque[ChunkTask]()
    if count > _HANDFUL:
        if address := settings.dask_scheduler:
            with dask_cluster(address) as (executor, width):
                yield from _windowed(executor, width, waiting, under_way)
        elif (workers := min(settings.workers or cores(), count)) > 1:
            with local_processes(workers) as (executor, width):
                yield from _windowed(executor, width, waiting, under_way)
    # A cluster makes up for a dead worker. A local pool breaks whole, and leaves us the rest.
    yield from map(work_on, under_way)
    yield from map(work_on, waiting)


def _windowed(
    executor: Executor, width: int, waiting: Iterator[ChunkTask], under_way: deque[ChunkTask]
) -> Iterator[bytes]:
    futures: deque[Future[bytes]] = deque()
    try:
        while True:
            for task in islice(waiting, width * _QUEUED_PER_WORKER - len(futures)):
                under_way.append(task)
                futures.append(executor.submit(work_on, task))
            if not futures:
                return
            result = futures.popleft().result(_PATIENCE_SECONDS)
            under_way.popleft()
            yield result
    except BrokenExecutor:
        return
    except TimeoutError:
        raise ServiceError(
            f"No worker settled its part of the month in {_PATIENCE_SECONDS} seconds. "
            "Check that the workers are running, and run the command again."
        ) from None
