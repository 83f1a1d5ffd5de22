"""The console as an ASGI application: its routes, its headers and its error pages."""

from contextlib import suppress
from functools import cache
from zlib import crc32

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.staticfiles import StaticFiles
from starlette.datastructures import Headers, MutableHeaders
from starlette.exceptions import HTTPException
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from billing import assets
from billing.errors import BillingError, ConflictError, NotFoundError, ServiceError
from billing.web.access import GuardedRoute, identify
from billing.web.api.app import mounted_api
from billing.web.background import OWN_FAULT
from billing.web.polling import polled
from billing.web.portal import send_link
from billing.web.portal.app import mount_portal
from billing.web.routes import (
    activity,
    analysis,
    consumers,
    contracts,
    data,
    documents,
    downloads,
    journal,
    month,
    month_actions,
    overview,
    payments,
    sign_in,
)
from billing.web.routes.admin import maintenance, settings, tokens, users, webhooks
from billing.web.routes.inputs import bids, tariffs
from billing.web.templating import FOLDER
from billing.web.visit import ConsoleState, Visit

_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "
        "font-src 'self'; connect-src 'self'; form-action 'self'; base-uri 'none'; "
        "frame-ancestors 'none'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Cache-Control": "no-store",
}
_TITLES = {
    403: "Not allowed",
    404: "Not found",
    413: "Too large",
    500: "Something went wrong",
    503: "Not available",
}


def create_app(console: ConsoleState) -> FastAPI:
    app = FastAPI(openapi_url=None, redirect_slashes=False)
    app.state.console = console
    app.router.route_class = GuardedRoute
    app.router.routes.append(mounted_api(console))
    pages = (
        sign_in,
        overview,
        month,
        month_actions,
        documents,
        downloads,
        analysis,
        consumers,
        contracts,
        send_link,
        data,
        tariffs,
        bids,
        payments,
        journal,
        activity,
        settings,
        users,
        tokens,
        webhooks,
        maintenance,
    )
    for routes in pages:
        app.include_router(routes.router)
    mount_portal(app, console)
    app.mount("/static/fonts", StaticFiles(directory=assets.TEMPLATES / "fonts"))
    app.mount("/static", _Static(directory=FOLDER / "static"))
    for kind in (BillingError, HTTPException, RequestValidationError, Exception):
        app.add_exception_handler(kind, _error_page)
    app.add_middleware(_with_headers)
    return app


@cache
def _styles() -> bytes:
    paths = (FOLDER / "static/console.css", *sorted(FOLDER.glob("static/css/*.css")))
    return b"\n".join(path.read_bytes() for path in paths)


class _Static(StaticFiles):
    """Serves the common styles and those of each area as one sheet."""

    async def get_response(self, path: str, scope: Scope) -> Response:
        if path != "console.css":
            return await super().get_response(path, scope)
        tag = {"ETag": f'"{crc32(_styles()):x}"'}
        if Headers(scope=scope).get("if-none-match") == tag["ETag"]:
            return Response(status_code=304, headers=tag)
        return Response(_styles(), media_type="text/css", headers=tag)


def _with_headers(app: ASGIApp) -> ASGIApp:
    async def wrapped(scope: Scope, receive: Receive, send: Send) -> None:
        async def sending(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                headers.update(_HEADERS)
                if scope["path"].startswith(("/static/", "/portal/static/")):
                    headers["Cache-Control"] = "no-cache"
            await send(message)

        await app(scope, receive, sending)

    return wrapped


def _error_page(request: Request, error: Exception) -> Response:
    status, words = _explained(error)
    visit: Visit | None = getattr(request.state, "visit", None)
    if not visit and status < 500:
        with suppress(ServiceError):
            visit = identify(request, as_user=True)
    visit = visit or identify(request, as_user=False)
    if status == 503 and not visit.user:
        words = "The console cannot reach its database. Try again in a moment."
    title = _TITLES.get(status, "That could not be done")
    response = polled(request, visit.page("error.html", status, title=title, words=words))
    # The page for an unforeseen fault is sent from outside all middleware.
    response.headers.update(_HEADERS)
    return response


def _explained(error: Exception) -> tuple[int, str]:
    match error:
        case HTTPException(status_code=404 | 405):
            return error.status_code, "There is no such page."
        case HTTPException():
            return error.status_code, error.detail
        case RequestValidationError():
            first = error.errors()[0]
            return 400, f"{first['loc'][-1]}: {first['msg']}. Go back and correct it."
        case NotFoundError():
            return 404, str(error)
        case ConflictError():
            return 409, str(error)
        case ServiceError():
            return 503, str(error)
        case BillingError():
            return 400, str(error)
    return 500, OWN_FAULT
