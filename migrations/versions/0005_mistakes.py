"""Undoing imports, reopening and estimating, journal batches, restores and changed settings."""

import sqlalchemy as sa
from alembic import op

revision = "0005"
down_revision = "0004"

FINAL_WHEN = {
    "source_detail": "TRUE",
    "month_order": "TRUE",
    "production_meter": "TRUE",
    "journal_batch": "OLD.written",
    "restoration": "TRUE",
    "settings_record": "TRUE",
}


def upgrade() -> None:
    # Not in a batch: on SQLite that would make the table again, without its triggers.
    op.add_column("series_block", sa.Column("stated_by", sa.Integer(), nullable=True))
    op.create_index(op.f("ix_series_block_stated_by"), "series_block", ["stated_by"])
    op.create_table(
        "source_detail",
        sa.Column("source_id", sa.Integer(), sa.ForeignKey("source.id"), primary_key=True),
        sa.Column("undoes", sa.Integer(), sa.ForeignKey("source.id"), nullable=True, unique=True),
        sa.Column("reason", sa.String(), nullable=False),
        sa.Column("stated", sa.String(), nullable=False),
    )
    op.create_table(
        "month_order",
        sa.Column("source_id", sa.Integer(), sa.ForeignKey("source.id"), primary_key=True),
        sa.Column("month", sa.String(), nullable=False, index=True),
        sa.Column("action", sa.String(), nullable=False),
        sa.Column("metering_point", sa.String(), nullable=False),
    )
    op.create_table(
        "production_meter",
        sa.Column("source_id", sa.Integer(), sa.ForeignKey("source.id"), primary_key=True),
        sa.Column("metering_point", sa.String(), primary_key=True),
    )
    op.create_table(
        "journal_batch",
        sa.Column("number", sa.Integer(), primary_key=True, autoincrement=False),
        sa.Column("first_sequence", sa.Integer(), nullable=False, unique=True),
        sa.Column("last_sequence", sa.Integer(), nullable=False),
        sa.Column("exported_at", sa.DateTime(), nullable=False),
        sa.Column("exported_by", sa.String(), nullable=False),
        sa.Column("content", sa.LargeBinary(), nullable=False),
        sa.Column("written", sa.Boolean(), nullable=False),
    )
    op.create_table(
        "restoration",
        sa.Column("id", sa.Integer(), primary_key=True),
        sa.Column("last_sequence", sa.Integer(), nullable=False),
        sa.Column("last_sent", sa.Integer(), nullable=False),
    )
    op.create_table(
        "settings_record",
        sa.Column("id", sa.Integer(), primary_key=True),
        sa.Column("settings", sa.String(), nullable=False),
    )
    guard = _guard_sqlite if op.get_bind().dialect.name == "sqlite" else _guard_postgresql
    for table, when in FINAL_WHEN.items():
        guard(table, when)


def _guard_sqlite(table: str, when: str) -> None:
    for verb in ("update", "delete"):
        op.execute(
            f"CREATE TRIGGER {table}_no_{verb} BEFORE {verb} ON {table} WHEN {when} "
            f"BEGIN SELECT RAISE(ABORT, 'this {table} is final'); END"
        )


def _guard_postgresql(table: str, when: str) -> None:
    refuse = f"RAISE integrity_constraint_violation USING MESSAGE = 'this {table} is final';"
    op.execute(
        f"CREATE FUNCTION guard_{table}() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN "
        f"IF TG_OP = 'TRUNCATE' THEN {refuse} END IF; IF {when} THEN {refuse} END IF; "
        "IF TG_OP = 'DELETE' THEN RETURN OLD; END IF; RETURN NEW; END $$"
    )
    for verbs, scope in (("UPDATE OR DELETE", "ROW"), ("TRUNCATE", "STATEMENT")):
        op.execute(
            f"CREATE TRIGGER {table}_no_{scope.lower()} BEFORE {verbs} ON {table} "
            f"FOR EACH {scope} EXECUTE FUNCTION guard_{table}()"
        )
