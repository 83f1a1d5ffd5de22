"""Public functions that something better has replaced. `moved` leads their old paths here."""

from dataclasses import asdict
from decimal import Decimal
from typing import Any

from billing.json_models.months import DocumentJson, MonthJson, StatusJson
from billing.settlement.ledger.document import Cause
from billing.settlement.ledger.fingerprints import Marks
from billing.settlement.pooling.verdict import Verdict
from billing.settlement.pricing.statement import Statement
from billing.settlement.timeseries.calendar import Month
from billing.store.ledger.ledger_reads import Entry
from billing.workflow.queries.show_month import MonthView
from billing.workflow.queries.status import Status

Json = dict[str, Any]


def by_key(statement: Statement) -> dict[str, Decimal]:
    """Use `Statement.amounts`."""
    return statement.amounts


def status_json(status: Status) -> Json:
    """Use `StatusJson`."""
    found = StatusJson.of(status).model_dump()
    _parse_months(*found["months"], *found["waiting_differences"])
    return found


def month_json(view: MonthView) -> Json:
    """Use `MonthJson`."""
    found = MonthJson.of(view).model_dump()
    _parse_months(found, *found["waiting_differences"])
    return found


def verdict_json(verdict: Verdict) -> Json:
    """Use `dataclasses.asdict`."""
    return asdict(verdict)


def document_json(entry: Entry) -> Json:
    """Use `DocumentJson`."""
    return DocumentJson.read(entry).model_dump()


def _parse_months(*rows: Json) -> None:
    for row in rows:
        row["month"] = Month.parse(row["month"])


def causes(before: Marks, after: Marks, *, reconciled: bool) -> tuple[Cause, ...]:
    """Use `ledger.causes.Causes`."""
    if not before or not after:
        return (Cause.CONTRACT,)
    changed = {cause for cause in after if before.get(cause) != after[cause]}
    if Cause.CONTRACT in changed:  # other days or meters move these marks with no new data
        changed -= {Cause.READINGS, Cause.PRODUCTION}
    if reconciled:
        changed.add(Cause.RECONCILED)
    if changed & {Cause.RECONCILED, Cause.EXCHANGE_RATES}:
        changed.discard(Cause.PRICES)
    return tuple(cause for cause in Cause if cause in changed) or (Cause.POOL,)
