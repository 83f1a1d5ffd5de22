"""The trail of events, for a program that follows it."""

from typing import Annotated, Literal

from fastapi import Query, Response

from billing.json_models.api import PageJson
from billing.store.work.events import StoredEvent
from billing.web.api.access import ANY_ROLE, Calling, allow, api_router
from billing.web.api.parameters import PAGE, Limit, NumberCursor, page
from billing.workflow.api_access.paged_lists import events_after
from billing.workflow.events import Event

router = api_router("Events")

_NAME = "Only events of this name. Repeat it for several."
# A program that misspelt one would otherwise wait for ever.
_NAMES = tuple(sorted(kind.__name__ for kind in Event.__subclasses__()))
_Names = list[Literal[_NAMES]]  # type: ignore[valid-type]


@router.get("/events", **allow(*ANY_ROLE, answer=PageJson[StoredEvent]))
def list_events(
    caller: Calling,
    name: Annotated[_Names | None, Query(max_length=50, description=_NAME)] = None,
    cursor: NumberCursor = "0",
    limit: Limit = PAGE,
) -> Response:
    """Who did what and when, the oldest first.

    Keep the last `next_cursor` and ask with it later: you get each new event once.
    """
    found = events_after(caller.workspace, after=int(cursor), limit=limit + 1, names=name or ())
    return page(found, cursor, limit, key=lambda one: one.id)
