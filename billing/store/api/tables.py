"""Tokens, operations and webhooks. Any change here needs a migration."""

from datetime import datetime

from sqlalchemy import Index, UniqueConstraint
from sqlmodel import Field, SQLModel

from billing.store.columns import Instant, serial


class TokenRow(SQLModel, table=True):
    """Only the hash is kept, so that a copy of the database opens nothing."""

    __tablename__ = "api_token"
    name: str = Field(primary_key=True)
    sha256: str = Field(unique=True)
    roles: str
    added_at: datetime = Field(sa_type=Instant)
    added_by: str


class OperationRow(SQLModel, table=True):
    """A request that changes something. `status` is null until it has its answer."""

    __tablename__ = "api_operation"
    key: str = Field(primary_key=True)
    token_sha256: str
    fingerprint: str
    slot: int | None = Field(index=True)
    begun_at: datetime = Field(sa_type=Instant, index=True)
    status: int | None
    body: str


class EndpointRow(SQLModel, table=True):
    """`event_id` is the last event that it has been given its messages for."""

    __tablename__ = "webhook_endpoint"
    name: str = Field(primary_key=True)
    url: str
    types: str
    secret: str
    old_secret: str
    old_secret_until: datetime | None = Field(sa_type=Instant)
    enabled: bool
    not_before: datetime | None = Field(sa_type=Instant)
    told: bool
    event_id: int


class WebhookMessageRow(SQLModel, table=True):
    __tablename__ = "webhook_message"
    __table_args__ = (
        UniqueConstraint("endpoint", "message_id"),
        Index(None, "endpoint", "state", "due_at"),
        Index(None, "endpoint", "id"),
    )
    id: int = serial()
    endpoint: str = Field(foreign_key="webhook_endpoint.name")
    message_id: str
    type: str
    body: str
    state: str
    due_at: datetime = Field(sa_type=Instant)
    failures: int
    attempts: str


class NotedStateRow(SQLModel, table=True):
    """What an invoice or month was last seen to be, so that each change makes one event."""

    __tablename__ = "noted_state"
    kind: str = Field(primary_key=True)
    subject: str = Field(primary_key=True)
    state: str
