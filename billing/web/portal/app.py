"""The portal as an ASGI application. All that its pages need is under /portal too."""

import asyncio
from base64 import b64decode
from contextlib import suppress

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.staticfiles import StaticFiles
from starlette.exceptions import HTTPException

from billing import assets
from billing.errors import BillingError, NotFoundError, ServiceError
from billing.web.portal import documents, savings, sign_in, use
from billing.web.portal.visit import (
    FOLDER,
    PORTAL,
    AtPortal,
    PortalVisit,
    identify,
    log,
    portal_router,
)
from billing.web.throttle import Throttle
from billing.web.visit import ConsoleState, see

_SLOW_AT_A_TIME = 2

_frame = portal_router(is_open=True)


def mount_portal(app: FastAPI, console: ConsoleState) -> None:
    portal = FastAPI(openapi_url=None, redirect_slashes=False)
    portal.state.console = console
    portal.state.throttle, portal.state.slow_work = Throttle(), asyncio.Semaphore(_SLOW_AT_A_TIME)
    for router in (
        _frame,
        sign_in.open_router,
        *(m.router for m in (sign_in, documents, use, savings)),
    ):
        portal.include_router(router)
    portal.mount(f"{PORTAL}/static/fonts", StaticFiles(directory=assets.TEMPLATES / "fonts"))
    portal.mount(f"{PORTAL}/static", StaticFiles(directory=FOLDER / "static"))
    for kind in (BillingError, HTTPException, RequestValidationError, Exception):
        portal.add_exception_handler(kind, _error_page)
    # A mount would not answer at /portal itself.
    for path in (PORTAL, PORTAL + "/{rest:path}"):
        app.router.add_route(path, portal)  # type: ignore[arg-type]


@_frame.get("/")
def without_the_slash() -> Response:
    return see(PORTAL)


@_frame.get("/logo")
def logo(visit: AtPortal) -> Response:
    kind, _, content = visit.theme.logo.removeprefix("data:").partition(";base64,")
    if not content:
        raise HTTPException(404)
    return Response(b64decode(content), media_type=kind)


def _error_page(request: Request, error: Exception) -> Response:
    """It never has the error's own words, which are for staff and can name paths and others."""
    match error:
        case HTTPException():
            status = error.status_code
        case NotFoundError() | RequestValidationError():
            status = 404
        case BillingError():
            status = 503
            log.warning(str(error))
        case _:
            status = 500
    visit: PortalVisit | None = getattr(request.state, "portal_visit", None)
    if not visit and status < 500:
        with suppress(ServiceError):
            visit = identify(request, as_user=True)
    return (visit or identify(request, as_user=False)).page("error.html", status, code=status)
