"""Consumers and their contracts."""

from fastapi import Response

from billing.json_models.api import ContractsJson, PageJson
from billing.web.api.access import ANY_ROLE, Calling, allow, api_router
from billing.web.api.parameters import PAGE, Limit, TextCursor, answer, page
from billing.workflow.api_access.paged_lists import contracts_after, contracts_of

router = api_router("Consumers")


@router.get("/consumers", **allow(*ANY_ROLE, answer=PageJson[ContractsJson]))
def list_consumers(caller: Calling, cursor: TextCursor = "", limit: Limit = PAGE) -> Response:
    """In order of id, each with the periods of its contract."""
    found = contracts_after(caller.workspace, after=cursor, limit=limit + 1)
    return page(
        list(found),
        cursor,
        limit,
        key=str,
        shown=lambda key: ContractsJson(consumer_id=key, contracts=found[key]),
    )


# An id may have a slash in it.
@router.get("/consumers/{consumer_id:path}", **allow(*ANY_ROLE, answer=ContractsJson))
def get_consumer(caller: Calling, consumer_id: str) -> Response:
    """One consumer, with the periods of its contract."""
    periods = contracts_of(caller.workspace, consumer_id=consumer_id)
    return answer(ContractsJson(consumer_id=consumer_id, contracts=periods))
