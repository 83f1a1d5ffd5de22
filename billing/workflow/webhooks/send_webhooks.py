"""Sends each endpoint its messages, at least once.

Each has a thread and a lock of its own, and no transaction is open during a request. So a slow
endpoint holds up neither another endpoint nor any other work.
"""

import logging
import random
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from datetime import timedelta
from functools import partial
from http import HTTPStatus

from billing.store.api import webhooks
from billing.store.api.webhooks import WebhookAttempt, WebhookEndpoint, WebhookMessage
from billing.workflow.events import WebhookFailing, record
from billing.workflow.webhooks.queue_messages import has_news, queue_messages
from billing.workflow.workspace import Workspace

BACK_OFF_SECONDS = (5, 300, 1800, *(hours * 3600 for hours in (2, 5, 10, 14, 20, 24)))
_TELL_AFTER_FAILURES = 4
_ATTEMPTS_KEPT = 30
# So that a `tick` ends, however much waits for a slow endpoint.
_ROUND_SECONDS = 120

log = logging.getLogger("billing.webhooks")


def send_webhooks(workspace: Workspace) -> None:
    """Calls may overlap: an endpoint that another call is serving is left to that one."""
    with workspace.database.read() as session:
        known = webhooks.endpoints(session)
    if names := [name for name in known if has_work(workspace, name=name)]:
        with ThreadPoolExecutor(len(names), "webhook") as pool:
            list(pool.map(partial(_serve, workspace), names))


def has_work(workspace: Workspace, *, name: str) -> bool:
    """Whether it has events to make messages of, or a message that is due."""
    with workspace.database.read() as session:
        news = has_news(session, webhooks.endpoints(session).get(name))
    return news or bool(_next(workspace, name))


def _serve(workspace: Workspace, name: str) -> None:
    from billing.workflow.webhooks.post_message import open_poster

    with workspace.database.exclusive(f"webhook-{name}", wait=False) as ours:
        if not ours:
            return
        queue_messages(workspace, name=name)
        if not (due := _next(workspace, name)):
            return
        url, end = due[0].url, time.monotonic() + _ROUND_SECONDS
        with open_poster(workspace, url) as poster:
            while due and due[0].url == url and time.monotonic() < end:
                workspace.progress("Sending webhooks", 0, 0)
                attempt, pause = poster.post(*due)
                _keep(workspace, due[1], attempt, pause)
                # One that does not answer would only use up the tries of all its other messages.
                due = _next(workspace, name) if attempt.status else None


def _next(workspace: Workspace, name: str) -> tuple[WebhookEndpoint, WebhookMessage] | None:
    with workspace.database.read() as session:
        endpoint, now = webhooks.endpoints(session).get(name), workspace.clock()
        if not endpoint or not endpoint.enabled or (endpoint.not_before or now) > now:
            return None
        message = webhooks.next_due(session, name, now)
    return (endpoint, message) if message else None


def _keep(
    workspace: Workspace, sent: WebhookMessage, attempt: WebhookAttempt, pause: timedelta | None
) -> None:
    name, now = sent.endpoint, workspace.clock()
    with workspace.database.write() as session:
        # Either may have been changed or removed during the request.
        endpoint = webhooks.endpoints(session).get(name)
        found = webhooks.messages(session, name, message_id=sent.message_id, limit=1)
        if not (endpoint and found):
            return
        attempts = (*found[0].attempts, attempt)[-_ATTEMPTS_KEPT:]
        message = replace(found[0], attempts=attempts, due_at=now)
        if attempt.status and 200 <= attempt.status < 300:
            webhooks.save_message(session, replace(message, state="delivered"))
            webhooks.save_endpoint(session, replace(endpoint, told=False))
            return
        webhooks.save_message(session, message := _after_failure(message))
        error = attempt.in_words
        log.warning("failed", extra={"details": {"webhook": name, "error": error}})
        gone = attempt.status == HTTPStatus.GONE
        tell = gone or (message.failures >= _TELL_AFTER_FAILURES and not endpoint.told)
        if tell:
            record(workspace, session, WebhookFailing(webhook=name, error=error, disabled=gone))
        endpoint = replace(
            endpoint,
            enabled=endpoint.enabled and not gone,
            told=endpoint.told or tell,
            not_before=now + pause if pause else None,
        )
        webhooks.save_endpoint(session, endpoint)


def _after_failure(message: WebhookMessage) -> WebhookMessage:
    failures = message.failures + 1
    if failures > len(BACK_OFF_SECONDS):
        return replace(message, failures=failures, state="failed")
    # The jitter keeps messages that failed together from coming back together.
    wait = timedelta(seconds=BACK_OFF_SECONDS[failures - 1] * random.uniform(1, 1.1))
    return replace(message, failures=failures, due_at=message.due_at + wait)
