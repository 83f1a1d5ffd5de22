"""Tokens and webhooks, as their commands print them and the API answers."""

from datetime import datetime
from typing import Any, Self

from billing.json_models.base import JsonModel
from billing.store.api.webhooks import MessageState, WebhookAttempt, WebhookMessage
from billing.workflow.webhooks.endpoints import ListedEndpoint


class TokenJson(JsonModel):
    name: str
    roles: list[str]
    added_at: datetime
    added_by: str


class TokensJson(JsonModel):
    tokens: list[TokenJson]


class WebhookJson(JsonModel):
    """No `types` means all. `pending` and `failed` count its messages."""

    name: str
    url: str
    types: list[str]
    enabled: bool
    pending: int
    failed: int


class WebhooksJson(JsonModel):
    webhooks: list[WebhookJson]

    @classmethod
    def of(cls, listed: list[ListedEndpoint]) -> Self:
        return cls(webhooks=[WebhookJson.read(one, one.endpoint) for one in listed])


class WebhookSecretJson(JsonModel):
    """The receiver checks each message's signature with `secret`."""

    name: str
    secret: str


class WebhookMessageJson(JsonModel):
    """`id` is what the header `webhook-id` has."""

    id: str
    type: str
    state: MessageState
    next_attempt_at: datetime | None
    attempts: list[WebhookAttempt]
    body: dict[str, Any]

    @classmethod
    def of(cls, one: WebhookMessage) -> Self:
        due = one.due_at if one.state == "pending" else None
        return cls.read(one, id=one.message_id, next_attempt_at=due, body=one.content)


class WebhookLogJson(JsonModel):
    messages: list[WebhookMessageJson]
