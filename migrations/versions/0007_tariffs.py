"""The price list, the links to it, and delivery places."""

import sqlalchemy as sa
from alembic import op

revision = "0007"
down_revision = "0006"


def upgrade() -> None:
    for table in ("listed_price_version", "link_version", "place_version"):
        op.create_table(
            table,
            sa.Column("id", sa.Integer(), primary_key=True),
            sa.Column(
                "source_id", sa.Integer(), sa.ForeignKey("source.id"), nullable=False, index=True
            ),
            sa.Column("subject", sa.String(), nullable=False, index=True),
            sa.Column("changes_from", sa.Date(), nullable=True),
            sa.Column("periods", sa.String(), nullable=False),
        )
        (_guard_sqlite if op.get_bind().dialect.name == "sqlite" else _guard_postgresql)(table)


def _guard_sqlite(table: str) -> None:
    for verb in ("update", "delete"):
        op.execute(
            f"CREATE TRIGGER {table}_no_{verb} BEFORE {verb} ON {table} "
            f"BEGIN SELECT RAISE(ABORT, 'this {table} is final'); END"
        )


def _guard_postgresql(table: str) -> None:
    op.execute(
        f"CREATE FUNCTION guard_{table}() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN "
        f"RAISE integrity_constraint_violation USING MESSAGE = 'this {table} is final'; END $$"
    )
    for verbs, scope in (("UPDATE OR DELETE", "ROW"), ("TRUNCATE", "STATEMENT")):
        op.execute(
            f"CREATE TRIGGER {table}_no_{scope.lower()} BEFORE {verbs} ON {table} "
            f"FOR EACH {scope} EXECUTE FUNCTION guard_{table}()"
        )
