"""Inputs, the ledger and events, with the triggers that keep them as they were written."""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None

ALWAYS = "TRUE"
ISSUED = "EXISTS (SELECT 1 FROM revision WHERE id = OLD.revision_id AND approved_at IS NOT NULL)"
FINAL_WHEN = {
    "source": ALWAYS,
    "series_block": ALWAYS,
    "contract_version": ALWAYS,
    "charge_version": ALWAYS,
    "market_total": ALWAYS,
    "revision": "OLD.approved_at IS NOT NULL",
    "statement": ISSUED,
    "document": ALWAYS,
    "document_section": ALWAYS,
    "rendition": ALWAYS,
    "event": ALWAYS,
}
# SQLite's INSERT OR REPLACE deletes a row without firing its delete trigger.
REPLACES_WHEN = {
    "event": "id = NEW.id",
    "revision": "approved_at IS NOT NULL"
    " AND (id = NEW.id OR (month = NEW.month AND number = NEW.number))",
    "statement": "revision_id = NEW.revision_id AND consumer_id = NEW.consumer_id",
    "document": "sequence = NEW.sequence OR number = NEW.number OR (revision_id = NEW.revision_id"
    " AND consumer_id = NEW.consumer_id AND purpose = NEW.purpose AND follows = NEW.follows)",
}


def upgrade() -> None:
    _create_tables()
    if op.get_bind().dialect.name == "sqlite":
        _guard_sqlite()
    else:
        _guard_postgresql()


def _guard_sqlite() -> None:
    guards = [
        (table, verb, when) for table, when in FINAL_WHEN.items() for verb in ("update", "delete")
    ]
    guards += [
        (table, "insert", f"EXISTS (SELECT 1 FROM {table} WHERE {same})")
        for table, same in REPLACES_WHEN.items()
    ]
    for table, verb, when in guards:
        op.execute(
            f"CREATE TRIGGER {table}_no_{verb} BEFORE {verb} ON {table} WHEN {when} "
            f"BEGIN SELECT RAISE(ABORT, 'this {table} is final'); END"
        )


def _guard_postgresql() -> None:
    for table, when in FINAL_WHEN.items():
        refuse = f"RAISE integrity_constraint_violation USING MESSAGE = 'this {table} is final';"
        op.execute(
            f"CREATE FUNCTION guard_{table}() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN "
            f"IF TG_OP = 'TRUNCATE' THEN {refuse} END IF; IF {when} THEN {refuse} END IF; "
            "IF TG_OP = 'DELETE' THEN RETURN OLD; END IF; RETURN NEW; END $$"
        )
        for name, verbs, scope in (
            ("change", "UPDATE OR DELETE", "ROW"),
            ("truncate", "TRUNCATE", "STATEMENT"),
        ):
            op.execute(
                f"CREATE TRIGGER {table}_no_{name} BEFORE {verbs} ON {table} "
                f"FOR EACH {scope} EXECUTE FUNCTION guard_{table}()"
            )


def _create_tables() -> None:
    op.create_table(
        "deferral",
        sa.Column("month", sa.String(), nullable=False),
        sa.Column("consumer_id", sa.String(), nullable=False),
        sa.Column("net_cents", sa.BigInteger(), nullable=False),
        sa.PrimaryKeyConstraint("month", "consumer_id", name=op.f("pk_deferral")),
    )
    op.create_table(
        "event",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("name", sa.String(), nullable=False),
        sa.Column("month", sa.String(), nullable=False),
        sa.Column("actor", sa.String(), nullable=False),
        sa.Column("occurred_at", sa.DateTime(), nullable=False),
        sa.Column("details", sa.String(), nullable=False),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_event")),
    )
    op.create_index(op.f("ix_event_month"), "event", ["month"], unique=False)
    op.create_table(
        "revision",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("month", sa.String(), nullable=False),
        sa.Column("number", sa.Integer(), nullable=False),
        sa.Column("last_source", sa.Integer(), nullable=False),
        sa.Column("inputs_digest", sa.String(), nullable=False),
        sa.Column("digest", sa.String(), nullable=False),
        sa.Column("drafted_at", sa.DateTime(), nullable=False),
        sa.Column("outcome", sa.String(), nullable=False),
        sa.Column("approved_at", sa.DateTime(), nullable=True),
        sa.Column("approved_by", sa.String(), nullable=False),
        sa.Column("reason", sa.String(), nullable=False),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_revision")),
        sa.UniqueConstraint("month", "number", name=op.f("uq_revision_month_number")),
    )
    op.create_table(
        "source",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("name", sa.String(), nullable=False),
        sa.Column("format", sa.String(), nullable=False),
        sa.Column("sha256", sa.String(), nullable=False),
        sa.Column("received_at", sa.DateTime(), nullable=False),
        sa.Column("received_by", sa.String(), nullable=False),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_source")),
    )
    op.create_table(
        "charge_version",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("source_id", sa.Integer(), nullable=False),
        sa.Column("subject", sa.String(), nullable=False),
        sa.Column("changes_from", sa.Date(), nullable=True),
        sa.Column("periods", sa.String(), nullable=False),
        sa.ForeignKeyConstraint(
            ["source_id"], ["source.id"], name=op.f("fk_charge_version_source_id")
        ),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_charge_version")),
    )
    op.create_index(
        op.f("ix_charge_version_source_id"), "charge_version", ["source_id"], unique=False
    )
    op.create_index(op.f("ix_charge_version_subject"), "charge_version", ["subject"], unique=False)
    op.create_table(
        "contract_version",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("source_id", sa.Integer(), nullable=False),
        sa.Column("subject", sa.String(), nullable=False),
        sa.Column("changes_from", sa.Date(), nullable=True),
        sa.Column("periods", sa.String(), nullable=False),
        sa.ForeignKeyConstraint(
            ["source_id"], ["source.id"], name=op.f("fk_contract_version_source_id")
        ),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_contract_version")),
    )
    op.create_index(
        op.f("ix_contract_version_source_id"), "contract_version", ["source_id"], unique=False
    )
    op.create_index(
        op.f("ix_contract_version_subject"), "contract_version", ["subject"], unique=False
    )
    op.create_table(
        "document",
        sa.Column("sequence", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("number", sa.String(), nullable=False),
        sa.Column("month", sa.String(), nullable=False),
        sa.Column("revision_id", sa.Integer(), nullable=False),
        sa.Column("consumer_id", sa.String(), nullable=False),
        sa.Column("purpose", sa.String(), nullable=False),
        sa.Column("follows", sa.String(), nullable=False),
        sa.Column("issued_on", sa.Date(), nullable=False),
        sa.Column("net_cents", sa.BigInteger(), nullable=False),
        sa.Column("vat_cents", sa.BigInteger(), nullable=False),
        sa.Column("record", sa.String(), nullable=False),
        sa.ForeignKeyConstraint(
            ["revision_id"], ["revision.id"], name=op.f("fk_document_revision_id")
        ),
        sa.PrimaryKeyConstraint("sequence", name=op.f("pk_document")),
        sa.UniqueConstraint("number", name=op.f("uq_document_number")),
        sa.UniqueConstraint(
            "revision_id",
            "consumer_id",
            "purpose",
            "follows",
            name=op.f("uq_document_revision_id_consumer_id_purpose_follows"),
        ),
    )
    op.create_index(op.f("ix_document_consumer_id"), "document", ["consumer_id"], unique=False)
    op.create_index(op.f("ix_document_follows"), "document", ["follows"], unique=False)
    op.create_index(op.f("ix_document_month"), "document", ["month"], unique=False)
    op.create_table(
        "market_total",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("source_id", sa.Integer(), nullable=False),
        sa.Column("month", sa.String(), nullable=False),
        sa.Column("cents", sa.BigInteger(), nullable=False),
        sa.ForeignKeyConstraint(
            ["source_id"], ["source.id"], name=op.f("fk_market_total_source_id")
        ),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_market_total")),
    )
    op.create_index(op.f("ix_market_total_month"), "market_total", ["month"], unique=False)
    op.create_table(
        "series_block",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("source_id", sa.Integer(), nullable=False),
        sa.Column("kind", sa.String(), nullable=False),
        sa.Column("series_id", sa.String(), nullable=False),
        sa.Column("period", sa.String(), nullable=False),
        sa.Column("starts_at", sa.BigInteger(), nullable=False),
        sa.Column("ends_at", sa.BigInteger(), nullable=False),
        sa.Column("minutes", sa.Integer(), nullable=False),
        sa.Column("encoding", sa.String(), nullable=False),
        sa.Column("data", sa.LargeBinary(), nullable=False),
        sa.Column("quality", sa.LargeBinary(), nullable=True),
        sa.ForeignKeyConstraint(
            ["source_id"], ["source.id"], name=op.f("fk_series_block_source_id")
        ),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_series_block")),
    )
    op.create_index(
        op.f("ix_series_block_kind_period_series_id"),
        "series_block",
        ["kind", "period", "series_id"],
        unique=False,
    )
    op.create_index(op.f("ix_series_block_source_id"), "series_block", ["source_id"], unique=False)
    op.create_table(
        "statement",
        sa.Column("revision_id", sa.Integer(), nullable=False),
        sa.Column("consumer_id", sa.String(), nullable=False),
        sa.Column("consumption_wh", sa.BigInteger(), nullable=False),
        sa.Column("allocation_cents", sa.BigInteger(), nullable=True),
        sa.Column("net_cents", sa.BigInteger(), nullable=False),
        sa.Column("marks", sa.String(), nullable=False),
        sa.Column("record", sa.String(), nullable=False),
        sa.ForeignKeyConstraint(
            ["revision_id"], ["revision.id"], name=op.f("fk_statement_revision_id")
        ),
        sa.PrimaryKeyConstraint("revision_id", "consumer_id", name=op.f("pk_statement")),
    )
    op.create_index(op.f("ix_statement_consumer_id"), "statement", ["consumer_id"], unique=False)
    op.create_table(
        "delivery",
        sa.Column("sequence", sa.Integer(), nullable=False),
        sa.Column("state", sa.String(), nullable=False),
        sa.Column("address", sa.String(), nullable=False),
        sa.Column("detail", sa.String(), nullable=False),
        sa.Column("changed_at", sa.DateTime(), nullable=False),
        sa.ForeignKeyConstraint(
            ["sequence"], ["document.sequence"], name=op.f("fk_delivery_sequence")
        ),
        sa.PrimaryKeyConstraint("sequence", name=op.f("pk_delivery")),
    )
    op.create_index(op.f("ix_delivery_state"), "delivery", ["state"], unique=False)
    op.create_table(
        "document_section",
        sa.Column("month", sa.String(), nullable=False),
        sa.Column("sequence", sa.Integer(), nullable=False),
        sa.ForeignKeyConstraint(
            ["sequence"], ["document.sequence"], name=op.f("fk_document_section_sequence")
        ),
        sa.PrimaryKeyConstraint("month", "sequence", name=op.f("pk_document_section")),
    )
    op.create_table(
        "rendition",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("sequence", sa.Integer(), nullable=False),
        sa.Column("path", sa.String(), nullable=False),
        sa.Column("sha256", sa.String(), nullable=False),
        sa.Column("rendered_at", sa.DateTime(), nullable=False),
        sa.ForeignKeyConstraint(
            ["sequence"], ["document.sequence"], name=op.f("fk_rendition_sequence")
        ),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_rendition")),
    )
    op.create_index(op.f("ix_rendition_sequence"), "rendition", ["sequence"], unique=False)
