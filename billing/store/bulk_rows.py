"""Appends many large rows by each database's quickest way."""

from collections.abc import Mapping, Sequence
from operator import itemgetter
from typing import Any

from sqlalchemy import Connection, LargeBinary, Table
from sqlalchemy.exc import DBAPIError
from sqlmodel import Session, SQLModel

from billing.store.trial import is_trial

_MANY = 2_000


def copy_rows(session: Session, model: type[SQLModel], rows: Sequence[Mapping[str, Any]]) -> None:
    """Like `insert_rows`, for columns of texts, whole numbers and bytes. Ids rise in that order."""
    if not rows:
        return
    session.flush()
    connection, table, names = session.connection(), _table(model), list(rows[0])
    target = f"{table.name} ({', '.join(names)})"
    values = list(map(itemgetter(*names), rows))
    is_sqlite = connection.dialect.name == "sqlite"
    if is_sqlite or is_trial(connection):
        gaps = ", ".join(["?" if is_sqlite else "%s"] * len(names))
        connection.exec_driver_sql(f"INSERT INTO {target} VALUES ({gaps})", values)
    else:
        types = [table.c[name].type.compile(connection.dialect).lower() for name in names]
        _copy(connection, f"COPY {target} FROM STDIN (FORMAT BINARY)", types, values)


def refresh_statistics(session: Session, model: type[SQLModel], *, added: int) -> None:
    """PostgreSQL does so by itself in time. Until then it may scan every row to find a few."""
    connection, table = session.connection(), _table(model)
    if added >= _MANY and connection.dialect.name != "sqlite" and not is_trial(connection):
        searched = ", ".join(one.name for one in table.c if not isinstance(one.type, LargeBinary))
        connection.exec_driver_sql(f"ANALYZE (SKIP_LOCKED) {table.name} ({searched})")


def _table(model: type[SQLModel]) -> Table:
    return SQLModel.metadata.tables[str(model.__tablename__)]


def _copy(
    connection: Connection, statement: str, types: list[str], rows: Sequence[tuple[Any, ...]]
) -> None:
    driver: Any = connection.connection.driver_connection
    any_error = connection.dialect.loaded_dbapi.Error
    try:
        with driver.cursor() as cursor, cursor.copy(statement) as copy:
            copy.set_types(types)
            for row in rows:
                copy.write_row(row)
    except any_error as error:
        # As SQLAlchemy would raise it, so that a full disk or a lost server is explained.
        if driver.closed:
            connection.invalidate()
        raise DBAPIError.instance(statement, None, error, any_error) from error
