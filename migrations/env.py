"""Runs on the connection, and inside the transaction, that billing.store.schema hands over."""

from alembic import context

from billing.store.models import METADATA

context.configure(
    connection=context.config.attributes["connection"],
    target_metadata=METADATA,
    render_as_batch=True,
)
context.run_migrations()
