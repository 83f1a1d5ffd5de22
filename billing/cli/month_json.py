"""The JSON of `show` and `status`. Other programs read it: a key may be added, never changed."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import asdict
from decimal import Decimal
from typing import Any

from billing.settlement.money import ZERO
from billing.settlement.sharing import Verdict
from billing.settlement.statement import Statement
from billing.store.ledger_reads import Deferral, Entry
from billing.workflow.showing import MonthView
from billing.workflow.status import MonthStatus, Status

Json = dict[str, Any]


def status_json(status: Status) -> Json:
    return {
        "months": [_state(one) for one in status.months],
        "waiting_differences": _differences(status.waiting_differences),
        "unsent": status.unsent,
        "undelivered": [document_json(one) for one in status.undelivered],
        "failing": [asdict(one) for one in status.failing],
    }


def month_json(view: MonthView) -> Json:
    revision = view.status.revision
    outcome = revision.outcome if revision else None
    sharing = outcome.sharing if outcome else None
    return _state(view.status) | {
        "currency": view.currency,
        "intervals": outcome and outcome.intervals,
        "mechanism": outcome and outcome.basis.mechanism,
        "provisional": outcome and outcome.basis.provisional,
        "digest": revision and revision.digest,
        "approval": revision and revision.approval and asdict(revision.approval),
        "portfolio_cost": sharing and sharing.portfolio_cost,
        "standalone_cost": sharing and sharing.standalone_cost,
        "shortfall": sharing and sharing.shortfall,
        "standard_error": sharing and sharing.standard_error,
        "socialized_rate": outcome and outcome.rates.socialized,
        "stability": sharing and verdict_json(sharing.stability),
        "before_repair": sharing and sharing.before_repair and verdict_json(sharing.before_repair),
        "fallbacks": view.fallbacks,
        "warnings": outcome.warnings if outcome else [],
        "needs_reason": bool(outcome and outcome.holds),
        "changes": [asdict(effect) for effect in outcome.effects] if outcome else [],
        "consumers": [_consumer(one) for one in view.statements.values()],
        "documents": [document_json(one) for one in view.documents],
        "waiting_differences": _differences(view.waiting_differences),
    }


def verdict_json(verdict: Verdict) -> Json:
    return asdict(verdict)


def document_json(entry: Entry) -> Json:
    return {
        "number": entry.number,
        "kind": entry.kind,
        "consumer_id": entry.consumer_id,
        "revision": entry.revision,
        "net": entry.net,
        "vat": entry.vat,
        "total": entry.total,
        "pdf": entry.pdf,
        "month": entry.month,
        "issued_on": entry.issued_on,
        "purpose": entry.purpose,
        "follows": entry.follows or None,
        "delivery": entry.delivery,
        "delivery_detail": entry.delivery_detail,
    }


def _state(status: MonthStatus) -> Json:
    return {
        "month": status.month,
        "state": status.state,
        "revision": status.revision and status.revision.number,
        "note": status.note,
        "next": status.next_command,
        "missing": [
            {
                "kind": gap.kind,
                "id": gap.id,
                "intervals": gap.intervals,
                "spans": gap.spans,
                "message": str(gap),
            }
            for gap in status.missing
        ],
    }


def _consumer(statement: Statement) -> Json:
    lines: dict[str, Decimal] = defaultdict(lambda: ZERO)
    for line in statement.lines:
        lines[line.key] += line.amount
    totals = statement.totals
    return {
        "consumer_id": statement.consumer_id,
        "consumption_mwh": float(statement.consumption_mwh),
        "estimated_mwh": float(statement.estimated_mwh),
        "individualization_grade": float(statement.grade),
        "own_rate": statement.own_rate,
        "standalone_cost": statement.standalone_cost,
        "allocation": statement.allocation,
        "lines": lines,
        "net": totals.net,
        "vat": totals.vat,
        "total": totals.total,
    }


def _differences(deferrals: Iterable[Deferral]) -> list[Json]:
    return [{"month": d.month, "consumer_id": d.consumer_id, "net": d.net} for d in deferrals]
