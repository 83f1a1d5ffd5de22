"""The consumers, one of them, and mailing a document again."""

from typing import Annotated

from fastapi import Query, Response
from markupsafe import Markup

from billing.deprecated import moved_names
from billing.documents.output.svg_charts import ChartSeries, Format, column_chart
from billing.settlement.timeseries.series import WH_PER_KWH
from billing.web.access import ANY_USER, allow, guarded_router
from billing.web.accounts import accounts_for
from billing.web.visit import Search, Visiting
from billing.workflow.consumers.forms import row_key
from billing.workflow.queries.consumers import list_consumers, show_consumer
from billing.workflow.queries.listings import files_of

router = guarded_router()

_LATEST_DOCUMENTS = 12


@router.get("/consumers")
@allow(ANY_USER)
def consumers(visit: Visiting, q: Search = "", page: int = 1) -> Response:
    found = list_consumers(visit.workspace, search=q, page=page)
    return visit.page("consumers.html", page=found, q=q, today=visit.workspace.today())


# An id may be any text, even "..", so it cannot be a part of the path.
@router.get("/consumer")
@allow(ANY_USER)
def consumer(visit: Visiting, consumer_id: Annotated[str, Query(alias="id")]) -> Response:
    found = show_consumer(visit.workspace, consumer_id=consumer_id)
    documents = found.documents[:_LATEST_DOCUMENTS]
    return visit.page(
        "consumer.html",
        consumer=found,
        documents=documents,
        files=files_of(visit.workspace, documents=documents),
        accounts=accounts_for(visit),
        today=visit.workspace.today(),
        row_key=row_key,
        use_chart=_use_chart,
    )


def _use_chart(
    labels: list[str], used_wh: list[int], covered_wh: list[int], names: list[str], tick: Format
) -> Markup:
    """`names` are those of what the PPA covered and of the rest."""
    covered = [one / WH_PER_KWH for one in covered_wh]
    rest = [one / WH_PER_KWH - part for one, part in zip(used_wh, covered, strict=True)]
    series = [ChartSeries(names[1], rest), ChartSeries(names[0], covered)]
    return column_chart(labels, series[: 1 + any(covered)], tick=tick, unit="kWh", width=640)


__getattr__ = moved_names(__name__)
