"""Every table. A new module of tables is imported here, so that backups and checks know it."""

from sqlmodel import SQLModel

from billing.store import tables

__all__ = ["METADATA", "tables"]

METADATA = SQLModel.metadata
