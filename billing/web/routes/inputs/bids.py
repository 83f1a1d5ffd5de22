"""A day's bids: looking at them, placing them and downloading them."""

from datetime import date
from functools import partial
from typing import Annotated

from fastapi import Form, Response

from billing.documents.output.svg_charts import ChartSeries, column_chart
from billing.settlement.timeseries.calendar import DAY
from billing.web.access import ANY_USER, allow, guarded_router
from billing.web.background import Notice, Standing
from billing.web.routes.data import csv_download
from billing.web.visit import Visit, Visiting, see
from billing.workflow.bids.place_bids import Placed, place_bids
from billing.workflow.queries.month_summary import workspace_summary
from billing.workflow.workspace import Workspace

router = guarded_router("/data/bids")


@router.get("")
@allow(ANY_USER)
def bids(visit: Visiting, day: date | None = None) -> Response:
    day = day or visit.workspace.today() + DAY
    return visit.page(
        "data/bids.html", day=day, bids=_tried(visit, day), chart=column_chart, series=ChartSeries
    )


@router.get("/file")
@allow(ANY_USER)
def bids_file(visit: Visiting, day: date, total: bool = False) -> Response:
    """Only of bids that are stored, so that what is sent to the market is what gets settled."""
    if not (found := _tried(visit, day).result) or found.new:
        return see(f"/data/bids?day={day}")
    if total:
        return csv_download(found.in_total.name, found.in_total_csv)
    return csv_download(found.by_consumer.name, found.by_consumer_csv)


@router.post("")
@allow("operations")
def place(visit: Visiting, day: Annotated[date, Form()]) -> Response:
    page = f"/data/bids?day={day}"

    def work(workspace: Workspace) -> Notice:
        warnings = place_bids(workspace, day=day).warnings
        words = f"The bids for {day} are stored."
        return Notice(words, page, warnings, "caution" if warnings else "good")

    return visit.command(f"Placing the bids for {day}", work, back=page)


def _tried(visit: Visit, day: date) -> Standing[Placed]:
    version = workspace_summary(visit.workspace).version
    work = partial(place_bids, day=day, dry_run=True)
    return visit.figures(("bids", day), version, work, lane="optional")
