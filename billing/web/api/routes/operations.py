"""Polling work that was answered with 202."""

from typing import Any

from fastapi import Response

from billing.json_models.api import UnderWayJson
from billing.web.api.access import ANY_ROLE, Calling, allow, api_router
from billing.web.api.background_work import reply
from billing.workflow.api_access.operations import show_operation

router = api_router("Operations")


@router.get(
    "/operations/{key}",
    responses={202: {"model": UnderWayJson}},
    **allow(*ANY_ROLE, answer=dict[str, Any]),
)
def poll_operation(caller: Calling, key: str) -> Response:
    """202 while the work is under way. After that, the POST's own status and body.

    Only the token that began it can ask, for seven days. If the server stopped during the work,
    the answer is the problem `interrupted`: send the POST again.
    """
    return reply(caller, show_operation(caller.workspace, token=caller.token, key=key))
