"""The API's tokens and operations, and webhooks."""

import sqlalchemy as sa
from alembic import op

revision = "0010"
down_revision = "0009"


def upgrade() -> None:
    op.create_table(
        "api_token",
        sa.Column("name", sa.String(), primary_key=True),
        sa.Column("sha256", sa.String(), nullable=False, unique=True),
        sa.Column("roles", sa.String(), nullable=False),
        sa.Column("added_at", sa.DateTime(), nullable=False),
        sa.Column("added_by", sa.String(), nullable=False),
    )
    op.create_table(
        "api_operation",
        sa.Column("key", sa.String(), primary_key=True),
        sa.Column("token_sha256", sa.String(), nullable=False),
        sa.Column("fingerprint", sa.String(), nullable=False),
        sa.Column("slot", sa.Integer(), index=True),
        sa.Column("begun_at", sa.DateTime(), nullable=False, index=True),
        sa.Column("status", sa.Integer()),
        sa.Column("body", sa.String(), nullable=False),
    )
    op.create_table(
        "webhook_endpoint",
        sa.Column("name", sa.String(), primary_key=True),
        sa.Column("url", sa.String(), nullable=False),
        sa.Column("types", sa.String(), nullable=False),
        sa.Column("secret", sa.String(), nullable=False),
        sa.Column("old_secret", sa.String(), nullable=False),
        sa.Column("old_secret_until", sa.DateTime()),
        sa.Column("enabled", sa.Boolean(), nullable=False),
        sa.Column("not_before", sa.DateTime()),
        sa.Column("told", sa.Boolean(), nullable=False),
        sa.Column("event_id", sa.Integer(), nullable=False),
    )
    op.create_table(
        "webhook_message",
        sa.Column("id", sa.Integer(), primary_key=True),
        sa.Column("endpoint", sa.String(), sa.ForeignKey("webhook_endpoint.name"), nullable=False),
        sa.Column("message_id", sa.String(), nullable=False),
        sa.Column("type", sa.String(), nullable=False),
        sa.Column("body", sa.String(), nullable=False),
        sa.Column("state", sa.String(), nullable=False),
        sa.Column("due_at", sa.DateTime(), nullable=False),
        sa.Column("failures", sa.Integer(), nullable=False),
        sa.Column("attempts", sa.String(), nullable=False),
        sa.UniqueConstraint("endpoint", "message_id"),
        sa.Index(None, "endpoint", "state", "due_at"),
        sa.Index(None, "endpoint", "id"),
    )
    op.create_table(
        "noted_state",
        sa.Column("kind", sa.String(), primary_key=True),
        sa.Column("subject", sa.String(), primary_key=True),
        sa.Column("state", sa.String(), nullable=False),
    )
