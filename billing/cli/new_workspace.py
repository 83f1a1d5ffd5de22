"""Commands that make a workspace."""

import shlex
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from billing.cli.arguments import opened, workspace_folder
from billing.cli.output.terminal import say, write
from billing.cli.web_console import HOST, PORT

Folder = Annotated[Path | None, typer.Argument(metavar="[DIR]", show_default=False)]


def init(context: typer.Context, folder: Folder = None) -> None:
    """Make an empty workspace with commented settings.

    \b
    Example:
      billing init acme
    """
    from billing.workflow.admin.create_workspace import create_workspace

    folder = folder or workspace_folder(context)
    path = create_workspace(folder=folder)
    say(f"Wrote {path}. Put your company's details in it, then bring in your data:")
    say(f"  billing -w {shlex.quote(str(folder))} import FILE...")


def demo(context: typer.Context, folder: Folder = None) -> None:
    """Bill a synthetic portfolio in a new workspace, by default ./demo.

    \b
    Example:
      billing demo
    """
    from billing.cli.output.month_tables import write_status
    from billing.workflow.access.users import renew_demo_user
    from billing.workflow.admin.demo import bill_sample, copy_sample
    from billing.workflow.queries.status import workspace_status

    folder = folder or context.obj or Path("demo")
    copy_sample(folder=folder)
    with opened(context, folder) as workspace:
        last = bill_sample(replace(workspace, actor="demo"))
        months = [one for one in workspace_status(workspace).months if one.month <= last]
        name, password = renew_demo_user(workspace)
    write_status(months)
    invoices = sorted(path for path in workspace.out.glob("*/[0-9]*.pdf"))
    command = f"billing -w {shlex.quote(str(folder))}"
    write(f"\n{len(invoices)} invoices are in {workspace.out}, such as {invoices[-1]}", "bold")
    write(f"To see the figures of {last}: {command} show {last}")
    write(f"To see who has paid: {command} balances")
    write(f"To see what other bids would have cost: {command} backtest {last}")
    write(f"To get a token for the API at /api/v1: {command} token add trial --role viewer")
    write(f"\nTo review and approve {last} in the console: {command} serve", "bold")
    write(f"Then open http://{HOST}:{PORT} and sign in as {name} with the password {password}")
    write(f"For a link to a consumer's portal, while that runs: {command} portal-link bakery")
