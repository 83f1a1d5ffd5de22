"""Which sender is mailing a document at this moment."""

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"


def upgrade() -> None:
    op.create_table(
        "delivery_claim",
        sa.Column("sequence", sa.Integer(), nullable=False),
        sa.Column("holder", sa.String(), nullable=False),
        sa.Column("heartbeats", sa.Integer(), nullable=False),
        sa.ForeignKeyConstraint(
            ["sequence"], ["document.sequence"], name=op.f("fk_delivery_claim_sequence")
        ),
        sa.PrimaryKeyConstraint("sequence", name=op.f("pk_delivery_claim")),
    )
