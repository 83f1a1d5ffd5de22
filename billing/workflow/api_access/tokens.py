"""Which programs may use the API, and as what."""

import hashlib
import secrets
from collections.abc import Collection

from billing.errors import FieldError, NotFoundError
from billing.store.api import tokens
from billing.store.api.tokens import ApiToken
from billing.workflow.access.users import NAME, ROLES
from billing.workflow.events import TokenAdded, TokenRemoved, record
from billing.workflow.webhooks.note_changes import begin_noting
from billing.workflow.workspace import Workspace

# By this a secret scanner, or a person, knows a token that has strayed.
_PREFIX = "billing_"


def list_tokens(workspace: Workspace) -> list[ApiToken]:
    with workspace.database.read() as session:
        return tokens.all_tokens(session)


def add_token(workspace: Workspace, *, name: str, roles: Collection[str]) -> str:
    """Returns the token, which is not kept. Raises FieldError for the name or the roles."""
    name, secret = checked_name(name), _PREFIX + secrets.token_hex(32)
    if not roles or not set(roles) <= set(ROLES):
        raise FieldError("roles", f"Choose one or more roles from {', '.join(ROLES)}.")
    token = ApiToken(
        name=name,
        sha256=_sha256(secret),
        roles=tuple(role for role in ROLES if role in roles),
        added_at=workspace.clock(),
        added_by=workspace.actor,
    )
    with workspace.database.write() as session:
        if any(one.name == name for one in tokens.all_tokens(session)):
            raise FieldError("name", f"There is a token {name} already. Choose another name.")
        begin_noting(workspace, session)
        tokens.add(session, token)
        record(workspace, session, TokenAdded(token=name, roles=", ".join(token.roles)))
    return secret


def remove_token(workspace: Workspace, *, name: str) -> None:
    """Its next request is refused; the trail keeps the name. Raises NotFoundError."""
    with workspace.database.write() as session:
        if all(one.name != name.lower() for one in tokens.all_tokens(session)):
            raise NotFoundError(f"There is no token {name[:80]!r}.")
        tokens.remove(session, name.lower())
        record(workspace, session, TokenRemoved(token=name.lower()))


def token_of(workspace: Workspace, *, secret: str) -> ApiToken | None:
    """It only reads, so that no request waits for an approval's transaction."""
    with workspace.database.read() as session:
        return tokens.with_hash(session, _sha256(secret))


def checked_name(name: str) -> str:
    """Of a token or a webhook."""
    if not NAME.fullmatch(name.lower()):
        raise FieldError(
            "name",
            "A name has up to 64 of the letters a to z, digits and . _ @ -, and starts with a "
            "letter or digit.",
        )
    return name.lower()


def _sha256(secret: str) -> str:
    return hashlib.sha256(secret.encode()).hexdigest()
