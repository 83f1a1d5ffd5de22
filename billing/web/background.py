"""Work that a page does not wait for: commands, and figures that are slow to work out."""

import logging
import secrets
import threading
import time
from collections.abc import Callable, Hashable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from dataclasses import dataclass, field, replace
from typing import Any, Generic, Literal, TypeVar

from billing.errors import BillingError
from billing.web.forms import Filled
from billing.workflow.unattended.retries import Stopping
from billing.workflow.workspace import Workspace

T = TypeVar("T")
Lane = Literal["command", "figures", "optional", "api"]

OWN_FAULT = "The program met a fault of its own. The server's log says where."

# A what-if that takes minutes holds up neither a month's state nor an approval.
_THREADS: dict[Lane, int] = {"command": 4, "figures": 2, "optional": 2, "api": 32}
_COMMANDS_KEPT, _FIGURES_KEPT = 200, 32
_FAILURES_KEPT_SECONDS = 10

log = logging.getLogger("billing.console")


@dataclass(frozen=True, slots=True)
class Notice:
    """What a finished command tells its user, on the page that `goto` names."""

    words: str
    goto: str
    details: tuple[str, ...] = ()
    tone: Literal["good", "caution"] = "good"


@dataclass(frozen=True)
class Standing(Generic[T]):
    """A job at one instant."""

    pending: bool = True
    task: str = "Waiting for its turn"
    done: int = 0
    total: int = 0
    result: T | None = None
    error: str = ""
    refusal: BillingError | None = None


class Job(Generic[T]):
    def __init__(
        self, pool: ThreadPoolExecutor, workspace: Workspace, work: Callable[[Workspace], T]
    ) -> None:
        self.standing: Standing[T] = Standing()
        self.failed_at: float | None = None
        self._unwanted = False
        self.future: Future[None] = pool.submit(
            self._run, replace(workspace, progress=self._tell), work
        )

    def after(self, seconds: float) -> Standing[T]:
        """Waits at most so long for the end."""
        wait([self.future], seconds)
        return self.standing

    def drop(self) -> None:
        """Ends it at its next safe point."""
        self._unwanted = True
        self.future.cancel()

    def _run(self, workspace: Workspace, work: Callable[[Workspace], T]) -> None:
        try:
            self._tell("Working", 0, 0)
            self.standing = Standing(pending=False, result=work(workspace))
        except Stopping:
            return
        except Exception as error:
            if not isinstance(error, BillingError):
                log.exception("fault")
            refusal = error if isinstance(error, BillingError) else BillingError(OWN_FAULT)
            # Its frames may hold a whole month's matrices.
            refusal.__traceback__ = refusal.__context__ = None
            self.standing = Standing(pending=False, error=str(refusal), refusal=refusal)
            self.failed_at = time.monotonic()

    def _tell(self, task: str, done: int, total: int) -> None:
        if self._unwanted:
            raise Stopping
        self.standing = Standing(task=task, done=done, total=total)


@dataclass(frozen=True, slots=True, kw_only=True)
class Command:
    """`back` is the page that it was given on, and `form` what was typed there."""

    user: str
    title: str
    subject: str
    back: str
    job: Job[Notice]
    form: Filled = field(default_factory=Filled)
    id: str = field(default_factory=lambda: secrets.token_hex(12))


class Background:
    def __init__(self) -> None:
        self._pools = {lane: ThreadPoolExecutor(count, lane) for lane, count in _THREADS.items()}
        self._lock = threading.RLock()
        self._commands: dict[str, Command] = {}
        self._figures: dict[Hashable, tuple[Hashable, Job[Any]]] = {}
        self._reading: list[Job[Any]] = []

    def command(
        self,
        workspace: Workspace,
        work: Callable[[Workspace], Notice],
        *,
        title: str,
        back: str,
        subject: str = "",
        form: Filled | None = None,
    ) -> Command:
        """A user's second click on the same title and subject finds the first still under way."""
        with self._lock:
            for one in self.running():
                if (one.user, one.title, one.subject) == (workspace.actor, title, subject):
                    return one
            job = Job(self._pools["command"], workspace, lambda own: work(own.reloaded()))
            new = Command(user=workspace.actor, title=title, subject=subject, back=back, job=job)
            self._commands[new.id] = new = replace(new, form=form or new.form)
            for old in list(self._commands.values())[:-_COMMANDS_KEPT]:
                if old.job.future.done():
                    del self._commands[old.id]
            return new

    def command_of(self, user: str, command_id: str) -> Command | None:
        found = self._commands.get(command_id)
        return found if found and found.user == user else None

    def running(self) -> list[Command]:
        return [one for one in list(self._commands.values()) if one.job.standing.pending]

    def read(self, workspace: Workspace, work: Callable[[Workspace], T], lane: Lane) -> Job[T]:
        """Starts work that no page lists. Unless it is the API's, it must change nothing."""
        with self._lock:
            job = Job(self._pools[lane], workspace, work)
            self._reading = [*(one for one in self._reading if not one.future.done()), job]
        return job

    def kept(
        self,
        workspace: Workspace,
        work: Callable[[Workspace], T],
        *,
        key: Hashable,
        version: Hashable,
        lane: Lane,
    ) -> Job[T]:
        """Works `key` out once for each version, for all users. A failure is soon tried again."""
        with self._lock:
            had, job = self._figures.pop(key, (None, None))
            failed_at = job and job.failed_at
            retry = bool(failed_at and time.monotonic() - failed_at > _FAILURES_KEPT_SECONDS)
            if not job or had != version or retry:
                if job:
                    job.drop()
                job = self.read(workspace, work, lane)
            self._figures[key] = version, job
            for old in list(self._figures)[:-_FIGURES_KEPT]:
                self._figures.pop(old)[1].drop()
            return job

    def interrupt(self) -> None:
        """Tells all work to end at its next safe point, and does not wait."""
        for job in (*self._reading, *(one.job for one in self.running())):
            job.drop()

    def stop(self) -> bool:
        """Waits for commands to reach a safe point. False if some calculation would not end."""
        self.interrupt()
        for lane, pool in self._pools.items():
            pool.shutdown(wait=lane in ("command", "api"), cancel_futures=True)
        return not wait([one.future for one in self._reading if one.future.running()], 3).not_done
