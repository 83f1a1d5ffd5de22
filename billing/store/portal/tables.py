"""The portal's sign-in links and logins. Any change here needs a migration."""

from datetime import datetime

from sqlmodel import Field, SQLModel

from billing.store.columns import Instant


class PortalTokenRow(SQLModel, table=True):
    """Only the token's hash is kept, so that a copy of the database signs nobody in.

    `purpose` is link or login. `address` is the one that was on file when the link was made.
    """

    __tablename__ = "portal_token"
    token_sha256: str = Field(primary_key=True)
    purpose: str
    consumer_id: str = Field(index=True)
    address: str
    expires_at: datetime = Field(sa_type=Instant)
