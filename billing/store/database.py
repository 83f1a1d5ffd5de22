"""Connections, transactions and locks, alike on SQLite and PostgreSQL."""

import zlib
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from itertools import islice
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout
from sqlalchemy import URL, Connection, create_engine, event, func, insert, make_url, select
from sqlalchemy.exc import ArgumentError, DBAPIError, IntegrityError, ProgrammingError
from sqlmodel import Session, SQLModel

from billing.errors import InputError, ServiceError
from billing.store import schema

_SQLITE_WAIT_SECONDS = 900


class WriteLockTaken(Exception):
    """Somebody else is writing, and the caller would not wait."""


def sqlite_url(path: Path) -> URL:
    return URL.create("sqlite", database=str(path.resolve()))


def parse_url(text: str) -> URL:
    """Raises InputError, which never repeats the text: it may hold a password."""
    try:
        url = make_url(text)
    except (ArgumentError, ValueError):
        url = None
    if url and url.get_backend_name() in {"postgres", "postgresql"}:
        return url.set(drivername="postgresql+psycopg")
    if url and url.get_backend_name() == "sqlite" and url.database not in {None, "", ":memory:"}:
        return url
    raise InputError(
        "BILLING_DATABASE_URL names no SQLite file or PostgreSQL database. Write it like "
        "postgresql://user:password@host/billing or sqlite:////srv/billing.db."
    )


class Database:
    """Opening one creates or upgrades its tables; one from a newer version is refused untouched.

    Writers take turns. That costs little here, and it makes ids rise in the order of their
    commits, which document numbers, events and "every input up to source N" all rely on.
    """

    def __init__(self, url: URL) -> None:
        self.url = url
        self.is_sqlite = url.get_backend_name() == "sqlite"
        options: dict[str, Any] = (
            {"timeout": _SQLITE_WAIT_SECONDS, "isolation_level": None}
            if self.is_sqlite
            else {"connect_timeout": 15, "client_encoding": "utf8"}
        )
        self.engine = create_engine(
            url, connect_args=options, pool_pre_ping=True, hide_parameters=True, max_overflow=-1
        )
        if self.is_sqlite:
            event.listen(self.engine, "connect", _configure_sqlite)
        try:
            self._migrate()
        except BaseException:
            self.close()
            raise

    def _migrate(self) -> None:
        with self.read() as session:
            if schema.is_current(session.connection()):
                return
        with self.exclusive("migration"):
            if self.is_sqlite:
                with self._connect() as connection:
                    # Of a new database only. Blocks of readings are stored a third faster.
                    connection.exec_driver_sql("PRAGMA page_size = 8192")
                    connection.exec_driver_sql("PRAGMA journal_mode = WAL")
            with self.write() as session:
                schema.upgrade(session.connection())

    def close(self) -> None:
        self.engine.dispose()

    @contextmanager
    def read(self) -> Iterator[Session]:
        """One consistent view, which no writer waits for."""
        with self._connect() as connection, Session(connection) as session:
            connection.exec_driver_sql(
                "BEGIN"
                if self.is_sqlite
                else "SET TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY"
            )
            yield session

    @contextmanager
    def write(self, *, keep: bool = True, wait: bool = True) -> Iterator[Session]:
        """Commits at the end, unless something is raised or it is not to `keep` its changes.

        Never open one inside another. If it is not to `wait`, it may raise WriteLockTaken.
        """
        with (
            self._connect() as connection,
            self.write_on(connection, keep=keep, wait=wait) as session,
        ):
            yield session

    @contextmanager
    def write_on(
        self, connection: Connection, *, keep: bool = True, wait: bool = True
    ) -> Iterator[Session]:
        """`write`, on a connection that is in no transaction. Its owner closes it."""
        with Session(connection) as session:
            if self.is_sqlite:
                _begin_on_sqlite(connection, wait)
            else:
                # Whatever the server's default, what was committed while we waited must be seen.
                connection.exec_driver_sql("SET TRANSACTION ISOLATION LEVEL READ COMMITTED")
                take = func.pg_advisory_xact_lock if wait else func.pg_try_advisory_xact_lock
                if not (connection.scalar(select(take(_lock_id("write")))) or wait):
                    raise WriteLockTaken
            yield session
            session.flush()
            if keep:
                connection.commit()

    @contextmanager
    def exclusive(self, name: str, *, wait: bool = True) -> Iterator[bool]:
        """Holds a named lock across transactions; it ends with its process, however that ends.

        Yields False if another holds it and `wait` is false.
        """
        with ExitStack() as held:
            if self.is_sqlite:
                lock = FileLock(f"{self.url.database}-{name}.lock", timeout=-1 if wait else 0)
                with suppress(Timeout):
                    held.enter_context(lock)
                yield lock.is_locked
                return
            connection = held.enter_context(self._connect())
            connection.execution_options(isolation_level="AUTOCOMMIT")
            held.callback(connection.invalidate)  # closing the connection frees the lock
            take = func.pg_advisory_lock if wait else func.pg_try_advisory_lock
            yield bool(connection.scalar(select(take(_lock_id(name))))) or wait

    @contextmanager
    def _connect(self) -> Iterator[Connection]:
        try:
            with self.engine.connect() as connection:
                yield connection
        except IntegrityError:
            raise
        except DBAPIError as error:
            if isinstance(error, ProgrammingError) and "permission denied" not in str(error.orig):
                raise
            where = self.url.set(query={}).render_as_string(hide_password=True)
            raise ServiceError(
                f"The database {where} cannot be used: {str(error.orig).strip().splitlines()[0]}. "
                "The step that was under way changed nothing. Check that the database is there, "
                "may be written and has free disk space, then run the command again."
            ) from error


def insert_rows(session: Session, table: type[SQLModel], rows: Iterable[Mapping[str, Any]]) -> None:
    """Many rows at once, without a model object for each."""
    session.flush()
    remaining = iter(rows)
    while batch := list(islice(remaining, 1000)):
        session.connection().execute(insert(table), batch)


def _lock_id(name: str) -> int:
    return zlib.crc32(f"billing:{name}".encode()) >> 1


def _begin_on_sqlite(connection: Connection, wait: bool) -> None:
    if wait:
        connection.exec_driver_sql("BEGIN IMMEDIATE")
        return
    connection.exec_driver_sql("PRAGMA busy_timeout = 0")
    try:
        connection.exec_driver_sql("BEGIN IMMEDIATE")
    except DBAPIError as error:
        if getattr(error.orig, "sqlite_errorname", "").startswith("SQLITE_BUSY"):
            raise WriteLockTaken from None
        raise
    finally:
        connection.exec_driver_sql(f"PRAGMA busy_timeout = {_SQLITE_WAIT_SECONDS * 1000}")


def _configure_sqlite(connection: Any, _: object) -> None:
    connection.execute("PRAGMA foreign_keys = ON")
    connection.execute("PRAGMA synchronous = FULL")
