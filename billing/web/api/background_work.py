"""Runs what a POST asks for. Its answer is the result if that comes soon, and else a 202."""

import hashlib
import json
import re
import threading
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from typing import Annotated, Any

from fastapi import Depends, Header, Request, Response
from fastapi.concurrency import run_in_threadpool
from pydantic import BaseModel

from billing.errors import InputError, ServiceError
from billing.json_models.api import UnderWayJson
from billing.json_models.base import json_text
from billing.settlement.digests import digest
from billing.store.api.operations import ApiOperation
from billing.web.api import PREFIX
from billing.web.api.access import MULTIPART, ApiCaller, Calling
from billing.web.api.problems import PROBLEM_JSON, ApiProblem, as_problem
from billing.web.background import Standing
from billing.workflow.api_access.operations import new_operation, perform
from billing.workflow.workspace import Workspace

WAIT_SECONDS, LONGEST_WAIT_SECONDS = 3, 30

_KEY = "Up to 255 characters of your own. A repeat under the same key gets the first answer."
_PREFER = (
    f"`wait=N` waits up to N seconds for the result, at most {LONGEST_WAIT_SECONDS}, instead of "
    f"{WAIT_SECONDS}. `respond-async` does not wait."
)
_INTERRUPTED = (
    "The server stopped before it had answered, so the work may or may not have been done. "
    "Send the request again: nothing is done twice."
)


@dataclass(frozen=True, slots=True)
class ApiOrder:
    """A POST, ready to be carried out. `patience` is how many seconds it waits for the result."""

    caller: ApiCaller
    operation: ApiOperation
    patience: float

    def run(
        self,
        work: Callable[[Workspace], BaseModel],
        *,
        holding: AbstractContextManager[object] | None = None,
    ) -> Response:
        """`holding` is left once the work has ended, or is found to be needless."""
        state, key, begun = self.caller.state, self.operation.key, threading.Event()

        def carry_out(workspace: Workspace) -> ApiOperation:
            with holding or nullcontext():
                return perform(
                    workspace,
                    operation=self.operation,
                    work=lambda: _outcome(workspace, work),
                    on_begun=begun.set,
                )

        job = state.console.background.read(self.caller.workspace, carry_out, "api")
        job.future.add_done_callback(lambda _: begun.set())
        begun.wait()
        if not job.future.done():
            state.jobs[key] = job
            job.future.add_done_callback(lambda _: state.jobs.pop(key, None))
        standing = job.after(self.patience)
        if standing.refusal:
            raise standing.refusal
        if standing.result:
            response = reply(self.caller, standing.result)
            if standing.result.begun_at != self.operation.begun_at:
                response.headers["Idempotent-Replayed"] = "true"
            return response
        if job.future.done() and job.standing.pending:
            raise ApiProblem("interrupted", _INTERRUPTED)
        return _under_way(self.caller, key)


def reply(caller: ApiCaller, operation: ApiOperation) -> Response:
    if operation.slot is not None:
        return _under_way(caller, operation.key)
    if operation.status is None:
        return ApiProblem("interrupted", _INTERRUPTED).response()
    kind = PROBLEM_JSON if operation.status >= 400 else "application/json"
    return Response(operation.body, operation.status, media_type=kind)


def _under_way(caller: ApiCaller, key: str) -> Response:
    job, location = caller.state.jobs.get(key), f"{PREFIX}/operations/{key}"
    body = UnderWayJson.read(job.standing if job else Standing(task="Working"), location=location)
    headers = {"Location": location, "Retry-After": "1"}
    return Response(json_text(body), 202, headers, "application/json")


def _outcome(workspace: Workspace, work: Callable[[Workspace], BaseModel]) -> tuple[int, str]:
    try:
        return 200, json_text(work(_with_todays_settings(workspace)))
    except Exception as error:
        problem = as_problem(error)
        return problem.status, problem.body


def _with_todays_settings(workspace: Workspace) -> Workspace:
    try:
        return workspace.reloaded()
    except InputError as error:
        raise ServiceError(str(error)) from None  # it is not the request that is wrong


async def _order(
    request: Request,
    caller: Calling,
    key: Annotated[
        str | None, Header(alias="Idempotency-Key", min_length=1, max_length=255, description=_KEY)
    ] = None,
    prefer: Annotated[str, Header(alias="Prefer", description=_PREFER)] = "",
) -> ApiOrder:
    fingerprint = await _fingerprint(request) if key else ""
    operation = new_operation(
        caller.workspace, token=caller.token, idempotency_key=key, fingerprint=fingerprint
    )
    if wait := re.search(r"\bwait=([0-9]{1,9})", prefer):
        return ApiOrder(caller, operation, min(int(wait[1]), LONGEST_WAIT_SECONDS))
    return ApiOrder(caller, operation, 0 if "respond-async" in prefer else WAIT_SECONDS)


async def _fingerprint(request: Request) -> str:
    """Of what the request means: a repeat may have other spacing, or another multipart boundary."""
    content: object
    if request.headers.get("content-type", "").lower().startswith(MULTIPART):
        files = [one for _, one in (await request.form()).multi_items() if not isinstance(one, str)]
        content = [(one.filename, await run_in_threadpool(_sha256, one.file)) for one in files]
    else:
        try:
            content = json.dumps(json.loads(body := await request.body()), sort_keys=True)
        except (ValueError, RecursionError):
            content = body
    return digest(request.scope["path"], sorted(request.query_params.multi_items()), content)


def _sha256(file: Any) -> str:
    found = hashlib.file_digest(file, "sha256")
    file.seek(0)
    return found.hexdigest()


Ordering = Annotated[ApiOrder, Depends(_order)]
