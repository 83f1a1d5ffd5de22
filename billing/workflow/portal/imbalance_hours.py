"""When a consumer's imbalance cost arose, from the interval file that came with its bill.

Costs are those that it would have had alone. Its share by the hour would give the pool's position
away, and with it other members'.
"""

import csv
import io
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from billing.errors import BillingError
from billing.settlement.pricing.savings import ROUNDING
from billing.settlement.timeseries.calendar import Month
from billing.store.portal import own_reads
from billing.workflow.portal.billed_months import BilledMonths
from billing.workflow.queries.downloads import document_file
from billing.workflow.workspace import Workspace


@dataclass(frozen=True, slots=True)
class CostByTime:
    """Each has two rows: the cost of using more than was bought, and of using less."""

    by_hour: list[list[float]]
    by_day: list[list[float]]


def numbers_billing(billed: BilledMonths, month: Month) -> list[str]:
    with billed.database.read() as session:
        return own_reads.numbers_billing(session, billed.consumer_id, month)


def cost_by_time(workspace: Workspace, billed: BilledMonths, month: Month) -> CostByTime | None:
    """None unless a file adds up to the month's cost alone, as while a difference waits."""
    if (alone := billed.statement(month).standalone_cost) is None:
        return None
    for number in reversed(numbers_billing(billed, month)):
        with workspace.database.read() as session:
            document = own_reads.document(session, billed.consumer_id, number)
        ending = ".csv" if document and document.month == str(month) else f"-{month}.csv"
        try:
            content = document_file(workspace, number=number, suffix=ending).content
        except BillingError:
            continue
        found = _costs(content.decode("utf-8-sig"), month)
        # A provisional bill has no spreads, and its NaN agrees with nothing.
        if abs(np.sum(found.by_day) - float(alone)) <= float(ROUNDING):
            return found
    return None


def _costs(text: str, month: Month) -> CostByTime:
    danish = text.startswith("start;")
    header, *rows = csv.reader(io.StringIO(text), delimiter=";" if danish else ",")
    columns = [
        next(place for place, title in enumerate(header) if title.startswith(name))
        for name in ("imbalance_kwh", "deficit_spread", "surplus_spread")
    ]
    by_hour, by_day = [[0.0] * 24 for _ in range(2)], [[0.0] * month.last_day.day for _ in range(2)]
    for row in rows:
        kwh, *spreads = (float(row[place].replace(",", ".") or "nan") for place in columns)
        start, side = datetime.fromisoformat(row[0]), int(kwh > 0)
        cost = abs(kwh) * spreads[side] / 1000
        by_hour[side][start.hour] += cost
        by_day[side][start.day - 1] += cost
    return CostByTime(by_hour, by_day)
