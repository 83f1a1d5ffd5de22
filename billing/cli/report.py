"""The command that reconciles a month for finance."""

from typing import TYPE_CHECKING

import typer

from billing.cli.arguments import AsJson, MonthArgument, opened
from billing.cli.output.terminal import say, warn, write, write_json, write_table

if TYPE_CHECKING:
    from billing.settlement.audit.reconciliation import Reconciliation


def report(context: typer.Context, month: MonthArgument, as_json: AsJson = False) -> None:
    """Write a month's reconciliation as PDF and workbook and, once issued, its journal.

    \b
    If a check fails, the files say which, and it exits with 1.
    Example:
      billing report 2024-01
    """
    from billing.json_models.report import ReportJson
    from billing.workflow.months.report_month import report_month

    with opened(context) as workspace:
        found, paths = report_month(workspace, month=month)
    if as_json:
        files = [path.relative_to(workspace.folder).as_posix() for path in paths]
        write_json(ReportJson.of(found, files))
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
    from billing.documents.reconciliation.report_figures import tables

    write(f"{found.month}, revision {found.revision.number}. {found.answer}.", "bold")
    if words := found.documents_in_words:
        write(words)
    if words := found.paying_more_in_words:
        write(words)
    figures = tables(found)
    for key, title in (("bridge", "Money bridge, before VAT"), ("market", "Imbalance cost")):
        rows = [(one.name, "not known" if one.value is None else one.value) for one in figures[key]]
        write()
        write_table((title, found.currency), rows)
    write(f"\n{sum(check.passed for check in found.checks)} of {len(found.checks)} checks passed.")
