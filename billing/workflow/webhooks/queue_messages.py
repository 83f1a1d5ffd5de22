"""Turns events into messages for each endpoint that wants them."""

from dataclasses import replace
from datetime import timedelta

from sqlmodel import Session

from billing.settlement.digests import digest
from billing.store.api import cursor_reads, webhooks
from billing.store.api.webhooks import WebhookEndpoint, WebhookMessage
from billing.store.work.events import StoredEvent
from billing.workflow.webhooks.payloads import KINDS, PingData, bodies
from billing.workflow.workspace import Workspace

LOG_KEPT = timedelta(days=90)
_EVENTS_AT_A_TIME = 1000
_BY_EVENT = {kind.EVENT.__name__: kind for kind in KINDS}


def queue_messages(workspace: Workspace, *, name: str) -> None:
    """The messages and the endpoint's cursor move in one transaction, so no event is missed."""
    while True:
        with workspace.database.read() as session:
            if not has_news(session, webhooks.endpoints(session).get(name)):
                return
        with workspace.database.write() as session:
            _queue(workspace, session, name)


def has_news(session: Session, endpoint: WebhookEndpoint | None) -> bool:
    return bool(_news(session, endpoint, 1))


def _queue(workspace: Workspace, session: Session, name: str) -> None:
    endpoint, now = webhooks.endpoints(session).get(name), workspace.clock()
    if not endpoint or not (news := _news(session, endpoint, _EVENTS_AT_A_TIME)):
        return
    new = [
        # The id is of the body, with its time: a restored ledger numbers other events the same.
        WebhookMessage(
            endpoint=name,
            message_id=f"msg_{digest(body)[:32]}",
            type=kind.TYPE,
            body=body,
            due_at=now,
        )
        for event in news
        if _wants(endpoint, event)
        for kind in [_BY_EVENT[event.name]]
        for body in bodies(session, kind, event)
    ]
    webhooks.add_messages(session, new)
    webhooks.save_endpoint(session, replace(endpoint, event_id=news[-1].id))
    webhooks.forget_ended(session, name, before=now - LOG_KEPT)


def _news(session: Session, endpoint: WebhookEndpoint | None, limit: int) -> list[StoredEvent]:
    if not endpoint:
        return []
    return cursor_reads.events_after(session, endpoint.event_id, limit=limit, names=_BY_EVENT)


def _wants(endpoint: WebhookEndpoint, event: StoredEvent) -> bool:
    if (kind := _BY_EVENT[event.name]) is PingData:
        return bool(event.details["webhook"] == endpoint.name)
    return not endpoint.types or kind.TYPE in endpoint.types
