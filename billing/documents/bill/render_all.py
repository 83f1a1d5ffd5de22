"""Renders many documents at once, in flat memory. No failure costs another document its PDF."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor, Executor, Future
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from functools import partial
from itertools import chain, islice

from billing.documents.bill.invoice import invoice_pdf
from billing.documents.output.executors import cores, dask_cluster, local_processes
from billing.documents.theming.theme import Theme
from billing.errors import BillingError, ServiceError
from billing.settlement.ledger.document import Document

# Up to here, starting workers takes longer than they save.
_HANDFUL = 12
_QUEUED_PER_WORKER = 4
_PATIENCE_SECONDS = 300
_GIVE_UP_AFTER = 5

Start = Callable[[], AbstractContextManager[tuple[Executor, int]]]


@dataclass(frozen=True, slots=True)
class Rendered:
    """Either a PDF, or the reason why there is none."""

    number: str
    pdf: bytes | None = field(repr=False)
    error: str = ""


def render_all(
    documents: Iterable[Document], theme: Theme, *, workers: int = 0, dask_scheduler: str = ""
) -> Iterator[Rendered]:
    """One result a document, in their order. `documents` is read in the caller's thread.

    Args:
        workers: Local processes; 0 for one a core, 1 for none but this one.
        dask_scheduler: The address of a cluster to use instead.

    Raises:
        BillingError: The workers cannot be reached, or have stopped answering. The results given
            until then are good.
    """
    rest = iter(documents)
    first = list(islice(rest, _HANDFUL + 1))
    if not first:
        return
    waiting = chain(first, rest)
    if dask_scheduler:
        yield from _in_parallel(partial(dask_cluster, dask_scheduler), waiting, theme)
    elif len(first) <= _HANDFUL or (workers := workers or cores()) == 1:
        yield from (_render(document, theme) for document in waiting)
    else:
        yield from _in_parallel(partial(local_processes, workers), waiting, theme)


def _render(document: Document, theme: Theme) -> Rendered:
    try:
        return Rendered(document.number, invoice_pdf(document, theme))
    except BillingError as error:
        return Rendered(document.number, None, str(error))
    except Exception as error:
        return Rendered(document.number, None, f"{type(error).__name__}: {error}")


def _in_parallel(start: Start, waiting: Iterator[Document], theme: Theme) -> Iterator[Rendered]:
    """A dead worker breaks a local pool whole. What was under way is then rendered one by one,
    so that only a document that kills a worker by itself is given up."""
    suspects: deque[Document] = deque()
    deaths = 0
    while deaths < _GIVE_UP_AFTER:
        alone = False
        try:
            with start() as (executor, width):
                while suspects:
                    alone = True
                    result = _result(executor.submit(_render, suspects[0], theme), suspects[0])
                    suspects.popleft()
                    alone, deaths = False, 0
                    yield result
                yield from _windowed(executor, width, waiting, suspects, theme)
                return
        except BrokenExecutor:
            deaths += 1
            if alone:
                yield Rendered(suspects.popleft().number, None, "the process rendering it died")
    raise ServiceError(
        "the rendering processes keep dying. Check that the machine has memory to spare, or set "
        "workers = 1 under [rendering], and run the command again."
    )


def _windowed(
    executor: Executor,
    width: int,
    waiting: Iterator[Document],
    under_way: deque[Document],
    theme: Theme,
) -> Iterator[Rendered]:
    futures: deque[Future[Rendered]] = deque()
    while True:
        for document in islice(waiting, width * _QUEUED_PER_WORKER - len(futures)):
            under_way.append(document)
            futures.append(executor.submit(_render, document, theme))
        if not futures:
            return
        result = _result(futures.popleft(), under_way[0])
        under_way.popleft()
        yield result


def _result(future: Future[Rendered], document: Document) -> Rendered:
    try:
        return future.result(_PATIENCE_SECONDS)
    except BrokenExecutor:
        raise
    except TimeoutError:
        raise ServiceError(
            f"no worker rendered document {document.number} in {_PATIENCE_SECONDS} seconds. "
            "Check that the workers are running, and run the command again."
        ) from None
    except Exception as error:
        return Rendered(document.number, None, f"its worker failed: {error}")
