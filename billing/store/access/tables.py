"""The console's users and their logins. Any change here needs a migration."""

from datetime import datetime

from sqlmodel import Field, SQLModel

from billing.store.columns import Instant


class UserRow(SQLModel, table=True):
    """`roles` are separated by spaces."""

    __tablename__ = "console_user"
    name: str = Field(primary_key=True)
    password_hash: str
    roles: str


class LoginRow(SQLModel, table=True):
    """Only the token's hash is kept, so that a copy of the database signs nobody in."""

    __tablename__ = "console_login"
    token_sha256: str = Field(primary_key=True)
    user_name: str = Field(foreign_key="console_user.name")
    expires_at: datetime = Field(sa_type=Instant)
