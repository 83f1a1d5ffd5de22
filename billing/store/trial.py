"""A transaction in which rows can be added and read back, while other writers go on."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from sqlalchemy import Column, Connection, Identity, Index, MetaData, Table, event, func, select
from sqlmodel import Session, SQLModel

from billing.store.database import Database

_INSERT = re.compile(r'INSERT INTO "?(?!trial_)(\w+)"?')


@contextmanager
def trial(database: Database) -> Iterator[Session]:
    """It sees one snapshot and its own inserts, keeps nothing, and takes no lock.

    An insert goes to a temporary table. A temporary view with the real table's name, which both
    databases look for first, then shows the rows of both.
    """
    with database.read() as session:
        connection = session.connection()
        if not database.is_sqlite:
            connection.exec_driver_sql("SET TRANSACTION READ WRITE")
            # A prepared statement would go on reading the real table.
            driver: Any = connection.connection.driver_connection
            driver.prepare_threshold = None
        event.listen(connection, "before_cursor_execute", _diverted, retval=True)
        try:
            yield session
        finally:
            connection.invalidate()  # the temporary tables end with the connection


@contextmanager
def write_after(database: Database, tried: Session) -> Iterator[Session]:
    """Ends a trial, and takes the write lock. `keep_tried` can then store the trial's rows.

    So the work of making many rows is done without the lock, and they do not wait in memory.
    """
    tried.flush()
    connection = tried.connection()
    event.remove(connection, "before_cursor_execute", _diverted)
    for table in _shadowed(connection):
        temporary = "temp" if database.is_sqlite else "pg_temp"
        connection.exec_driver_sql(f'DROP VIEW {temporary}."{table.name}"')
    connection.commit()
    with database.write_on(connection) as session:
        yield session


def keep_tried(session: Session) -> None:
    """Copies the trial's rows to the real tables, where they get new ids.

    The trial may have added one source, and then no row for any other.
    """
    session.flush()
    connection = session.connection()
    for real in _shadowed(connection):
        names = [f'"{one.name}"' for one in real.columns if one.name != "id"]
        values = ["(SELECT max(id) FROM source)" if one == '"source_id"' else one for one in names]
        connection.exec_driver_sql(
            f'INSERT INTO "{real.name}" ({", ".join(names)}) SELECT {", ".join(values)} '
            f"FROM trial_{real.name}{' ORDER BY id' * ('id' in real.columns)}"
        )


def _shadowed(connection: Connection) -> list[Table]:
    """Each comes after those that it refers to."""
    names = connection.info.get(__name__, ())
    return [one for one in SQLModel.metadata.sorted_tables if one.name in names]


def is_trial(connection: Connection) -> bool:
    """If so, rows must be added by INSERT: nothing else is kept from the real tables."""
    return event.contains(connection, "before_cursor_execute", _diverted)


def _diverted(
    connection: Connection, _cursor: Any, statement: str, parameters: Any, *_: Any
) -> tuple[str, Any]:
    if not (found := _INSERT.match(statement)):
        return statement, parameters
    name = found[1]
    # Asked each time, since going back to a savepoint drops what was made after it.
    if not connection.dialect.has_table(connection, f"trial_{name}"):
        _shadow(connection, SQLModel.metadata.tables[name])
        connection.info.setdefault(__name__, set()).add(name)
    return f'INSERT INTO trial_{name} AS "{name}"{statement[found.end() :]}', parameters


def _shadow(connection: Connection, real: Table) -> None:
    is_sqlite, serial = connection.dialect.name == "sqlite", real.columns.get("id")
    last = 0 if serial is None else connection.scalar(select(func.max(serial))) or 0
    own = Table(
        f"trial_{real.name}",
        MetaData(),
        *(
            Column(one.name, one.type, Identity(start=last + 1), primary_key=True)
            if one is serial
            else Column(one.name, one.type)
            for one in real.columns
        ),
        *(Index(f"trial_{one.name}", *one.columns.keys()) for one in real.indexes),
        prefixes=["TEMPORARY"],
        sqlite_autoincrement=True,
    )
    own.create(connection)
    if is_sqlite and last:
        # SQLite counts on from the highest id that a table has ever had.
        connection.execute(own.insert().values(id=last))
        connection.execute(own.delete())
    columns = ", ".join(f'"{one.name}"' for one in real.columns)
    connection.exec_driver_sql(
        f'CREATE TEMPORARY VIEW "{real.name}" AS SELECT {columns} '
        f'FROM {"main." * is_sqlite}"{real.name}" UNION ALL SELECT {columns} FROM {own.name}'
    )
