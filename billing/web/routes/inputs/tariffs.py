"""The price list's charges, what is passed through to everyone, and links proposed."""

from contextlib import ExitStack
from functools import partial
from typing import Annotated
from urllib.parse import urlencode

from fastapi import Form, Query, Response

from billing.errors import BillingError
from billing.store.paging import page_of
from billing.web.access import ANY_USER, allow, guarded_router
from billing.web.background import Notice
from billing.web.routes.data import start_preview
from billing.web.visit import Search, Visiting
from billing.workflow.consumers.forms import row_key
from billing.workflow.inputs.fetch_data import fetch_price_list
from billing.workflow.inputs.upload_files import Upload
from billing.workflow.queries.consumers import passed_through_to_everyone
from billing.workflow.queries.month_summary import workspace_summary
from billing.workflow.tariffs.list_charges import list_charges
from billing.workflow.tariffs.propose_links import propose_links
from billing.workflow.workspace import Workspace

router = guarded_router("/data/charges")


@router.get("")
@allow(ANY_USER)
def charges(
    visit: Visiting,
    q: Search = "",
    consumer_id: Annotated[str, Query(alias="id")] = "",
    page: int = 1,
) -> Response:
    """With a consumer's id, it is for choosing a charge to link one of their meters to."""
    version = workspace_summary(visit.workspace).version
    found = visit.figures(("charges", q), version, partial(list_charges, search=q))
    return visit.page(
        "data/charges.html",
        listed=found,
        page=page_of(found.result or (), page),
        q=q,
        consumer_id=consumer_id,
        everyone=passed_through_to_everyone(visit.workspace),
        row_key=row_key,
    )


@router.post("/fetch")
@allow("operations")
def fetch_charges(visit: Visiting, owner_gln: Annotated[str, Form()]) -> Response:
    def work(workspace: Workspace) -> Notice:
        done = fetch_price_list(workspace, owner_gln=owner_gln)
        page = f"/data/charges?{urlencode({'q': owner_gln})}"
        words = f"{done.name}: {done.in_words}."
        return Notice(words, page, done.warnings, "caution" if done.warnings else "good")

    return visit.command("Fetching the price list", work, back="/data/charges", subject=owner_gln)


@router.post("/propose")
@allow("operations")
def propose(visit: Visiting) -> Response:
    def work(workspace: Workspace) -> Notice:
        found = propose_links(workspace)
        notes = (*found.failures, *found.warnings)
        if found.failures and not found.files:
            raise BillingError("\n".join(found.failures))
        if not found.files:
            words = "Eloverblik has no link or address that is not stored."
            return Notice(words, "/data/charges", notes, "caution" if notes else "good")
        with ExitStack() as opened:
            files = [(one.name, opened.enter_context(one.open("rb"))) for one in found.files]
            start_preview(visit, Upload(files))
        words = "This is what Eloverblik has. It knows no links that have ended."
        return Notice(words, "/data/upload", notes, "caution" if notes else "good")

    return visit.command("Asking Eloverblik", work, back="/data/charges")
