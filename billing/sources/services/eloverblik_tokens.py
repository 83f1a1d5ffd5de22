"""Eloverblik's two tokens. They are kept in memory only."""

import base64
import json
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta

from billing.sources.services.transport import (
    CallError,
    Connection,
    Pace,
    json_member,
    unexpected_reply,
)

VARIABLE = "BILLING_ELOVERBLIK_TOKEN"
ACCESS_LIFE = timedelta(hours=23)  # of the service's 24
WARN_BEFORE = timedelta(days=30)
RENEW = f"Create a token at eloverblik.dk and put it in the environment variable {VARIABLE}."

_BEARER = re.compile(r"[A-Za-z0-9._~+/=-]+")


class TokenError(CallError):
    """There is no access, so no other call to Eloverblik can succeed either."""


@dataclass(slots=True)
class AccessTokens:
    """Outlives a fetch. By the address and refresh token that gave each: it, and when it ends."""

    known: dict[tuple[str, str], tuple[str, datetime]] = field(default_factory=dict, repr=False)


class Tokens:
    def __init__(
        self,
        environ: Mapping[str, str],
        now: Callable[[], datetime],
        kept: AccessTokens | None = None,
    ) -> None:
        self._refresh = environ.get(VARIABLE, "").strip()
        self._now = now
        self._access = ""
        self._kept = (kept or AccessTokens()).known

    def access(self, connection: Connection, pace: Pace) -> str:
        """The cached access token, or a new one. Raises TokenError."""
        key = connection.base_url, self._refresh
        if (kept := self._kept.get(key)) and self._now() < kept[1]:
            self._access = kept[0]
            return self._access
        if fault := self._fault(connection):
            raise TokenError(fault, retryable=False)
        try:
            token = json_member(connection.call("token", pace, token=self._refresh), "result")
            if not isinstance(token, str) or not _BEARER.fullmatch(token):
                raise unexpected_reply("result")
        except CallError as error:
            refused = f"the refresh token was refused (HTTP {error.status}). {RENEW}"
            message = refused if error.status in (401, 403) else f"no access token: {error}"
            raise TokenError(message, retryable=error.retryable) from None
        self._access, self._kept[key] = token, (token, self._now() + ACCESS_LIFE)
        return token

    def discard_access(self) -> None:
        self._kept.clear()

    def warning(self) -> str | None:
        expiry = self._expiry()
        if expiry and self._now() < expiry <= self._now() + WARN_BEFORE:
            return f"The Eloverblik refresh token expires on {expiry:%Y-%m-%d}. {RENEW}"
        return None

    def hidden_in(self, text: str) -> str:
        """The text without the tokens, which a service may quote back."""
        for token in filter(None, (self._refresh, self._access)):
            text = text.replace(token, "[token]")
        return text

    def _fault(self, connection: Connection) -> str | None:
        if not self._refresh:
            return f"there is no refresh token. {RENEW}"
        if not _BEARER.fullmatch(self._refresh):
            return f"{VARIABLE} has spaces, quotes or other signs that no token has. Copy it again."
        if (expiry := self._expiry()) and expiry <= self._now():
            return f"the refresh token expired on {expiry:%Y-%m-%d}. {RENEW}"
        if not connection.is_private:
            return "the token is not sent unencrypted. Start base_url in billing.toml with https."
        return None

    def _expiry(self) -> datetime | None:
        """The refresh token's own claim, if it is a JWT. The signature is the service's affair."""
        try:
            claims = json.loads(base64.urlsafe_b64decode(self._refresh.split(".")[1] + "=="))
            return datetime.fromtimestamp(float(claims["exp"]), UTC)
        except (ValueError, LookupError, TypeError, OverflowError, OSError):
            return None
