"""The API as an ASGI application."""

import re

from fastapi import FastAPI, Request, Response
from starlette.exceptions import HTTPException
from starlette.routing import Mount

from billing.web.api import PREFIX, reference
from billing.web.api.access import ApiState
from billing.web.api.description import describe
from billing.web.api.problems import as_problem
from billing.web.api.routes import ROUTERS
from billing.web.visit import ConsoleState


def mounted_api(console: ConsoleState) -> Mount:
    api = FastAPI(openapi_url=None, redirect_slashes=False)
    api.state.api = ApiState(console)
    for router in (*ROUTERS, reference.router):
        api.include_router(router)
    api.add_exception_handler(HTTPException, _unrouted)
    mount = Mount(PREFIX, api)
    # The prefix alone, or an address with a line break, would otherwise get the console's page.
    mount.path_regex = re.compile(rf"{PREFIX}(?:/|\Z)(?P<path>.*)", re.DOTALL)
    return mount


def _unrouted(request: Request, error: Exception) -> Response:
    response = as_problem(error).response()
    if "allow" in response.headers:
        # The router names only the methods of the first route that has this address.
        path = request.scope["route"].path_format
        methods = describe()["paths"].get(path, ["get"])
        response.headers["Allow"] = ", ".join(sorted(methods)).upper()
    return response
