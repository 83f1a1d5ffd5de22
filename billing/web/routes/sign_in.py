"""Signing in and out, and the health check."""

import logging
import math
import re
import secrets
from dataclasses import replace
from typing import Annotated

from fastapi import Form, Response
from fastapi.responses import PlainTextResponse

from billing.plural import counted
from billing.web.access import (
    ANY_USER,
    ANYONE,
    LOGIN_COOKIE,
    SIGN_IN_COOKIE,
    allow,
    csrf_token,
    guarded_router,
    set_cookie,
)
from billing.web.visit import Visit, Visiting, see
from billing.workflow.access import logins
from billing.workflow.queries.month_summary import database_answers

router = guarded_router()
log = logging.getLogger("billing.console")

Field = Annotated[str, Form()]
# To a browser, //host and /\host are other sites.
_OWN_PAGE = re.compile(r"/([a-z][!-~]*)?")


@router.api_route("/healthz", methods=["GET", "HEAD"])
@allow(ANYONE)
def health(visit: Visiting) -> Response:
    if visit.console.scheduler_is_healthy() and database_answers(visit.workspace):
        return PlainTextResponse("ok")
    return PlainTextResponse("unavailable", 503)


@router.get("/sign-in")
@allow(ANYONE)
def sign_in_form(visit: Visiting, next: str = "/") -> Response:
    cookie = visit.request.cookies.get(SIGN_IN_COOKIE) or secrets.token_urlsafe(32)
    response = _form(replace(visit, csrf_token=csrf_token(cookie)), next)
    if not visit.csrf_token:
        set_cookie(visit, response, SIGN_IN_COOKIE, cookie, None)
    return response


@router.post("/sign-in")
@allow(ANYONE)
def sign_in(visit: Visiting, name: Field = "", password: Field = "", next: Field = "/") -> Response:
    workspace, throttle = visit.console.reload(), visit.console.throttle
    name, client = name.strip().lower()[:100], visit.request.client
    address = client.host if client else ""
    if wait := throttle.admit(name, address, workspace.clock()):
        minutes = math.ceil(wait.total_seconds() / 60)
        words = f"Too many attempts. Try again in {counted(minutes, 'minute')}."
        response = _form(visit, next, name, words, 429)
        response.headers["Retry-After"] = str(math.ceil(wait.total_seconds()))
        return response
    token = logins.sign_in(workspace, name=name, password=password)
    if not token:
        # Not the name: people type their password there by mistake.
        log.warning("sign-in refused", extra={"details": {"address": address}})
        return _form(visit, next, name, "The name or the password is wrong.", 401)
    throttle.forgive(name, address)
    response = see(next if _OWN_PAGE.fullmatch(next) else "/")
    set_cookie(visit, response, LOGIN_COOKIE, token, workspace.settings.console.login_hours)
    return response


@router.post("/sign-out")
@allow(ANY_USER)
def sign_out(visit: Visiting) -> Response:
    logins.sign_out(visit.workspace, token=visit.request.cookies[LOGIN_COOKIE])
    response = see("/sign-in")
    response.delete_cookie(LOGIN_COOKIE)
    return response


def _form(
    visit: Visit, wanted: str, name: str = "", words: str = "", status: int = 200
) -> Response:
    return visit.page("sign_in.html", status, next=wanted, name=name, refusal=words)
