"""Keeps the parts of a page that are `data-pending` up to date, through htmx.

Such a page asks for itself again until none is left, and says in a header what it shows.
"""

import hashlib
import json
import re

from fastapi import Request, Response
from fastapi.responses import HTMLResponse
from markupsafe import Markup

_HEADER = "X-Shown"
_PENDING = re.compile(r'<\w+ id="([\w-]+)"[^<>]* data-pending[ >]')
_VERSION = re.compile(r'<main [^<>]*data-version="([^"]*)"')
_POLLER = Markup(
    '<div id="poller" hx-get="" hx-trigger="every 1s" hx-sync="this:drop" hx-swap="outerHTML" '
    'hx-select="#poller" hx-select-oob="{}" hx-headers="{}"></div>'
)


def polled(request: Request, response: Response) -> Response:
    shown = request.headers.get(_HEADER, "").split()
    if shown and (address := response.headers.get("location")):
        return Response(headers={"HX-Redirect": address})
    if not isinstance(response, HTMLResponse) or request.method != "GET":
        return response
    page = bytes(response.body).decode()
    pending = _PENDING.findall(page) if "data-pending" in page else []
    if not (pending or shown) or response.status_code >= 500:
        return response
    state = [_digest("".join(_VERSION.findall(page))), _digest(page), *pending]
    if shown == state:
        return Response(status_code=204)
    lost = any(f' id="{region}"' not in page for region in shown[2:])
    # Parts of two drafts must never share a page: one of them could be approved.
    if shown and (shown[0] != state[0] or lost or response.status_code != 200):
        return Response(headers={"HX-Refresh": "true"})
    regions = ",".join(f"#{region}" for region in pending)
    poller = _POLLER.format(regions, json.dumps({_HEADER: " ".join(state)})) if pending else ""
    response.body = page.replace("</body>", f"{poller}</body>").encode()
    response.headers["Content-Length"] = str(len(response.body))
    return response


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:16]
