"""Where webhooks go, their log, and sending some again."""

import base64
import re
import secrets
from collections.abc import Collection
from dataclasses import dataclass, replace
from datetime import timedelta
from typing import Any

import httpx
from sqlmodel import Session

from billing.errors import BillingError, FieldError, NotFoundError
from billing.store.api import cursor_reads, webhooks
from billing.store.api.webhooks import WebhookEndpoint, WebhookMessage
from billing.workflow.api_access.tokens import checked_name
from billing.workflow.events import WebhookChanged, WebhookTested, record
from billing.workflow.webhooks.note_changes import begin_noting
from billing.workflow.webhooks.payloads import TYPES
from billing.workflow.workspace import Workspace

MOST_ENDPOINTS, LONGEST_URL = 20, 2000
OLD_SECRET_KEPT = timedelta(hours=24)
_LOOPBACK = re.compile(r"localhost|127(\.[0-9]{1,3}){3}|::1")


@dataclass(frozen=True, slots=True)
class ListedEndpoint:
    """With how many of its messages wait, and how many have been given up."""

    endpoint: WebhookEndpoint
    pending: int
    failed: int


def list_webhooks(workspace: Workspace) -> list[ListedEndpoint]:
    with workspace.database.read() as session:
        counts = webhooks.undelivered_counts(session)
        return [
            ListedEndpoint(one, counts[name]["pending"], counts[name]["failed"])
            for name, one in webhooks.endpoints(session).items()
        ]


def find_webhook(workspace: Workspace, *, name: str) -> ListedEndpoint:
    """Raises NotFoundError."""
    with workspace.database.read() as session:
        endpoint = _existing(session, name)
        counts = webhooks.undelivered_counts(session)[endpoint.name]
    return ListedEndpoint(endpoint, counts["pending"], counts["failed"])


def add_webhook(workspace: Workspace, *, name: str, url: str, types: Collection[str] = ()) -> str:
    """Returns its secret. It hears of what happens from now on; without `types`, of everything.

    Raises FieldError for the name, the address or the types.
    """
    name, url, secret = checked_name(name), _checked_url(url), _new_secret()
    if not set(types) <= set(TYPES):
        raise FieldError("types", f"Choose the types from {', '.join(TYPES)}.")
    with workspace.database.write() as session:
        known = webhooks.endpoints(session)
        if name in known:
            raise FieldError("name", f"There is a webhook {name} already. Choose another name.")
        if other := next((one.name for one in known.values() if one.url == url), None):
            raise FieldError("url", f"The webhook {other} has this address already.")
        if len(known) >= MOST_ENDPOINTS:
            raise FieldError("name", f"There can be {MOST_ENDPOINTS} webhooks. Remove one first.")
        begin_noting(workspace, session)
        endpoint = WebhookEndpoint(
            name=name,
            url=url,
            types=tuple(one for one in TYPES if one in types),
            secret=secret,
            event_id=cursor_reads.last_event_id(session),
        )
        webhooks.save_endpoint(session, endpoint)
        _record(workspace, session, endpoint, "added")
    return secret


def remove_webhook(workspace: Workspace, *, name: str) -> None:
    """Its log goes with it, and so do the messages that wait. Raises NotFoundError."""
    with workspace.database.write() as session:
        endpoint = _existing(session, name)
        webhooks.remove_endpoint(session, endpoint.name)
        _record(workspace, session, endpoint, "removed")


def switch_webhook(workspace: Workspace, *, name: str, enabled: bool) -> None:
    """While it is off, its messages wait. Raises NotFoundError."""
    with workspace.database.write() as session:
        if (endpoint := _existing(session, name)).enabled != enabled:
            change = "enabled" if enabled else "disabled"
            _change(workspace, session, endpoint, change, enabled=enabled, told=False)


def rotate_secret(workspace: Workspace, *, name: str) -> str:
    """Returns the new one. For a day, the old one signs too. Raises NotFoundError."""
    secret, until = _new_secret(), workspace.clock() + OLD_SECRET_KEPT
    with workspace.database.write() as session:
        endpoint = _existing(session, name)
        values = {"secret": secret, "old_secret": endpoint.secret, "old_secret_until": until}
        _change(workspace, session, endpoint, "rotated", **values)
    return secret


def ping_webhook(workspace: Workspace, *, name: str) -> None:
    """Has a message of the type `ping` sent. Raises BillingError if the webhook is off."""
    with workspace.database.write() as session:
        record(workspace, session, WebhookTested(webhook=_enabled(session, name).name))


def webhook_log(
    workspace: Workspace, *, name: str, state: str | None = None, before: int = 0, limit: int = 50
) -> list[WebhookMessage]:
    """The newest first. `before` is a row's id, to page back from. Raises NotFoundError."""
    with workspace.database.read() as session:
        name = _existing(session, name).name
        return webhooks.messages(session, name, state=state, before=before, limit=limit)


def replay_messages(workspace: Workspace, *, name: str, message_id: str | None = None) -> int:
    """Makes one message due now, or all that have not been delivered. Returns how many.

    Raises NotFoundError, or BillingError if the webhook is off.
    """
    with workspace.database.write() as session:
        endpoint, now = _enabled(session, name), workspace.clock()
        if message_id is None:
            count = webhooks.make_undelivered_due(session, endpoint.name, now)
        elif not (count := webhooks.make_due(session, endpoint.name, now, message_id=message_id)):
            raise NotFoundError(f"The webhook {endpoint.name} has no message {message_id[:80]!r}.")
        if count:
            _change(workspace, session, endpoint, "replayed", not_before=None)
    return count


def is_loopback(url: str) -> bool:
    return bool(_LOOPBACK.fullmatch(httpx.URL(url).host))


def _checked_url(text: str) -> str:
    try:
        url = httpx.URL(text := text.strip())
        usable = url.host.encode("idna") and 0 < (443 if url.port is None else url.port) < 2**16
    except (httpx.InvalidURL, ValueError):
        usable = False
    if not usable or " " in text or len(text) > LONGEST_URL or url.scheme not in ("http", "https"):
        raise FieldError("url", "Write the whole address, like https://example.com/billing.")
    if url.userinfo:
        raise FieldError("url", "Leave the user and password out. Each message is signed.")
    if url.scheme == "http" and not is_loopback(text):
        raise FieldError("url", "Use https. Plain http is only for the server's own machine.")
    return str(url)


def _new_secret() -> str:
    return "whsec_" + base64.b64encode(secrets.token_bytes(32)).decode()


def _existing(session: Session, name: str) -> WebhookEndpoint:
    if endpoint := webhooks.endpoints(session).get(name.lower()):
        return endpoint
    raise NotFoundError(f"There is no webhook {name[:80]!r}.")


def _enabled(session: Session, name: str) -> WebhookEndpoint:
    if not (endpoint := _existing(session, name)).enabled:
        raise BillingError(f"The webhook {endpoint.name} is disabled. Enable it first.")
    return endpoint


def _change(
    workspace: Workspace, session: Session, endpoint: WebhookEndpoint, change: str, **values: Any
) -> None:
    webhooks.save_endpoint(session, replace(endpoint, **values))
    _record(workspace, session, endpoint, change)


def _record(workspace: Workspace, session: Session, endpoint: WebhookEndpoint, change: str) -> None:
    """Any user can read the trail, and the rest of an address may be a secret."""
    host = httpx.URL(endpoint.url).host
    record(workspace, session, WebhookChanged(webhook=endpoint.name, change=change, host=host))
