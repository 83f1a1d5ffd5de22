"""PostgreSQL no longer tries to compress new blocks, which slows an import and saves little."""

from alembic import op

revision = "0012"
down_revision = "0011"


def upgrade() -> None:
    if op.get_bind().dialect.name == "postgresql":
        op.execute("ALTER TABLE series_block ALTER COLUMN data SET STORAGE EXTERNAL")
