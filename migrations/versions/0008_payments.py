"""Bank statements, decisions about payments, reminders, and payments in the journal."""

import sqlalchemy as sa
from alembic import op

revision = "0008"
down_revision = "0007"

FINAL_WHEN = {
    "bank_statement": "TRUE",
    "payment_decision": "TRUE",
    "reminder": "OLD.state <> 'sending'",
    "journal_bookings": "TRUE",
}


def upgrade() -> None:
    op.create_table(
        "bank_statement",
        sa.Column("id", sa.Integer(), primary_key=True),
        sa.Column("source_id", sa.Integer(), sa.ForeignKey("source.id"), nullable=False),
        sa.Column("first_day", sa.Date(), nullable=False),
        sa.Column("last_day", sa.Date(), nullable=False, index=True),
        sa.Column("record", sa.String(), nullable=False),
    )
    op.create_table(
        "payment_decision",
        sa.Column("source_id", sa.Integer(), sa.ForeignKey("source.id"), primary_key=True),
        sa.Column("record", sa.String(), nullable=False),
    )
    op.create_table(
        "reminder",
        sa.Column("consumer_id", sa.String(), primary_key=True),
        sa.Column("attempt", sa.Integer(), primary_key=True, autoincrement=False),
        sa.Column("state", sa.String(), nullable=False),
        sa.Column("detail", sa.String(), nullable=False),
        sa.Column("released_by", sa.String(), nullable=False),
        sa.Column("record", sa.String(), nullable=False),
    )
    op.create_table(
        "journal_bookings",
        sa.Column("batch", sa.Integer(), sa.ForeignKey("journal_batch.number"), primary_key=True),
        sa.Column("count", sa.Integer(), nullable=False),
        sa.Column("record", sa.String(), nullable=False),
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
