"""Asking for a link, signing in with it, and signing out."""

import math
from collections.abc import Callable
from functools import partial

from fastapi import Response
from fastapi.concurrency import run_in_threadpool
from starlette.background import BackgroundTask

from billing.errors import BillingError
from billing.settlement.parties import identifiers
from billing.store.database import WriteLockTaken
from billing.web.portal.visit import COOKIE, PORTAL, AtPortal, PortalVisit, log, portal_router
from billing.web.visit import see
from billing.workflow.portal import sign_in
from billing.workflow.workspace import Workspace

open_router, router = portal_router(is_open=True), portal_router()


@open_router.get("/sign-in")
def request_form(visit: AtPortal) -> Response:
    return visit.page("sign_in.html", refusal="")


@open_router.post("/sign-in")
def request_link(visit: AtPortal) -> Response:
    """The address is looked up only after the answer has gone, so not even its time can tell."""
    address, consumer_id = (visit.form.get(name, "").strip() for name in ("email", "customer"))
    if not (visit.workspace.settings.mail.host and _is_address(address)):
        return visit.page("sign_in.html", 422, refusal="address")
    request = visit.request
    origin = request.client.host if request.client else ""
    if wait := request.app.state.throttle.admit(address.lower(), origin, visit.workspace.clock()):
        seconds = math.ceil(wait.total_seconds())
        response = visit.page("sign_in.html", 429, refusal="wait", minutes=math.ceil(seconds / 60))
        response.headers["Retry-After"] = str(seconds)
        return response
    response = see(f"{PORTAL}/link-sent")
    mail = partial(sign_in.request_links, address=address, consumer_id=consumer_id)
    response.background = _afterwards(visit, mail)
    if not visit.workspace.settings.console.public_address:
        log.warning(f"Mailed links lead to {sign_in.LOCAL_ADDRESS}. Set console.public_address.")
    return response


@open_router.get("/link-sent")
def link_sent(visit: AtPortal) -> Response:
    return visit.page("link_sent.html", minutes=sign_in.LINK_MINUTES)


@open_router.api_route("/sign-in/{token}", methods=["GET", "HEAD"])
def open_link(visit: AtPortal, token: str) -> Response:
    return _link_page(visit, token)


@open_router.post("/sign-in/{token}")
def use_link(visit: AtPortal, token: str) -> Response:
    try:
        login = sign_in.use_link(visit.workspace, token=token)
    except WriteLockTaken:
        return _link_page(visit, token, busy=True)
    if not login:
        return _link_page(visit, token)
    response = _ending_login(visit, see(PORTAL))
    response.set_cookie(
        COOKIE,
        login,
        max_age=visit.workspace.settings.console.login_hours * 3600,
        path=PORTAL,
        httponly=True,
        samesite="lax",
        secure=visit.request.url.scheme == "https",
    )
    return response


@router.post("/sign-out")
def sign_out(visit: AtPortal) -> Response:
    response = _ending_login(visit, see(f"{PORTAL}/sign-in"))
    response.delete_cookie(COOKIE, path=PORTAL)
    return response


def _link_page(visit: PortalVisit, token: str, *, busy: bool = False) -> Response:
    if user := sign_in.holder_of(visit.workspace, purpose="link", token=token):
        status, language = 503 if busy else 200, visit.language_for(user)
        return visit.page("link.html", status, language, holder=user, busy=busy)
    # People go back to the mail to find the portal again.
    login = visit.request.cookies.get(COOKIE, "")
    still_in = bool(sign_in.holder_of(visit.workspace, purpose="login", token=login))
    return visit.page("sign_in.html", 410, refusal="link", still_in=still_in)


def _ending_login(visit: PortalVisit, response: Response) -> Response:
    """Ends the browser's login, if it has one: now, or as soon as nobody else is writing."""
    if token := visit.request.cookies.get(COOKIE):
        try:
            sign_in.sign_out(visit.workspace, token=token, wait=False)
        except WriteLockTaken:
            response.background = _afterwards(visit, partial(sign_in.sign_out, token=token))
    return response


def _is_address(text: str) -> bool:
    try:
        return bool(identifiers.email(text))
    except ValueError:
        return False


def _afterwards(visit: PortalVisit, work: Callable[[Workspace], None]) -> BackgroundTask:
    async def run() -> None:
        # Waiting for the mail server or the write lock must not take the threads that answer pages.
        async with visit.request.app.state.slow_work:
            try:
                await run_in_threadpool(work, visit.workspace)
            except BillingError as error:
                log.warning("portal request failed", extra={"details": {"error": str(error)}})

    return BackgroundTask(run)
