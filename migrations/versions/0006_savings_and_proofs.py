"""Each statement's saving, to sum a year of them, and each revision's proofs of stability."""

import sqlalchemy as sa
from alembic import op

revision = "0006"
down_revision = "0005"


def upgrade() -> None:
    # Not in a batch: on SQLite that would make the tables again, without their triggers.
    op.add_column("statement", sa.Column("saving_cents", sa.BigInteger(), nullable=True))
    op.add_column("revision", sa.Column("proofs", sa.String(), nullable=True))
