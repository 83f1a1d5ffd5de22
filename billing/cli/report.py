"""The command that reconciles a month for finance."""

from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import typer

from billing.cli.arguments import AsJson, MonthArgument, opened
from billing.cli.terminal import say, warn, write, write_json, write_table

if TYPE_CHECKING:
    from billing.settlement.reconciliation import Reconciliation


def report(context: typer.Context, month: MonthArgument, as_json: AsJson = False) -> None:
    """Write a month's reconciliation as PDF and workbook and, once issued, its journal.

    \b
    If a check fails, the files say which, and it exits with 1.
    Example:
      billing report 2024-01
    """
    from billing.workflow.reporting import report_month

    with opened(context) as workspace:
        found, paths = report_month(workspace, month=month)
    if as_json:
        files = [path.relative_to(workspace.folder).as_posix() for path in paths]
        write_json(_as_json(found) | {"files": files})
    else:
        _write(found)
    warn(found.warnings)
    for check in found.checks:
        if not check.passed:
            say(f"Failed: {check.claim}. {check.finding}", "red")
    for path in paths:
        say(f"Wrote {path}")
    if not found.passed:
        remedy = "Find the cause with `billing verify` before booking this month."
        if not found.revision.approval:
            remedy = f"This draft cannot be issued. Replace it with `billing run {month} --anew`."
        say(remedy, "red")
        raise typer.Exit(1)


def _write(found: "Reconciliation") -> None:
    from billing.documents.report_figures import tables

    write(f"{found.month}, revision {found.revision.number}. {found.answer}.", "bold")
    if words := found.documents_in_words:
        write(words)
    figures = tables(found)
    for key, title in (("bridge", "Money bridge, before VAT"), ("market", "Imbalance cost")):
        rows = [(one.name, "not known" if one.value is None else one.value) for one in figures[key]]
        write()
        write_table((title, found.currency), rows)
    write(f"\n{sum(check.passed for check in found.checks)} of {len(found.checks)} checks passed.")


def _as_json(found: "Reconciliation") -> dict[str, Any]:
    """Other programs read it: a key may be added, never changed."""
    revision, bridge, market, books = found.revision, found.bridge, found.market, found.books
    sharing = revision.outcome.sharing
    return {
        "month": found.month,
        "state": revision.state,
        "revision": revision.number,
        "digest": revision.digest,
        "provisional": revision.outcome.basis.provisional,
        "up_to_date": found.up_to_date,
        "currency": found.currency,
        "answer": found.answer,
        "passed": found.passed,
        "checks": [asdict(check) | {"passed": check.passed} for check in found.checks],
        "warnings": found.warnings,
        "energy_mwh": {name: float(value) for name, value in asdict(found.energy).items()},
        "bridge": bridge.terms | _named(bridge, "owed", "billed", "unexplained"),
        "billed": _named(books, "on_own_documents", "on_later_documents", "waiting", "in_draft")
        | _named(books, "carried_in", "carried_apart"),
        "in_journal": found.in_journal and asdict(found.in_journal),
        "on_approval": found.on_approval and asdict(found.on_approval),
        "market": asdict(market)
        | _named(
            market, "settled_less_one_price", "invoiced_less_one_price", "invoiced_less_settled"
        ),
        "stability": sharing and asdict(sharing.stability),
        "consumers": [
            _named(one, "consumer_id", "standalone_cost", "allocation", "lines", "pass_through")
            | _named(one, "imbalance_billed", "net", "vat")
            for one in found.consumers
        ],
        "year": [
            _named(one, "month", "state", "fees", "imbalance_billed", "imbalance_cost", "result")
            | _named(one, "result_at_one_price")
            for one in found.year
        ],
    }


def _named(record: object, *names: str) -> dict[str, Any]:
    return {name: getattr(record, name) for name in names}
