"""The consumers, one of them, and mailing a document again."""

from typing import Annotated

from fastapi import Query, Response

from billing.deprecated import moved_names
from billing.web.access import ANY_USER, allow, guarded_router
from billing.web.visit import Search, Visiting
from billing.workflow.queries.listings import files_of, list_consumers, show_consumer

router = guarded_router()


@router.get("/consumers")
@allow(ANY_USER)
def consumers(visit: Visiting, q: Search = "", page: int = 1) -> Response:
    found = list_consumers(visit.workspace, search=q, page=page)
    return visit.page("consumers.html", page=found, q=q)


# An id may be any text, even "..", so it cannot be a part of the path.
@router.get("/consumer")
@allow(ANY_USER)
def consumer(visit: Visiting, consumer_id: Annotated[str, Query(alias="id")]) -> Response:
    found = show_consumer(visit.workspace, consumer_id=consumer_id)
    files = files_of(visit.workspace, documents=found.documents)
    return visit.page("consumer.html", consumer=found, files=files)


__getattr__ = moved_names(__name__)
