"""The consumers, one of them, and mailing a document again."""

from typing import Annotated
from urllib.parse import urlencode

from fastapi import Form, Query, Response

from billing.errors import BillingError
from billing.web.access import ANY_USER, allow, guarded_router
from billing.web.background import Notice
from billing.web.visit import PathMonth, Search, Visiting
from billing.workflow.delivery.send_mail import send_month
from billing.workflow.queries.listings import files_of, list_consumers, show_consumer
from billing.workflow.workspace import Workspace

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


@router.post("/months/{month}/send")
@allow("operations")
def send_again(
    visit: Visiting,
    month: PathMonth,
    number: Annotated[str, Form()],
    consumer: Annotated[str, Form()],
) -> Response:
    page = f"/consumer?{urlencode({'id': consumer})}"

    def work(workspace: Workspace) -> Notice:
        sending = send_month(workspace, month=month, again=number)
        if sending.undelivered or sending.unrendered:
            raise BillingError("\n".join(sending.undelivered) or f"{number} has no PDF yet.")
        if sending.states["written"]:
            words = (
                f"No mail server is set, so {number} was written to a file in out/{month}. "
                "It has reached nobody."
            )
            return Notice(words, page, tone="caution")
        return Notice(f"{number} has been mailed.", page)

    return visit.command(f"Mailing {number}", work, back=page)
