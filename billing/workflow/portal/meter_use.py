"""What each of a consumer's meters used, as it was billed, on the consumer's own days alone."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import datetime
from decimal import Decimal

import numpy as np

from billing.settlement.meters.readings import Metering, read_meters
from billing.settlement.money import rounded
from billing.settlement.timeseries.calendar import Month, Timeline
from billing.settlement.timeseries.history import History
from billing.settlement.timeseries.overlay import Overlay, summed
from billing.settlement.timeseries.series import WH_PER_KWH, Flags, Floats, Kind
from billing.store.inputs.input_reads import Inputs
from billing.workflow.portal.billed_months import BilledMonths


@dataclass(frozen=True, slots=True, eq=False)
class MeterUse:
    """A value a quarter-hour of the month. `wh` is NaN on days when the meter was not theirs.

    `minutes` is 60 where the meter was both read and billed by the hour, and otherwise 15.
    """

    id: str
    wh: Floats
    estimated: Flags
    minutes: int


def quarters_of(billed: BilledMonths, month: Month) -> Timeline:
    return Timeline(month.first_day, month.last_day, billed.settled_on(month).terms.zone, 15)


def meter_use(billed: BilledMonths, month: Month, meter: str = "") -> list[MeterUse]:
    """Of that meter, or of all. Readings and contracts that came after the revision are left out.

    Raises NotFoundError if nothing has been billed for the month.
    """
    ids = [one for one in billed.statement(month).metering_points if meter in ("", one)]
    settled, quarters = billed.settled_on(month), quarters_of(billed, month)
    history = History(replace(quarters, minutes=settled.basis.minutes))
    with billed.database.read() as session:
        inputs = Inputs(session, settled.last_source)
        periods = inputs.contracts_of(billed.consumer_id)
        meters = read_meters(inputs, ids, history, settled.terms)
        runs = inputs.runs(Kind.READING, ids, quarters.start, quarters.end)
    metering = Metering(history, settled.terms.estimate_gaps_up_to_hours)
    parts, found = settled.basis.minutes // 15, []
    for key, one in meters.items():
        values, guessed = np.full((2, len(history.target)), np.nan)
        for period in periods:
            span = history.target.span(period)
            if key in period.metering_points and span.stop > span.start:
                values[span], estimates = metering.take(one, span)
                guessed[span] = np.nan if estimates is None else estimates
        held, ours = (~np.isnan(x).repeat(parts) for x in (values, guessed))
        marked = False if one.marked is None else ~np.isnan(one.marked).repeat(parts)
        # A month that is settled by the hour can still have been read by the quarter.
        read = Overlay(runs.get(key, ()), quarters.start, quarters.end)
        measured = held & ~ours
        wh = np.where(measured, read.usable(), values.repeat(parts) / parts)
        minutes = 15 if parts == 1 or (read.minutes[measured] < 60).any() else 60
        found.append(MeterUse(key, wh, held & (ours | marked), minutes))
    return found


def kwh_by_meter(billed: BilledMonths, month: Month) -> dict[str, Decimal]:
    statement = billed.statement(month)
    if statement.meters:
        return {one.id: one.kwh for one in statement.meters}
    # Release 1.0 kept only their sum.
    use = meter_use(billed, month)
    return {one.id: rounded(float(np.nansum(one.wh)) / WH_PER_KWH, 3) for one in use}


def use_rows(use: list[MeterUse], quarters: Timeline, part: slice) -> Iterator[tuple[object, ...]]:
    """Metering point, start, minutes, kWh and `estimated`, for that part of the month."""
    zone = quarters.zone
    starts = [
        datetime.fromtimestamp(one, zone).isoformat() for one in quarters.starts[part].tolist()
    ]
    for one in use:
        step = one.minutes // 15
        kwh = (summed(one.wh[part], one.minutes) / WH_PER_KWH).round(6).tolist()
        flags = one.estimated[part][::step].tolist()
        for start, value, flag in zip(starts[::step], kwh, flags, strict=True):
            if not np.isnan(value):
                yield one.id, start, one.minutes, value, "yes" if flag else "no"
