"""Signing in and out, one's own password, and the health check."""

import logging
import math
import re
import secrets
from dataclasses import replace
from datetime import timedelta
from typing import Annotated

from fastapi import Form, Response
from fastapi.responses import PlainTextResponse

from billing.errors import FieldError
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
from billing.workflow.access.users import change_password, is_password_of, list_users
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
    name, address = name.strip().lower()[:100], address_of(visit)
    if wait := throttle.admit(name, address, workspace.clock()):
        response = _form(visit, next, name, too_many(wait), 429)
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


@router.get("/account")
@allow(ANY_USER)
def account(visit: Visiting, changed: bool = False) -> Response:
    return visit.page("account.html", changed=changed, admins=_admins(visit))


@router.post("/account")
@allow(ANY_USER)
def change_own_password(
    visit: Visiting, old_password: Field = "", password: Field = "", password_again: Field = ""
) -> Response:
    """Every other login of the user ends."""
    workspace, throttle, address = visit.workspace, visit.console.throttle, address_of(visit)
    name = workspace.actor
    try:
        if wait := throttle.admit(name, address, workspace.clock()):
            raise FieldError("old_password", too_many(wait))
        if not is_password_of(visit.user, old_password):
            raise FieldError("old_password", "This is not your present password.")
        throttle.forgive(name, address)
        change_password(workspace, name=name, password=typed_twice(password, password_again))
    except FieldError as error:
        return visit.refused("account.html", error, changed=False, admins=_admins(visit))
    response = see("/account?changed=1")
    token = logins.sign_in(workspace, name=name, password=password) or ""
    set_cookie(visit, response, LOGIN_COOKIE, token, workspace.settings.console.login_hours)
    return response


def typed_twice(password: str, again: str) -> str:
    if password != again:
        raise FieldError("password_again", "The two passwords differ. Type them again.")
    return password


def address_of(visit: Visit) -> str:
    return visit.request.client.host if visit.request.client else ""


def too_many(wait: timedelta) -> str:
    minutes = math.ceil(wait.total_seconds() / 60)
    return f"Too many attempts. Try again in {counted(minutes, 'minute')}."


def _admins(visit: Visit) -> list[str]:
    return [one.name for one in list_users(visit.workspace) if "admin" in one.roles]


def _form(
    visit: Visit, wanted: str, name: str = "", words: str = "", status: int = 200
) -> Response:
    return visit.page("sign_in.html", status, next=wanted, name=name, refusal=words)
