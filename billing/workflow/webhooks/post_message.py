"""One attempt at one message: the signed request, and what came of it."""

import asyncio
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from email.utils import parsedate_to_datetime

import httpx
from standardwebhooks import Webhook

from billing.store.api.webhooks import WebhookAttempt, WebhookEndpoint, WebhookMessage
from billing.workflow.webhooks.endpoints import is_loopback
from billing.workflow.workspace import Workspace

TIMEOUT_SECONDS = 15
_LONGEST_PAUSE = timedelta(hours=24)


@dataclass(frozen=True, slots=True)
class WebhookPoster:
    """It is asynchronous inside, as only so can a reply that trickles in be cut off in time."""

    workspace: Workspace
    runner: asyncio.Runner
    client: httpx.AsyncClient

    def post(
        self, endpoint: WebhookEndpoint, message: WebhookMessage
    ) -> tuple[WebhookAttempt, timedelta | None]:
        """Also returns the pause that the endpoint asked for."""
        now = self.workspace.clock()
        keys = [endpoint.secret]
        if endpoint.old_secret_until and now < endpoint.old_secret_until:
            keys.append(endpoint.old_secret)
        request = self.client.build_request(
            "POST", endpoint.url, content=message.body, headers=_headers(message, keys)
        )
        try:
            reply = self.runner.run(self._send(request))
        except TimeoutError:
            return WebhookAttempt(now, None, f"No answer in {TIMEOUT_SECONDS} seconds."), None
        except (httpx.HTTPError, httpx.InvalidURL) as error:
            cause = " ".join(str(error).split())[:200].rstrip(".") or type(error).__name__
            return WebhookAttempt(now, None, f"The connection failed: {cause}."), None
        return WebhookAttempt(now, reply.status_code), _pause(reply.headers.get("retry-after"), now)

    async def _send(self, request: httpx.Request) -> httpx.Response:
        sending = asyncio.create_task(self.client.send(request, stream=True))
        try:
            async with asyncio.timeout(TIMEOUT_SECONDS):
                while not (await asyncio.wait([sending], timeout=0.2))[0]:
                    self.workspace.progress("Sending webhooks", 0, 0)  # a server may be stopping
        finally:
            sending.cancel()
        # The body is never read: it could be of any size, and is not ours to show.
        await (reply := sending.result()).aclose()
        return reply


@contextmanager
def open_poster(workspace: Workspace, url: str) -> Iterator[WebhookPoster]:
    client = httpx.AsyncClient(
        timeout=None,
        follow_redirects=False,
        # Loading the certificates takes longer than a message, and plain http needs none.
        verify=url.startswith("https:") and httpx.create_ssl_context(),
        trust_env=not is_loopback(url),  # a proxy has another loopback
        headers={"User-Agent": "facilitator-billing", "Content-Type": "application/json"},
    )
    with asyncio.Runner() as runner:
        try:
            yield WebhookPoster(workspace, runner, client)
        finally:
            runner.run(client.aclose())


def _headers(message: WebhookMessage, keys: list[str]) -> dict[str, str]:
    # The receiver compares this with its own clock, whatever the workspace's has been set to.
    now = datetime.now(UTC)
    signatures = (Webhook(key).sign(message.message_id, now, message.body) for key in keys)
    return {
        "webhook-id": message.message_id,
        "webhook-timestamp": str(int(now.timestamp())),
        "webhook-signature": " ".join(signatures),
    }


def _pause(retry_after: str | None, now: datetime) -> timedelta | None:
    with suppress(ValueError, TypeError, OverflowError):
        if retry_after and retry_after.isdecimal():
            return min(timedelta(seconds=int(retry_after)), _LONGEST_PAUSE)
        return min(parsedate_to_datetime(retry_after or "") - now, _LONGEST_PAUSE)
    return None
