"""Consumption by meter: a year by its months, a month by its days, a day by its quarter-hours."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress
from datetime import date, datetime
from urllib.parse import urlencode

import numpy as np
from fastapi import HTTPException, Response

from billing.documents.output.csv_file import csv_bytes
from billing.errors import InputError
from billing.settlement.timeseries.calendar import DAY, Month, Timeline
from billing.settlement.timeseries.series import WH_PER_KWH, Floats
from billing.web.portal.charts import ChartColumn, ColumnChart
from billing.web.portal.visit import PORTAL, AtPortal, PortalVisit, attachment, portal_router
from billing.workflow.portal.billed_months import BilledMonths
from billing.workflow.portal.meter_use import (
    MeterUse,
    kwh_by_meter,
    meter_use,
    quarters_of,
    use_rows,
)

router = portal_router()

_Period = int | Month | date


def use_link(period: _Period, meter: str = "") -> str:
    return f"{PORTAL}/use?{urlencode({'period': period} | ({'meter': meter} if meter else {}))}"


@router.get("/use")
def use(visit: AtPortal, period: str = "", meter: str = "") -> Response:
    billed = visit.billed()
    if not billed.months:
        return visit.page("nothing_yet.html", section="use")
    shown = _parsed(period) if period else billed.months[-1]
    months = _months_of(shown, billed)
    statements = [billed.statement(one) for one in months]
    kwh = Counter[str]()
    if isinstance(shown, date):
        quarters = quarters_of(billed, months[0])
        meters, part = meter_use(billed, months[0]), _part(quarters, shown)
        held = [one for one in meters if not np.isnan(one.wh[part]).all()]
        totals = {one.id: float(np.nansum(one.wh[part])) / WH_PER_KWH for one in held}
        chart = _day_chart([one for one in held if meter in ("", one.id)], quarters, part)
    else:
        for month in months:
            kwh.update(kwh_by_meter(billed, month))
        totals = {key: float(value) for key, value in kwh.items()}
        chart = (
            _days_chart(visit, billed, shown, meter)
            if isinstance(shown, Month)
            else months_chart(visit, billed, Month(shown, 1).through(Month(shown, 12)), meter)
        )
    earlier, later = _neighbours(shown, billed)
    return visit.page(
        "use.html",
        period=shown,
        step="day" if isinstance(shown, date) else "month" if isinstance(shown, Month) else "year",
        month=months[-1],
        statement=statements[-1],
        meter=meter,
        chart=chart if totals and meter in ("", *totals) else None,
        totals=totals,
        places={one.id: one.place for each in statements for one in each.meters},
        earlier=earlier,
        later=later,
        use_link=use_link,
    )


@router.get("/use.csv")
def use_file(visit: AtPortal, period: str, meter: str = "") -> Response:
    """A year has a row for each month and meter; a month or a day, one for each reading."""
    billed = visit.billed()
    shown = _parsed(period)
    months = _months_of(shown, billed)
    rows: Iterable[tuple[object, ...]]
    if isinstance(shown, int):
        header = ["metering_point", "month", "kwh"]
        rows = (
            (key, str(month), kwh)
            for month in months
            for key, kwh in kwh_by_meter(billed, month).items()
            if meter in ("", key)
        )
    else:
        header = ["metering_point", "start", "minutes", "kwh", "estimated"]
        quarters = quarters_of(billed, months[0])
        part = _part(quarters, shown) if isinstance(shown, date) else slice(None)
        rows = use_rows(meter_use(billed, months[0], meter), quarters, part)
    return attachment(f"use-{shown}.csv", csv_bytes(header, rows, visit.csv_format))


def _parsed(text: str) -> _Period:
    with suppress(ValueError, InputError):
        if re.fullmatch("[0-9]{4}", text):
            return int(text)
        return Month.parse(text) if len(text) == 7 else date.fromisoformat(text)
    raise HTTPException(404)


def _months_of(period: _Period, billed: BilledMonths) -> list[Month]:
    own = Month.of(period) if isinstance(period, date) else period
    if found := [one for one in billed.months if own in (one, one.year)]:
        return found
    raise HTTPException(404)


def _neighbours(period: _Period, billed: BilledMonths) -> Iterator[_Period | None]:
    """The billed period before, and the one after."""
    for step in (-1, 1):
        if isinstance(period, date):
            day = period + step * DAY
            supply = Month.of(day) in billed.months and billed.statement(Month.of(day))
            yield day if supply and supply.first_day <= day <= supply.last_day else None
        else:
            known: list[_Period] = [*(billed.years if isinstance(period, int) else billed.months)]
            place = known.index(period) + step
            yield known[place] if 0 <= place < len(known) else None


def _part(quarters: Timeline, day: date) -> slice:
    return slice(*quarters.day_edges[day.day - 1 : day.day + 1].tolist())


def months_chart(
    visit: PortalVisit, billed: BilledMonths, months: Iterable[Month], meter: str = ""
) -> ColumnChart:
    t, columns = visit.wording(), []
    for month in months:
        values, link = (0.0, 0.0), use_link(month, meter) if month in billed.months else ""
        if link and meter:
            values = 0, float(kwh_by_meter(billed, month).get(meter, 0))
        elif link:
            statement = billed.statement(month)
            covered = sum(statement.daily_ppa_cover_wh) / WH_PER_KWH
            values = covered, float(statement.consumption_mwh * 1000) - covered
        label = t.day(month.first_day, "MMMMM")
        columns.append(ChartColumn(label, t.month(str(month)), values, link))
    return ColumnChart(("covered", "measured" if meter else "bought"), columns)


def _days_chart(visit: PortalVisit, billed: BilledMonths, month: Month, meter: str) -> ColumnChart:
    t, statement, quarters = visit.wording(), billed.statement(month), quarters_of(billed, month)
    held = [statement.first_day <= day <= statement.last_day for day in quarters.days]
    if meter:
        series, use = ("measured", "estimated"), meter_use(billed, month, meter)
        kwh = quarters.daily_sums(_summed(use, len(quarters)))
        held = [any(not np.isnan(one.wh[at]) for one in use) for at in quarters.day_edges[:-1]]
    else:
        series, covered = ("covered", "bought"), np.array(statement.daily_ppa_cover_wh)
        kwh = np.stack([covered, statement.daily_consumption_wh - covered]) / WH_PER_KWH
    columns = [
        ChartColumn(
            str(day.day) if day.day % 7 == 1 else "",
            t.day(day, "EEE " + t("energy.day_pattern")),
            values,
            use_link(day, meter) if is_held else "",
        )
        for day, values, is_held in zip(quarters.days, kwh.T.tolist(), held, strict=True)
    ]
    return ColumnChart(series, columns)


def _day_chart(meters: list[MeterUse], quarters: Timeline, part: slice) -> ColumnChart:
    step = min((one.minutes for one in meters), default=60) // 15
    kwh = _summed(meters, len(quarters))[:, part].reshape(2, -1, step).sum(axis=2)
    columns = []
    for start, values in zip(quarters.starts[part][::step].tolist(), kwh.T.tolist(), strict=True):
        at = datetime.fromtimestamp(start, quarters.zone)
        # The hour that autumn repeats is told apart by its offset.
        repeated = at.replace(fold=0).utcoffset() != at.replace(fold=1).utcoffset()
        name = f"{at:%H:%M} (UTC{at:%z})" if repeated else f"{at:%H:%M}"
        label = f"{at:%H}" if not (at.minute or at.hour % 3) else ""
        columns.append(ChartColumn(label, name, values))
    return ColumnChart(("measured", "estimated"), columns)


def _summed(meters: Iterable[MeterUse], length: int) -> Floats:
    """Two rows of kWh a quarter-hour: what was measured, and what was estimated."""
    found = np.zeros((2, length))
    for one in meters:
        found += np.nan_to_num(one.wh) * np.stack([~one.estimated, one.estimated]) / WH_PER_KWH
    return found
