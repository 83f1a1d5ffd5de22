"""Every error, as `application/problem+json`."""

import logging
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from fastapi import Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException

from billing.errors import BillingError, FieldError, InputError, NotFoundError, ServiceError
from billing.json_models.api import FaultJson, ProblemJson
from billing.json_models.base import json_text
from billing.web.api import PREFIX
from billing.web.background import OWN_FAULT
from billing.workflow.api_access.operations import KeyReused, TooManyOperations

PROBLEM_JSON = "application/problem+json"
_MOST_FAULTS = 50

log = logging.getLogger("billing.api")


class ProblemType(NamedTuple):
    status: int
    title: str


# Of those with one status, the first is the general one.
PROBLEM_TYPES = {
    "unreadable": ProblemType(400, "The body cannot be read"),
    "unauthorized": ProblemType(401, "The token is missing or unknown"),
    "forbidden": ProblemType(403, "The token lacks the role"),
    "not-found": ProblemType(404, "There is no such thing"),
    "method-not-allowed": ProblemType(405, "The address does not take this method"),
    "refused": ProblemType(409, "It cannot be done as things stand"),
    "interrupted": ProblemType(409, "The server stopped during the work"),
    "not-ready": ProblemType(409, "The file has not been made yet"),
    "too-large": ProblemType(413, "The body is too large"),
    "unsupported-media-type": ProblemType(415, "The body is of the wrong type"),
    "invalid": ProblemType(422, "A parameter, field or file is wrong"),
    "key-reused": ProblemType(422, "The idempotency key belongs to another request"),
    "too-many-requests": ProblemType(429, "There are too many requests"),
    "fault": ProblemType(500, "The server met a fault of its own"),
    "unavailable": ProblemType(503, "The server cannot work at present"),
}
_BY_STATUS = {one.status: name for name, one in reversed(PROBLEM_TYPES.items())}
_BY_CLASS: dict[type[BillingError], str] = {
    KeyReused: "key-reused",
    TooManyOperations: "too-many-requests",
    NotFoundError: "not-found",
    ServiceError: "unavailable",
    InputError: "invalid",
    BillingError: "refused",
}


class ApiProblem(Exception):
    def __init__(
        self,
        name: str,
        detail: str,
        *,
        errors: Iterable[tuple[str, str]] = (),
        headers: Mapping[str, str] | None = None,
    ) -> None:
        super().__init__(detail)
        self.status, title = PROBLEM_TYPES[name]
        self.headers = dict(headers or {})
        faults = tuple(FaultJson(field=field, detail=words) for field, words in errors)
        self.body = json_text(
            ProblemJson(
                type=f"{PREFIX}/docs#{name}",
                title=title,
                status=self.status,
                detail=detail,
                errors=faults[:_MOST_FAULTS],
            )
        )

    def response(self) -> Response:
        return Response(self.body, self.status, self.headers, PROBLEM_JSON)


def invalid(errors: list[tuple[str, str]]) -> ApiProblem:
    return ApiProblem("invalid", ": ".join(errors[0]), errors=errors)


def as_problem(error: BaseException) -> ApiProblem:
    match error:
        case ApiProblem():
            return error
        case HTTPException(__cause__=ApiProblem() as cause):  # raised while the body was read
            return cause
        case HTTPException(status_code=404):
            return ApiProblem("not-found", f"There is no such address. {PREFIX}/docs lists them.")
        case HTTPException(status_code=status) if status in _BY_STATUS:
            return ApiProblem(_BY_STATUS[status], error.detail, headers=error.headers)
        case RequestValidationError():
            if (faults := error.errors())[0]["type"] == "json_invalid":
                return ApiProblem("unreadable", f"It is not JSON: {faults[0]['ctx']['error']}.")
            return invalid([(_place(one["loc"]), f"{one['msg']}.") for one in faults])
        case FieldError():
            return ApiProblem("invalid", str(error), errors=[(error.field, str(error))])
        case BillingError():
            name = next(name for kind, name in _BY_CLASS.items() if isinstance(error, kind))
            headers = {"Retry-After": "5"} if PROBLEM_TYPES[name].status in (429, 503) else {}
            return ApiProblem(name, str(error), headers=headers)
    log.error("fault", exc_info=error)
    return ApiProblem("fault", OWN_FAULT)


def _place(location: tuple[object, ...]) -> str:
    return ".".join(map(str, location[1:] or location))[:200]
