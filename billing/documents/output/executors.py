"""Where rendering runs: processes on this machine, or a Dask cluster."""

import gc
import os
import signal
import threading
import time
from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager

from billing.documents.output.pdf import release_fonts
from billing.errors import BillingError, ServiceError

_CONNECT_SECONDS = 15


def cores() -> int:
    """Those that this process may use, which in a container are fewer than the machine has."""
    from loky import cpu_count

    return int(cpu_count())


@contextmanager
def local_processes(workers: int) -> Iterator[tuple[Executor, int]]:
    """An executor, and the number of documents that it renders at once."""
    # The standard pool either forks, which copies locks and database connections, or runs the
    # caller's main script again. loky starts fresh interpreters and does neither.
    from loky import ProcessPoolExecutor

    with ProcessPoolExecutor(workers, initializer=_start_worker, initargs=(os.getpid(),)) as pool:
        try:
            yield pool, workers
        except ServiceError:
            pool.shutdown(kill_workers=True)  # One that has hung would be waited for for ever.
            raise


def _start_worker(parent: int) -> None:
    def end_with_parent() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        release_fonts()
        os._exit(1)

    # A page is some 50,000 objects that all live until it is done; collecting sooner finds nothing.
    gc.set_threshold(100_000, 2, 20)
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle.
    threading.Thread(target=end_with_parent, daemon=True).start()


@contextmanager
def dask_cluster(address: str) -> Iterator[tuple[Executor, int]]:
    """Like `local_processes`. Raises ServiceError if the cluster is unreachable or empty."""
    try:
        from distributed import Client
    except ImportError:
        raise BillingError(
            "dask_scheduler is set under [rendering], but Dask is not installed. Run "
            "`pip install 'dask[distributed]'`, or remove the setting."
        ) from None
    remedy = "or remove dask_scheduler under [rendering] to render on this machine."
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)  # type: ignore[no-untyped-call]
    except (OSError, ValueError) as error:
        raise ServiceError(
            f"the Dask scheduler at {address} cannot be reached ({error}). Start it, {remedy}"
        ) from None
    with client:
        try:
            client.wait_for_workers(1, timeout=_CONNECT_SECONDS)
        except TimeoutError:
            raise ServiceError(
                f"the Dask scheduler at {address} has no workers. Start one with "
                f"`dask worker {address}`, {remedy}"
            ) from None
        yield client.get_executor(pure=False), len(client.nthreads())  # type: ignore[no-untyped-call]
