"""A delivery day's bids."""

from fastapi import Response

from billing.json_models.api import PageJson, PlacedJson
from billing.web.api.access import ANY_ROLE, Calling, allow, api_router
from billing.web.api.background_work import Ordering
from billing.web.api.parameters import PAGE, DryRun, Limit, PathDay, TextCursor, page
from billing.workflow.api_access.paged_lists import SubmittedBid, bids_after
from billing.workflow.bids import place_bids as bidding

router = api_router("Bids")


@router.get("/bids/{day}", **allow(*ANY_ROLE, answer=PageJson[SubmittedBid]))
def list_bids(
    caller: Calling, day: PathDay, cursor: TextCursor = "", limit: Limit = PAGE
) -> Response:
    """The bids that are stored for a delivery day, by consumer. They are the ones settled."""
    found = bids_after(caller.workspace, day=day, after=cursor, limit=limit + 1)
    return page(found, cursor, limit, key=lambda one: one.consumer_id)


@router.post("/bids/{day}", **allow("operations", answer=PlacedJson))
def place_bids(order: Ordering, day: PathDay, dry_run: DryRun = False) -> Response:
    """Works out and stores the day's bids. Those that are stored already are kept.

    Bids that were made elsewhere are imported as a file.
    """
    return order.run(lambda own: PlacedJson.of(bidding.place_bids(own, day=day, dry_run=dry_run)))
