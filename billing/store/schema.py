"""Which migration a database is at, and bringing it to the latest."""

from sqlalchemy import Connection, inspect, text

from billing.assets import MIGRATIONS
from billing.errors import BillingError


def versions() -> list[str]:
    """A migration's file name starts with its number, which spares importing Alembic to ask."""
    return sorted(path.name[:4] for path in (MIGRATIONS / "versions").glob("[0-9]*.py"))


def is_current(connection: Connection) -> bool:
    """Raises BillingError if a newer release has written to the database."""
    if not inspect(connection).has_table("alembic_version"):
        return False
    found = connection.scalar(text("SELECT version_num FROM alembic_version"))
    known = versions()
    if found is not None and found not in known:
        raise BillingError(
            f"The database is at schema {found}, from a newer version than this one, which knows "
            f"up to {known[-1]}. It was left untouched. Upgrade the program."
        )
    return bool(found == known[-1])


def upgrade(connection: Connection, version: str = "head") -> None:
    from alembic import command
    from alembic.config import Config

    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(MIGRATIONS).replace("%", "%%"))
    command.upgrade(config, version)
