"""Webhook endpoints, their log, and replay."""

from typing import Annotated
from urllib.parse import urlencode

from fastapi import Form, Query, Response

from billing.errors import FieldError
from billing.store.api.webhooks import MessageState
from billing.web.access import allow, guarded_router
from billing.web.visit import Search, Visit, Visiting, see
from billing.workflow.webhooks import endpoints
from billing.workflow.webhooks.payloads import TYPES
from billing.workflow.webhooks.send_webhooks import has_work

router = guarded_router("/admin")

Field = Annotated[str, Form()]
_PAGE = 25


@router.get("/webhooks")
@allow("admin")
def webhook_list(visit: Visiting, did: Search = "") -> Response:
    listed = endpoints.list_webhooks(visit.workspace)
    return visit.page("admin/webhooks.html", webhooks=listed, types=TYPES, did=did)


@router.post("/webhooks")
@allow("admin")
def add(visit: Visiting, name: Field = "", url: Field = "") -> Response:
    name, types = name.strip(), visit.form.values.get("types", ())
    try:
        secret = endpoints.add_webhook(visit.workspace, name=name, url=url, types=types)
    except FieldError as error:
        listed = endpoints.list_webhooks(visit.workspace)
        return visit.refused("admin/webhooks.html", error, webhooks=listed, types=TYPES, did="")
    return _shown_once(visit, name, secret, rotated=False)


@router.get("/webhook")
@allow("admin")
def webhook_page(
    visit: Visiting,
    name: Search = "",
    state: MessageState | None = None,
    before: Annotated[int, Query(ge=0, lt=2**31)] = 0,
    did: Search = "",
) -> Response:
    workspace = visit.workspace
    # First, so that the page never stops asking for itself before it shows the last attempt.
    busy = has_work(workspace, name=name.lower())
    found = endpoints.webhook_log(workspace, name=name, state=state, before=before, limit=_PAGE + 1)
    return visit.page(
        "admin/webhook.html",
        listed=endpoints.find_webhook(workspace, name=name),
        messages=found[:_PAGE],
        more=len(found) > _PAGE,
        busy=busy,
        state=state,
        before=before,
        did=did,
    )


@router.post("/webhook/ping")
@allow("admin")
def ping(visit: Visiting, name: Field = "") -> Response:
    endpoints.ping_webhook(visit.workspace, name=name)
    return _done(name, "ping")


@router.post("/webhook/replay")
@allow("admin")
def replay(visit: Visiting, name: Field = "", message: Field = "") -> Response:
    count = endpoints.replay_messages(visit.workspace, name=name, message_id=message or None)
    return _done(name, "replay" if count else "")


@router.post("/webhook/switch")
@allow("admin")
def switch(visit: Visiting, name: Field = "", on: Field = "") -> Response:
    endpoints.switch_webhook(visit.workspace, name=name, enabled=bool(on))
    return _done(name, "")


@router.post("/webhook/rotate")
@allow("admin")
def rotate(visit: Visiting, name: Field = "") -> Response:
    secret = endpoints.rotate_secret(visit.workspace, name=name)
    return _shown_once(visit, name, secret, rotated=True)


@router.post("/webhook/remove")
@allow("admin")
def remove(visit: Visiting, name: Field = "") -> Response:
    endpoints.remove_webhook(visit.workspace, name=name)
    return see("/admin/webhooks?did=remove")


def _shown_once(visit: Visit, name: str, secret: str, *, rotated: bool) -> Response:
    context = {"name": name.lower(), "secret": secret, "rotated": rotated}
    return visit.page("admin/secret.html", 200, tab="/admin/webhooks", **context)


def _done(name: str, did: str) -> Response:
    return see(f"/admin/webhook?{urlencode({'name': name, 'did': did})}".removesuffix("&did="))
