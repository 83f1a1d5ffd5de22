"""The description, and a page made from it. They hold no data, so they need no token."""

import re
from functools import cache
from typing import Any

from fastapi import APIRouter, Response
from fastapi.responses import HTMLResponse, JSONResponse
from jinja2 import Environment, FileSystemLoader
from markupsafe import Markup, escape

from billing import assets
from billing.web.api.description import describe
from billing.web.api.problems import PROBLEM_TYPES

router = APIRouter()


@router.get("/openapi.json")
def description() -> Response:
    return JSONResponse(describe())


@router.get("/docs")
def reference() -> Response:
    return HTMLResponse(_page())


@cache
def _page() -> str:
    templates = Environment(
        loader=FileSystemLoader(assets.TEMPLATES / "api"),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters.update(prose=_prose)
    api = describe()
    groups: dict[str, list[tuple[str, str, Any]]] = {}
    for path, methods in api["paths"].items():
        for method, operation in methods.items():
            groups.setdefault(operation["tags"][0], []).append((method.upper(), path, operation))
    page = templates.get_template("reference.html")
    return page.render(api=api, groups=groups, problems=PROBLEM_TYPES)


def _prose(text: str) -> Markup:
    """Of Markdown, the descriptions use only backticks."""
    return Markup(re.sub("`([^`]+)`", r"<code>\1</code>", str(escape(text))))
