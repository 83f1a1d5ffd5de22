"""One HTTP call to a service: paced, bounded in size and time, and retried where that can help."""

import json
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from http import HTTPStatus

import httpx

from billing.errors import ServiceError
from billing.sources.services.pacing import Pacing

ATTEMPTS = 3
SILENCE = httpx.Timeout(120, connect=10)
MAX_REPLY_SECONDS = 600
MAX_REPLY_BYTES = 64_000_000
MAX_WAIT_SECONDS = 300  # a longer wait is left to a later fetch
MAX_HOLD_SECONDS = 86_400  # a wild Retry-After must not shut a service out for good

_LOOPBACK = re.compile(r"localhost|127(\.[0-9]+){3}|::1")
_JWT = re.compile(r"eyJ[\w.-]{16,}")


class CallError(ServiceError):
    """A call gave nothing usable. `status` and `text` are of the service's refusal, if any."""

    def __init__(self, message: str, *, retryable: bool, status: int = 0, text: str = "") -> None:
        super().__init__(message)
        self.retryable = retryable
        self.status = status
        self.text = text


@dataclass(frozen=True, slots=True)
class Timing:
    pacing: Pacing
    now: Callable[[], datetime]
    sleep: Callable[[float], None]


@dataclass(frozen=True, slots=True)
class Pace:
    """In seconds: between the calls that share `key`, and after one that failed."""

    key: str
    between: float
    before_retry: float


class Connection:
    def __init__(self, client: httpx.Client, timing: Timing) -> None:
        self._client = client
        self._timing = timing

    @property
    def base_url(self) -> str:
        return str(self._client.base_url)

    @property
    def is_private(self) -> bool:
        """Whether a secret can be sent without others on the network reading it."""
        url = self._client.base_url
        return url.scheme == "https" or bool(_LOOPBACK.fullmatch(url.host))

    def call(
        self,
        path: str,
        pace: Pace,
        *,
        query: Mapping[str, str | int] | None = None,
        body: object = None,
        token: str = "",
        is_final: Callable[[str], bool] = lambda text: False,
    ) -> bytes:
        """GETs the path, or POSTs `body` as JSON. Raises CallError.

        `is_final` tells from a refusal's text that waiting cannot help, whatever its status.
        """
        request = self._client.build_request(
            "GET" if body is None else "POST",
            path,
            params=query,
            json=body,
            headers={"Authorization": f"Bearer {token}"} if token else None,
        )
        for _ in range(ATTEMPTS):
            self._take_turn(pace)
            try:
                response, content = self._send(request)
            except httpx.HTTPError as error:
                # The error's own text may quote the headers.
                cause, asked_wait = f"no complete answer ({type(error).__name__})", None
            else:
                status = response.status_code
                if status == HTTPStatus.OK:
                    return content
                if status == HTTPStatus.NO_CONTENT:
                    message = "the service has no data (HTTP 204). Fetch again later."
                    raise CallError(message, retryable=True, status=status)
                text = content.decode(errors="replace")
                text = text.replace(token, "[token]") if token else text
                cause = f"HTTP {status} {excerpt(text)}".strip()
                if (status < 500 and status not in (408, 429)) or is_final(text):
                    raise CallError(
                        f"{cause}. {_remedy(status)}", retryable=False, status=status, text=text
                    )
                asked_wait = self._retry_after(response.headers.get("Retry-After", ""))
            self._timing.pacing.hold(pace.key, asked_wait or pace.before_retry)
        raise CallError(f"{cause}, after {ATTEMPTS} attempts. Fetch again later.", retryable=True)

    def _take_turn(self, pace: Pace) -> None:
        wait = self._timing.pacing.reserve(pace.key, pace.between)
        if wait > MAX_WAIT_SECONDS + pace.between:
            raise CallError(
                f"the service may not be called for another {wait / 60:.0f} minutes. "
                "Fetch again then.",
                retryable=True,
            )
        if wait > 0:
            self._timing.sleep(wait)

    def _send(self, request: httpx.Request) -> tuple[httpx.Response, bytes]:
        began = self._timing.now()
        content = bytearray()
        response = self._client.send(request, stream=True)
        try:
            # Layers of compression could expand past any limit within one chunk.
            if response.headers.get("Content-Encoding", "").lower() not in ("", "identity", "gzip"):
                raise httpx.DecodingError("an encoding that was not asked for")
            for chunk in response.iter_bytes():
                content += chunk
                if len(content) > MAX_REPLY_BYTES:
                    raise CallError(
                        f"the reply is over {MAX_REPLY_BYTES // 1_000_000} MB. Check the "
                        "service's base_url in billing.toml, or fetch fewer months at a time.",
                        retryable=False,
                    )
                if (self._timing.now() - began).total_seconds() > MAX_REPLY_SECONDS:
                    raise httpx.ReadTimeout("the reply is too slow")
        finally:
            response.close()
        return response, bytes(content)

    def _retry_after(self, header: str) -> float | None:
        if re.fullmatch(r"[0-9]+(\.[0-9]+)?", header):
            return min(float(header), MAX_HOLD_SECONDS)
        try:
            until = parsedate_to_datetime(header)
        except (ValueError, OverflowError):
            return None
        seconds = (until.replace(tzinfo=until.tzinfo or UTC) - self._timing.now()).total_seconds()
        return min(seconds, MAX_HOLD_SECONDS) if seconds > 0 else None


@contextmanager
def connect(base_url: str, timing: Timing) -> Iterator[Connection]:
    """Raises CallError if the address, or the environment's proxy, cannot be used."""
    try:
        host = httpx.URL(base_url).host
        host.encode("idna")
        client = httpx.Client(
            base_url=base_url,
            timeout=SILENCE,
            follow_redirects=False,  # a token goes to the configured address and nowhere else
            trust_env=not _LOOPBACK.fullmatch(host),  # a proxy has another loopback
            headers={"User-Agent": "facilitator-billing", "Accept-Encoding": "gzip"},
        )
    except (httpx.InvalidURL, ValueError, ImportError, OSError) as error:
        raise CallError(
            f"{base_url} cannot be called ({type(error).__name__}). Check base_url in "
            "billing.toml, and HTTPS_PROXY and SSL_CERT_FILE in the environment.",
            retryable=False,
        ) from None
    with client:
        yield Connection(client, timing)


def json_member(content: bytes, key: str) -> object:
    """A member of the JSON object in a reply. Raises CallError."""
    try:
        return json.loads(content)[key]
    except (ValueError, LookupError, TypeError, RecursionError):
        raise unexpected_reply(key) from None


def json_objects(content: bytes, key: str) -> list[dict[str, object]]:
    items = json_member(content, key)
    if not isinstance(items, list) or not all(isinstance(item, dict) for item in items):
        raise unexpected_reply(key)
    return items


def unexpected_reply(key: str) -> CallError:
    # A maintenance page often comes with status 200.
    return CallError(
        f'the reply is not JSON with the usual "{key}". Fetch again later; if it lasts, '
        "check the service's base_url in billing.toml.",
        retryable=True,
    )


def excerpt(text: str) -> str:
    """A service's own words, made fit for one line of a message."""
    printable = "".join(c if c.isprintable() else " " for c in _JWT.sub("[token]", text)[:2000])
    return " ".join(printable.split())[:200].rstrip(".")


def _remedy(status: int) -> str:
    if status < 400:
        return "Redirects are not followed: check the service's base_url in billing.toml."
    return "Check the service's table in billing.toml, or download the data and import the file."
