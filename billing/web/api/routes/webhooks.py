"""Webhook endpoints, their log and replay. All are for `admin`."""

from typing import Annotated, Literal

from fastapi import Query, Response
from pydantic import Field

from billing.json_models.api import DoneJson, PageJson
from billing.json_models.api_access import WebhookMessageJson, WebhookSecretJson, WebhooksJson
from billing.store.api.webhooks import MessageState
from billing.web.api.access import Calling, allow, api_router
from billing.web.api.background_work import Ordering
from billing.web.api.parameters import PAGE, Limit, NumberCursor, RequestBody, Text, answer, page
from billing.workflow.access.users import NAME
from billing.workflow.webhooks import endpoints
from billing.workflow.webhooks.payloads import TYPES
from billing.workflow.workspace import Workspace

router = api_router("Webhooks")


class EndpointBody(RequestBody):
    name: str = Field(pattern=f"^{NAME.pattern}$")
    url: str = Field(max_length=endpoints.LONGEST_URL, description="With https, or on loopback.")
    types: list[Literal[TYPES]] = Field(default=[], description="None means all.")  # type: ignore[valid-type]


class ReplayBody(RequestBody):
    message_id: Text | None = None


@router.get("/webhooks", **allow("admin", answer=WebhooksJson))
def list_webhooks(caller: Calling) -> Response:
    """Each endpoint, and how many of its messages wait or have been given up."""
    return answer(WebhooksJson.of(endpoints.list_webhooks(caller.workspace)))


@router.post("/webhooks", **allow("admin", answer=WebhookSecretJson))
def add_webhook(order: Ordering, body: EndpointBody) -> Response:
    """Adds an endpoint, which hears of what happens from now on. Keep its secret."""

    def work(workspace: Workspace) -> WebhookSecretJson:
        secret = endpoints.add_webhook(workspace, name=body.name, url=body.url, types=body.types)
        return WebhookSecretJson(name=body.name, secret=secret)

    return order.run(work)


@router.delete("/webhooks/{name}", status_code=204, **allow("admin"))
def remove_webhook(caller: Calling, name: str) -> Response:
    """Removes an endpoint, with its log and the messages that wait for it."""
    endpoints.remove_webhook(caller.workspace, name=name)
    return Response(status_code=204)


@router.get("/webhooks/{name}/messages", **allow("admin", answer=PageJson[WebhookMessageJson]))
def list_messages(
    caller: Calling,
    name: str,
    state: Annotated[MessageState | None, Query(description="Only those in this state.")] = None,
    cursor: NumberCursor = "0",
    limit: Limit = PAGE,
) -> Response:
    """An endpoint's log, the newest first, with each attempt."""
    found = endpoints.webhook_log(
        caller.workspace, name=name, state=state, before=int(cursor), limit=limit + 1
    )
    return page(found, cursor, limit, key=lambda one: one.id, shown=WebhookMessageJson.of)


@router.post("/webhooks/{name}/replay", **allow("admin", answer=DoneJson))
def replay_messages(order: Ordering, name: str, body: ReplayBody | None = None) -> Response:
    """Sends one message again, or without `message_id` all that have not been delivered."""
    message_id = body.message_id if body else None

    def work(workspace: Workspace) -> DoneJson:
        count = endpoints.replay_messages(workspace, name=name, message_id=message_id)
        return DoneJson(message=f"Messages that will be sent again: {count:,}.")

    return order.run(work)
