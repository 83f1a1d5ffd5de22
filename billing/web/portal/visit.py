"""Who is visiting the portal, and what a route has for that request."""

import hmac
import logging
import time
from collections.abc import Callable, Coroutine, Mapping
from dataclasses import dataclass, field, replace
from functools import cache, lru_cache
from pathlib import Path
from typing import Annotated, Any
from urllib.parse import parse_qsl, quote, urlencode, urlsplit

from fastapi import APIRouter, Depends, HTTPException, Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import HTMLResponse
from fastapi.routing import APIRoute
from jinja2 import Environment, FileSystemLoader

from billing import assets
from billing.documents.bill import captions
from billing.documents.bill.units import InKwh
from billing.documents.output.csv_file import CsvFormat
from billing.documents.theming.theme import Theme, load_theme
from billing.errors import InputError
from billing.web.access import csrf_token
from billing.web.language import language_of, remember_language
from billing.web.templating import templates_in
from billing.web.visit import ConsoleState, see
from billing.workflow.portal.billed_months import BilledMonths
from billing.workflow.portal.sign_in import PortalUser, holder_of
from billing.workflow.workspace import Workspace

PORTAL, COOKIE = "/portal", "billing_portal"
FOLDER = assets.TEMPLATES / "portal"
_FORM_BYTES = 4000
_TYPES = {"pdf": "application/pdf", "xml": "application/xml", "csv": "text/csv"}

log = logging.getLogger("billing.portal")


@dataclass(frozen=True, kw_only=True)
class PortalVisit:
    """`user` is None only on the pages that lead to signing in, and on error pages."""

    request: Request
    console: ConsoleState
    workspace: Workspace
    user: PortalUser | None = None
    form: Mapping[str, str] = field(default_factory=dict)

    @property
    def consumer_id(self) -> str:
        assert self.user
        return self.user.consumer_id

    @property
    def csrf_token(self) -> str:
        return csrf_token(self.request.cookies.get(COOKIE, ""))

    @property
    def language(self) -> str:
        return self.language_for(self.user)

    def language_for(self, user: PortalUser | None) -> str:
        """Unless the visitor has chosen, that of the consumer's bills."""
        usual = self.workspace.settings.invoice.language
        return language_of(self.request, (user.party.language or usual) if user else "")

    @property
    def theme(self) -> Theme:
        logo = self.workspace.settings.invoice.logo
        return _theme(self.workspace.folder, logo, int(time.monotonic()) // 60)

    def wording(self, language: str = "") -> InKwh:
        """The phrases of the bills, so that the portal says the same as they do."""
        phrases = self.theme.wording(language or self.language)
        return InKwh(phrases, self.workspace.settings.market.currency)

    @property
    def csv_format(self) -> CsvFormat:
        return self.workspace.settings.output.csv_format

    def billed(self) -> BilledMonths:
        return BilledMonths(self.workspace, self.consumer_id)

    def here(self, **changes: object) -> str:
        """This page's address with other parameters; an empty one is left out."""
        query = {**self.request.query_params, "lang": "", **changes}
        kept = urlencode({key: value for key, value in query.items() if value})
        return f"{quote(self.request.scope['path'])}?{kept}".removesuffix("?")

    def page(self, name: str, /, status: int = 200, language: str = "", **context: Any) -> Response:
        language, settings = language or self.language, self.workspace.settings
        html = (
            _templates(language)
            .get_template(name)
            .render(
                context,
                visit=self,
                settings=settings,
                currency=settings.market.currency,
                t=self.wording(language),
                captions=captions,
            )
        )
        response = HTMLResponse(html, status)
        remember_language(self.request, response)
        return response


def attachment(name: str, content: bytes) -> Response:
    """Each name here is made of plain letters, digits and dashes, so none needs quoting."""
    headers = {"Content-Disposition": f'attachment; filename="{name}"'}
    return Response(content, headers=headers, media_type=_TYPES[name.rpartition(".")[2]])


@cache
def _templates(language: str) -> Environment:
    environment = templates_in(language).overlay(loader=FileSystemLoader(FOLDER))
    # Danish months and weekdays have no capital, but for the first word of a line.
    environment.filters = environment.filters | {"opening": lambda s: s[:1].upper() + s[1:]}
    return environment


@lru_cache(maxsize=2)
def _theme(folder: Path, logo: str, minute: int) -> Theme:
    """Read once a minute. A broken logo or phrase file must not shut consumers out."""
    try:
        return load_theme(folder, logo)
    except InputError as error:
        log.warning(str(error))
        return Theme()


def identify(request: Request, *, as_user: bool) -> PortalVisit:
    console: ConsoleState = request.app.state.console
    visit = PortalVisit(request=request, console=console, workspace=console.reload())
    if as_user and (cookie := request.cookies.get(COOKIE)):
        visit = replace(visit, user=holder_of(visit.workspace, purpose="login", token=cookie))
    request.state.portal_visit = visit
    return visit


class _SignedInRoute(APIRoute):
    is_open = False

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle = super().get_route_handler()

        async def guarded(request: Request) -> Response:
            visit = await run_in_threadpool(identify, request, as_user=not self.is_open)
            if not (self.is_open or visit.user):
                return see(f"{PORTAL}/sign-in")
            form = await _form(visit) if request.method == "POST" else {}
            texts = (request.scope["path"], *request.query_params.values(), *form.values())
            if any("\0" in text for text in texts):
                raise HTTPException(400)
            request.state.portal_visit = replace(visit, form=form)
            return await handle(request)

        return guarded


class _OpenRoute(_SignedInRoute):
    is_open = True


def portal_router(*, is_open: bool = False) -> APIRouter:
    """Its routes are for a signed-in consumer, unless it `is_open`."""
    return APIRouter(prefix=PORTAL, route_class=_OpenRoute if is_open else _SignedInRoute)


async def _form(visit: PortalVisit) -> dict[str, str]:
    if _is_from_another_site(visit):
        raise HTTPException(403)
    body = b""
    async for chunk in visit.request.stream():
        if len(body := body + chunk) > _FORM_BYTES:
            raise HTTPException(413)
    form = dict(parse_qsl(body.decode(errors="replace")))
    sent = form.get("csrf_token", "").encode()
    if visit.user and not hmac.compare_digest(sent, visit.csrf_token.encode()):
        raise HTTPException(403)
    return form


def _is_from_another_site(visit: PortalVisit) -> bool:
    """By the browser's own word, so that nobody is given a cookie before signing in."""
    headers = visit.request.headers
    if site := headers.get("sec-fetch-site"):
        return site not in ("same-origin", "none")
    own = (headers.get("host"), urlsplit(visit.workspace.settings.console.public_address).netloc)
    return "origin" in headers and (headers["origin"].partition("://")[2] or "?") not in own


async def _visit(request: Request) -> PortalVisit:
    visit: PortalVisit = request.state.portal_visit
    return visit


AtPortal = Annotated[PortalVisit, Depends(_visit)]
