"""Copies one database into another, of either kind: the heart of backup and restore."""

from sqlalchemy import func, select

from billing.errors import BillingError
from billing.store.database import Database
from billing.store.models import METADATA


def copy_database(source: Database, target: Database) -> None:
    """One consistent view of the source, in one transaction of the target, which must be empty."""
    with source.read() as reading, target.write() as writing:
        old, new = reading.connection(), writing.connection()
        tables = METADATA.sorted_tables
        if used := [
            table.name for table in tables if new.scalar(select(1).select_from(table).limit(1))
        ]:
            raise BillingError(
                f"The database to restore into is not empty: it has rows in {', '.join(used)}. "
                "Restore into a new folder, or point BILLING_DATABASE_URL at a new database."
            )
        for table in tables:
            rows = old.execute(select(table).execution_options(yield_per=500))
            for batch in rows.mappings().partitions():
                new.execute(table.insert(), [dict(row) for row in batch])
            if not target.is_sqlite and "id" in table.c:
                counter = func.pg_get_serial_sequence(table.name, "id")
                new.execute(select(func.setval(counter, func.max(table.c.id))))
