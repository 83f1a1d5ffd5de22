"""A workspace, and all that use cases get from outside: the one place where they are wired."""

import getpass
import os
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from datetime import UTC, date, datetime
from pathlib import Path
from types import TracebackType
from typing import TYPE_CHECKING, Self

from billing.errors import InputError
from billing.settings import FILE_NAME, Settings, load_settings
from billing.store.database import Database, parse_url, sqlite_url
from billing.store.ledger import revisions

if TYPE_CHECKING:
    from billing.documents.theming.theme import Theme

Clock = Callable[[], datetime]
Progress = Callable[[str, int, int], None]
"""Is told what is being done, how much of it is done, and of how much; 0 if that is unknown."""


def system_clock() -> datetime:
    return datetime.now(UTC)


def no_progress(task: str, done: int, total: int) -> None:
    pass


@dataclass(frozen=True, kw_only=True)
class Workspace:
    """`dataclasses.replace` gives the same workspace with another actor, clock or progress."""

    folder: Path
    settings: Settings
    database: Database
    actor: str
    clock: Clock = system_clock
    progress: Progress = no_progress
    sleep: Callable[[float], None] = time.sleep
    environ: Mapping[str, str] = field(default_factory=dict, repr=False)

    @property
    def out(self) -> Path:
        return self.folder / "out"

    def today(self) -> date:
        return self.clock().astimezone(self.settings.market.zone).date()

    def theme(self) -> "Theme":
        """Raises InputError if the logo or one of the workspace's templates cannot be used."""
        from billing.documents.theming.theme import load_theme

        return load_theme(self.folder, self.settings.invoice.logo, self.settings.rendering.engine)

    def at(self, start: datetime) -> Self:
        """With a clock that is set to `start` now, and runs on from there."""
        shift = start - self.clock()
        return replace(self, clock=lambda: self.clock() + shift)

    def reloaded(self) -> Self:
        """With `billing.toml` as it is now. Raises InputError if that is wrong."""
        settings = load_settings(self.folder)
        if settings == self.settings:
            return self
        check_settings(self.database, settings)
        return replace(self, settings=settings)

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        trace: TracebackType | None,
    ) -> None:
        self.database.close()


def open_database(folder: Path, environ: Mapping[str, str]) -> Database:
    named = environ.get("BILLING_DATABASE_URL")
    return Database(parse_url(named) if named else sqlite_url(folder / "billing.db"))


def open_workspace(
    folder: Path,
    *,
    actor: str | None = None,
    clock: Clock = system_clock,
    progress: Progress = no_progress,
    environ: Mapping[str, str] = os.environ,
) -> Workspace:
    """Use it in a `with` block, which closes the database.

    Raises BillingError if the settings are wrong or the database cannot be used.
    """
    settings = load_settings(folder)
    database = open_database(folder, environ)
    try:
        check_settings(database, settings)
    except BaseException:
        database.close()
        raise
    return Workspace(
        folder=folder,
        settings=settings,
        database=database,
        actor=actor or login_name(),
        clock=clock,
        progress=progress,
        environ=environ,
    )


def check_settings(database: Database, settings: Settings) -> None:
    """Raises InputError if a setting has changed that issued documents rest on."""
    with database.read() as session:
        issued = revisions.months(session, issued_only=True)
        first = revisions.latest_issued(session, issued[0]) if issued else None
    if not first:
        return
    for name in ("currency", "time_zone"):
        was, now = getattr(first.outcome.terms, name), getattr(settings.market, name)
        if was != now:
            raise InputError(
                f"{FILE_NAME}: market.{name} is {now}, but documents have been issued with {was}, "
                f'so it cannot change. Set it back to "{was}", or start a new workspace.'
            )


def login_name() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError):
        return "unknown"
