"""Who may use a route. It is decided before any of the request's body is read."""

import hmac
from collections.abc import Callable, Coroutine
from dataclasses import dataclass, replace
from typing import Any, TypeVar
from urllib.parse import urlencode

from fastapi import APIRouter, HTTPException, Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.routing import APIRoute
from starlette.types import Message

from billing.web.forms import Filled
from billing.web.polling import polled
from billing.web.visit import ConsoleState, Visit, see
from billing.workflow.access.logins import signed_in

LOGIN_COOKIE, SIGN_IN_COOKIE = "billing_login", "billing_sign_in"
ANYONE, ANY_USER = "anyone", "any user"
MOST_FILES = 50
_FORM_BYTES = 64_000

F = TypeVar("F", bound=Callable[..., Any])


@dataclass(frozen=True, slots=True)
class _Rule:
    who: str
    takes_files: bool


_RULES: dict[Callable[..., Any], _Rule] = {}


def allow(who: str, *, takes_files: bool = False) -> Callable[[F], F]:
    """`who` is a role, ANY_USER or ANYONE. A route without this cannot be added."""

    def register(endpoint: F) -> F:
        _RULES[endpoint] = _Rule(who, takes_files)
        return endpoint

    return register


def guarded_router(prefix: str = "") -> APIRouter:
    return APIRouter(prefix=prefix, route_class=GuardedRoute)


def csrf_token(cookie: str) -> str:
    """Only a page served to the cookie's holder has it, and it does not give the cookie away."""
    return hmac.new(cookie.encode(), b"csrf", "sha256").hexdigest()


def set_cookie(visit: Visit, response: Response, name: str, value: str, hours: int | None) -> None:
    response.set_cookie(
        name,
        value,
        max_age=hours and hours * 3600,
        httponly=True,
        samesite="lax",
        secure=visit.request.url.scheme == "https",
    )


class GuardedRoute(APIRoute):
    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        if self.endpoint not in _RULES:
            raise TypeError(f"{self.path} does not say who may use it; add @allow")
        rule, handle = _RULES[self.endpoint], super().get_route_handler()

        async def answered(request: Request) -> Response:
            return polled(request, await guarded(request))

        async def guarded(request: Request) -> Response:
            visit = await run_in_threadpool(identify, request, rule.who != ANYONE)
            if rule.who != ANYONE and not visit.user:
                wanted = visit.here() if request.method == "GET" else "/"
                return see("/sign-in" + f"?{urlencode({'next': wanted})}" * (wanted != "/"))
            if rule.who not in (ANYONE, ANY_USER) and not visit.may(rule.who):
                raise HTTPException(
                    403,
                    f"This needs the role {rule.who}, which you do not have. "
                    "An administrator can give it to you.",
                )
            if any(
                "\0" in text for text in (request.scope["path"], *request.query_params.values())
            ):
                raise HTTPException(400, "The address has a character that cannot be in it.")
            if request.method in ("GET", "HEAD"):
                return await handle(request)
            request = _limited(visit, rule)
            async with request.form(max_files=MOST_FILES, max_fields=200) as form:
                _check_token(visit, form.get("csrf_token"))
                request.state.form = Filled.posted(request.scope["path"], form)
                return await handle(request)

        return answered


def identify(request: Request, as_user: bool) -> Visit:
    """An open route goes by the cookie of the sign-in page, and asks nothing of the database."""
    console: ConsoleState = request.app.state.console
    cookie = request.cookies.get(LOGIN_COOKIE if as_user else SIGN_IN_COOKIE, "")
    token = cookie and csrf_token(cookie)
    visit = Visit(request=request, console=console, workspace=console.workspace, csrf_token=token)
    if as_user and cookie and (user := signed_in(console.workspace, token=cookie)):
        visit = replace(visit, user=user, workspace=replace(console.reload(), actor=user.name))
    request.state.visit = visit
    return visit


def _check_token(visit: Visit, sent: object) -> None:
    expected = visit.csrf_token.encode()
    if not (expected and hmac.compare_digest(expected, str(sent).encode(errors="replace"))):
        raise HTTPException(
            403, "The form is out of date, or came from another site. Load the page again."
        )


def _limited(visit: Visit, rule: _Rule) -> Request:
    """The same request, but one that is refused as soon as its body is too large."""
    request, megabytes = visit.request, visit.workspace.settings.console.upload_limit_mb
    room, refusal = _FORM_BYTES, HTTPException(413, "The form is too large. Shorten its text.")
    if rule.takes_files:
        room += megabytes * 1_000_000
        refusal.detail = (
            f"An upload can be at most {megabytes:,} MB. Upload fewer files at a time, or have an "
            "administrator raise the limit under Settings."
        )
    declared = request.headers.get("content-length", "")
    if declared.isdecimal() and int(declared) > room:
        raise refusal

    async def receive() -> Message:
        nonlocal room
        message = await request.receive()
        if (room := room - len(message.get("body", b""))) < 0:
            raise refusal
        return message

    return Request(request.scope, receive)
