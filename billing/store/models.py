"""Every table. A new module of tables is imported here, so that backups and checks know it."""

from sqlmodel import SQLModel

from billing.store import settings_record
from billing.store.access import tables as access_tables
from billing.store.api import tables as api_tables
from billing.store.inputs import tables as input_tables
from billing.store.ledger import tables
from billing.store.payments import tables as payment_tables
from billing.store.portal import tables as portal_tables
from billing.store.work import tables as work_tables

__all__ = [
    "METADATA",
    "access_tables",
    "api_tables",
    "input_tables",
    "payment_tables",
    "portal_tables",
    "settings_record",
    "tables",
    "work_tables",
]

METADATA = SQLModel.metadata
