"""Who may use a route, how often and with how much. It is decided before the body is read.

No cookie counts here, so no other site can make a browser's request in a user's name.
"""

import asyncio
from collections.abc import Callable, Coroutine
from dataclasses import dataclass, field, replace
from typing import Annotated, Any

from fastapi import APIRouter, Depends, Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.routing import APIRoute
from starlette.types import Message

from billing.errors import ServiceError
from billing.store.api.tokens import ApiToken
from billing.web.access import MOST_FILES
from billing.web.api.problems import ApiProblem, as_problem, invalid
from billing.web.api.rate_limit import RateLimit
from billing.web.background import Job
from billing.web.visit import ConsoleState
from billing.workflow.access.users import ROLES
from billing.workflow.api_access.tokens import token_of
from billing.workflow.workspace import Workspace

ANY_ROLE = ROLES
JSON_BYTES = 1_000_000
MULTIPART = "multipart/form-data"
# The console's pages share the server's 40 threads, and must find some free.
_REQUESTS_AT_A_TIME = 20


@dataclass
class ApiState:
    """`jobs` has the operations that this server has under way, by key."""

    console: ConsoleState
    rate_limit: RateLimit = field(default_factory=RateLimit)
    turns: asyncio.Semaphore = field(default_factory=lambda: asyncio.Semaphore(_REQUESTS_AT_A_TIME))
    jobs: dict[str, Job[Any]] = field(default_factory=dict)


@dataclass(frozen=True, slots=True)
class ApiCaller:
    """The workspace's actor is the token, so the trail names it."""

    state: ApiState
    token: ApiToken
    workspace: Workspace


def api_router(tag: str) -> APIRouter:
    return APIRouter(tags=[tag], route_class=ApiRoute)


def allow(*roles: str, answer: Any = None) -> dict[str, Any]:
    """A route's keywords. The guard goes by the very roles that the description publishes."""
    return {"openapi_extra": {"x-roles": list(roles)}, "response_model": answer}


class ApiRoute(APIRoute):
    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        if not (roles := (self.openapi_extra or {}).get("x-roles")):
            raise TypeError(f"{self.path} does not say who may use it; add allow()")
        handle = super().get_route_handler()

        async def guarded(request: Request) -> Response:
            try:
                caller = await run_in_threadpool(_identify, request)
                _admit(caller, roles)
                self._check_address(request)
                async with caller.state.turns:
                    request = self._limited(request, caller.workspace)
                    request.state.caller = caller
                    if not self._takes_files:
                        return await handle(request)
                    # An option sent as a field must not be passed over: it may be `dry_run`.
                    async with request.form(max_files=MOST_FILES, max_fields=MOST_FILES) as form:
                        _refuse_unknown(
                            set(form) - {one.alias for one in self.dependant.body_params}
                        )
                        return await handle(request)
            except Exception as error:
                return as_problem(error).response()

        return guarded

    @property
    def _takes_files(self) -> bool:
        return (
            getattr(self.body_field and self.body_field.field_info, "media_type", "") == MULTIPART
        )

    def _check_address(self, request: Request) -> None:
        if any("\0" in text for text in (request.scope["path"], *request.query_params.values())):
            raise ApiProblem("invalid", "The address has a character that cannot be in it.")
        known = {one.alias for one in self.dependant.query_params}
        _refuse_unknown(set(request.query_params) - known)

    def _limited(self, request: Request, workspace: Workspace) -> Request:
        """The same request, but one that is refused as soon as its body is too large."""
        megabytes, headers = workspace.settings.console.upload_limit_mb, request.headers
        room = megabytes * 1_000_000 if self._takes_files else JSON_BYTES
        refusal = ApiProblem("too-large", f"This request's body can be at most {room:,} bytes.")
        declared = int(text) if (text := headers.get("content-length", "")).isdecimal() else 0
        if declared > room:
            raise refusal
        if self.body_field and (declared or "transfer-encoding" in headers):
            wanted = MULTIPART if self._takes_files else "application/json"
            if headers.get("content-type", "").partition(";")[0].strip().lower() != wanted:
                raise ApiProblem("unsupported-media-type", f"Send it with Content-Type: {wanted}.")

        async def receive() -> Message:
            nonlocal room
            message = await request.receive()
            if message["type"] == "http.disconnect":
                raise ApiProblem("unreadable", "The connection ended before the body did.")
            if (room := room - len(message.get("body", b""))) < 0:
                raise refusal
            return message

        return Request(request.scope, receive)


def _identify(request: Request) -> ApiCaller:
    state: ApiState = request.app.state.api
    scheme, _, secret = request.headers.get("authorization", "").partition(" ")
    try:
        is_given = scheme.lower() == "bearer"
        token = token_of(state.console.workspace, secret=secret.strip()) if is_given else None
    except ServiceError:
        # Its own words name the database, and the caller may be anyone.
        raise ServiceError("The server cannot reach its database. Try again in a moment.") from None
    if not token:
        words = "This token is not known." if is_given else "Send Authorization: Bearer TOKEN."
        raise ApiProblem("unauthorized", words, headers={"WWW-Authenticate": "Bearer"})
    return ApiCaller(state, token, replace(state.console.reload(), actor=token.actor))


def _admit(caller: ApiCaller, roles: list[str]) -> None:
    most, now = caller.workspace.settings.api.requests_per_minute, caller.workspace.clock()
    if wait := caller.state.rate_limit.admit(caller.token.name, a_minute=most, now=now):
        words = f"A token may make {most:,} requests a minute. Wait as long as Retry-After says."
        raise ApiProblem("too-many-requests", words, headers={"Retry-After": str(wait)})
    if not set(roles) & set(caller.token.roles):
        raise ApiProblem("forbidden", f"This needs a token with the role {' or '.join(roles)}.")


def _refuse_unknown(names: set[str]) -> None:
    if names:
        words = "This request takes nothing by that name here."
        raise invalid([(name[:200], words) for name in sorted(names)])


async def _caller(request: Request) -> ApiCaller:
    caller: ApiCaller = request.state.caller
    return caller


Calling = Annotated[ApiCaller, Depends(_caller)]
