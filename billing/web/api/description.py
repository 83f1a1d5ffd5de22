"""The OpenAPI description. What holds for every route is added here, once."""

from functools import cache
from importlib.metadata import version
from typing import Any

from fastapi import APIRouter, FastAPI
from fastapi.openapi.utils import get_openapi

from billing.json_models.api import ProblemJson, UnderWayJson
from billing.web.api import PREFIX
from billing.web.api.problems import PROBLEM_JSON, PROBLEM_TYPES
from billing.web.api.routes import ROUTERS
from billing.workflow.webhooks.payloads import KINDS, WebhookBody

_INTRODUCTION = """\
Send a token with each request: `Authorization: Bearer TOKEN`. An administrator makes one in the \
console, or with `billing token add`. Money is a string, and a time has its offset.

A POST answers with its result if that comes within a few seconds. Otherwise it answers 202: ask \
the address in `Location` until that answers with another status, and you have the POST's own \
answer. Send an `Idempotency-Key`, and a repeat gets the first answer.

A long list comes a page at a time. While `has_more` is true, send `next_cursor` as `cursor`. \
Errors are `application/problem+json`."""
_SIGNED = {
    "webhook-id": "The same on every attempt. Skip a message whose id you have seen.",
    "webhook-timestamp": "When this attempt was made, in seconds since 1970.",
    "webhook-signature": "As Standard Webhooks has it; two while a secret is being replaced.",
}


@cache
def describe() -> dict[str, Any]:
    app = FastAPI(openapi_url=None, generate_unique_id_function=lambda route: route.name)
    for router in ROUTERS:
        app.include_router(router, responses={400: {"model": ProblemJson}})
    found = get_openapi(
        title="Billing API",
        version=version("facilitator-billing"),
        description=_INTRODUCTION,
        routes=app.routes,
        webhooks=_webhooks().routes,
        servers=[{"url": PREFIX}],
    )
    for methods in found["paths"].values():
        for method, operation in methods.items():
            _complete(operation, is_post=method == "post")
    for name, methods in found["webhooks"].items():
        sent = methods["post"]
        sent["operationId"] = name.replace(".", "_")
        sent["requestBody"] = {"content": sent["responses"]["200"]["content"]}
        sent["responses"] = {"2XX": {"description": "Received. Any other status is retried."}}
        sent["security"] = []
        sent["parameters"] = [
            {"name": header, "in": "header", "required": True, "description": words}
            | {"schema": {"type": "string"}}
            for header, words in _SIGNED.items()
        ]
    for unused in ("HTTPValidationError", "ValidationError"):
        found["components"]["schemas"].pop(unused, None)
    found["components"]["securitySchemes"] = {"token": {"type": "http", "scheme": "bearer"}}
    return found | {"security": [{"token": []}]}


def _webhooks() -> APIRouter:
    router = APIRouter()
    for kind in KINDS:
        # As the model of an answer, it is described as it is written, and not as it is read.
        model = WebhookBody[kind]  # type: ignore[valid-type]
        words = {"summary": kind.TYPE, "description": kind.__doc__}
        router.post(kind.TYPE, response_model=model, openapi_extra=words)(lambda: None)
    return router


def _complete(operation: dict[str, Any], *, is_post: bool) -> None:
    responses = operation["responses"]
    operation["summary"] = operation["summary"].capitalize()
    if is_post:
        responses["202"] = {"content": {"application/json": {"schema": _schema(UnderWayJson)}}}
    if "202" in responses:
        responses["202"]["description"] = "It is under way."
        responses["202"]["headers"] = {"Location": {"schema": {"type": "string"}}}
    for status in sorted({one.status for one in PROBLEM_TYPES.values()} - {405}):
        titles = (one.title for one in PROBLEM_TYPES.values() if one.status == status)
        responses[str(status)] = {
            "description": ". ".join(titles) + ".",
            "content": {PROBLEM_JSON: {"schema": _schema(ProblemJson)}},
        }


def _schema(model: type) -> dict[str, str]:
    return {"$ref": f"#/components/schemas/{model.__name__}"}
