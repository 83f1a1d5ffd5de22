"""The trail of events, for a program that follows it."""

from typing import Annotated

from fastapi import Query, Response

from billing.json_models.api import PageJson
from billing.store.work.events import StoredEvent
from billing.web.api.access import ANY_ROLE, Calling, allow, api_router
from billing.web.api.parameters import PAGE, Limit, NumberCursor, page
from billing.workflow.api_access.paged_lists import events_after

router = api_router("Events")

_NAME = "Only events of this name, such as `InvoicePaid`. Repeat it for several."


@router.get("/events", **allow(*ANY_ROLE, answer=PageJson[StoredEvent]))
def list_events(
    caller: Calling,
    name: Annotated[list[str] | None, Query(max_length=50, description=_NAME)] = None,
    cursor: NumberCursor = "0",
    limit: Limit = PAGE,
) -> Response:
    """Who did what and when, the oldest first.

    Keep the last `next_cursor` and ask with it later: you get each new event once.
    """
    found = events_after(caller.workspace, after=int(cursor), limit=limit + 1, names=name or ())
    return page(found, cursor, limit, key=lambda one: one.id)
