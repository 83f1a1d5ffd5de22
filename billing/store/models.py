"""Every table. A new module of tables is imported here, so that backups and checks know it."""

from sqlmodel import SQLModel

from billing.store import access_tables, tables, work_tables

__all__ = ["METADATA", "access_tables", "tables", "work_tables"]

METADATA = SQLModel.metadata
