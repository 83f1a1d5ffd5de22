"""What pooling saved a consumer, by month and year, and when its imbalance cost arose."""

from fastapi import HTTPException, Response

from billing.documents.bill.explanation import Explanation
from billing.documents.output.csv_file import csv_bytes
from billing.settlement.timeseries.calendar import Month
from billing.web.portal.charts import ChartColumn, ColumnChart
from billing.web.portal.use import use_link
from billing.web.portal.visit import PORTAL, AtPortal, attachment, portal_router
from billing.web.visit import PathMonth
from billing.workflow.portal.imbalance_hours import cost_by_time, numbers_billing

router = portal_router()

_SIDES = ("deficit", "surplus")


@router.get("/savings")
def year_of_savings(visit: AtPortal, year: int | None = None) -> Response:
    billed, t, columns = visit.billed(), visit.wording(), []
    if not billed.months:
        return visit.page("nothing_yet.html", section="savings")
    year = year or billed.years[-1]
    if not (statements := billed.of_year(year)):
        raise HTTPException(404)
    for month in Month(year, 1).through(Month(year, 12)):
        link = f"{PORTAL}/savings/{month}" if month in statements else ""
        saving = float(statements[month].saving or 0) if link else 0
        label, values = t.day(month.first_day, "MMMMM"), (max(saving, 0), min(saving, 0))
        columns.append(ChartColumn(label, t.month(str(month)), values, link))
    chart = ColumnChart(("saved", "extra"), columns)
    return visit.page("savings.html", billed=billed, year=year, chart=chart)


@router.get("/savings.csv")
def savings_file(visit: AtPortal) -> Response:
    billed, currency = visit.billed(), visit.workspace.settings.market.currency
    header = ("month", "kwh", "standalone_cost", "imbalance_billed", "saving", "currency")
    rows = (
        (
            str(month),
            x.consumption_mwh.scaleb(3),
            x.standalone_cost,
            x.imbalance_billed,
            x.saving,
            currency,
        )
        for month in billed.months
        for x in [billed.statement(month)]
    )
    return attachment("savings.csv", csv_bytes(header, rows, visit.csv_format))


@router.get("/savings/{month}")
def month_of_savings(visit: AtPortal, month: PathMonth) -> Response:
    billed, t = visit.billed(), visit.wording()
    statement, settled = billed.statement(month), billed.settled_on(month)
    by_hour = by_day = None
    if costs := cost_by_time(visit.workspace, billed, month):
        hours = (
            ChartColumn("" if hour % 3 else f"{hour:02}", f"{hour:02}–{hour + 1:02}", values)
            for hour, values in enumerate(zip(*costs.by_hour, strict=True))
        )
        days = (
            ChartColumn(
                str(number) if number % 7 == 1 else "",
                t.day(day, "EEE " + t("energy.day_pattern")),
                values,
                use_link(day) if statement.first_day <= day <= statement.last_day else "",
            )
            for number, values in enumerate(zip(*costs.by_day, strict=True), 1)
            for day in [month.first_day.replace(day=number)]
        )
        by_hour, by_day = ColumnChart(_SIDES, list(hours)), ColumnChart(_SIDES, list(days))
    return visit.page(
        "month_savings.html",
        month=month,
        statement=statement,
        explanation=Explanation(settled.basis, statement, t.currency, t, as_billed=True),
        waiting=billed.waiting.get(month),
        numbers=numbers_billing(billed, month),
        by_hour=by_hour,
        by_day=by_day,
        use_link=use_link,
    )
