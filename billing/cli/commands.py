"""Every command, under the heading that help lists it."""

from pathlib import Path
from typing import Annotated, Any

import typer

from billing.cli import (
    compare,
    data,
    ledger,
    mistakes,
    months,
    new_workspace,
    other_programs,
    payments,
    report,
    tariffs,
    unattended,
    web_console,
)

COMMANDS: dict[str, dict[str, Any]] = {
    "Start": {"demo": new_workspace.demo, "init": new_workspace.init},
    "Data": {
        "import": data.import_files,
        "inspect": data.inspect,
        "fetch": data.fetch,
        "charges": tariffs.charges,
        "propose-links": tariffs.propose_links,
        "bid": data.bid,
    },
    "The month": {
        "status": months.status,
        "run": months.run,
        "show": months.show,
        "report": report.report,
        "compare": compare.compare,
        "backtest": compare.backtest,
        "approve": months.approve,
        "send-back": months.send_back,
        "resubmit": months.resubmit,
        "send": unattended.send,
        "portal-link": web_console.portal_link,
    },
    "Payments": {
        "balances": payments.balances,
        "payments": payments.payments,
        "statement": payments.statement,
        "match": payments.match,
        "unmatch": payments.unmatch,
        "set-aside": payments.set_aside,
        "write-off": payments.write_off,
        "mark-settled": payments.mark_settled,
        "remind": payments.remind,
    },
    "Putting a mistake right": {
        "imports": mistakes.imports,
        "undo-import": mistakes.undo_import,
        "reopen": mistakes.reopen,
        "estimate": mistakes.estimate,
    },
    "By itself": {"serve": web_console.serve, "tick": unattended.tick, "events": unattended.events},
    "The ledger": {
        "journal": ledger.journal,
        "render": ledger.render,
        "reissue": ledger.reissue,
        "issue-differences": ledger.issue_differences,
        "verify": ledger.verify,
        "backup": ledger.backup,
        "restore": ledger.restore,
    },
}

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(version("facilitator-billing"))
        raise typer.Exit


@app.callback()
def billing(
    context: typer.Context,
    workspace: Annotated[
        Path | None,
        typer.Option(
            "--workspace",
            "-w",
            envvar="BILLING_WORKSPACE",
            metavar="FOLDER",
            help="The folder with billing.toml; by default the current one.",
        ),
    ] = None,
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Bids, settles and invoices a pool of electricity consumers.

    \b
    Examples:
      billing demo
      billing -w acme import *.csv
      billing -w acme run 2024-01
      billing -w acme approve 2024-01
    """
    context.obj = workspace


for heading, commands in COMMANDS.items():
    for name, command in commands.items():
        app.command(name, rich_help_panel=heading)(command)
app.add_typer(web_console.user, name="user", rich_help_panel="Start")
app.add_typer(other_programs.token, name="token", rich_help_panel="Other programs")
app.add_typer(other_programs.webhook, name="webhook", rich_help_panel="Other programs")
