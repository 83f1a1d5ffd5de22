"""What several commands take: a workspace, a month, `--json`."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from billing.cli.output.terminal import progress_bar
from billing.errors import InputError
from billing.settlement.timeseries.calendar import Month

if TYPE_CHECKING:
    from billing.workflow.workspace import Workspace


def _month(text: str) -> Month:
    try:
        return Month.parse(text)
    except InputError as error:
        raise typer.BadParameter(str(error)) from None


MonthArgument = Annotated[
    Month, typer.Argument(parser=_month, metavar="MONTH", help="Like 2024-01.", show_default=False)
]
MonthOption = Annotated[
    Month | None, typer.Option("--month", parser=_month, metavar="MONTH", help="Only this month.")
]
Through = Annotated[
    Month | None,
    typer.Option("--through", parser=_month, metavar="MONTH", help="The last month of several."),
]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON, with money as strings.")]
Reason = Annotated[str, typer.Option(metavar="TEXT", help="Why; it is kept in the ledger.")]


def month_range(first: Month, last: Month | None) -> list[Month]:
    if last and last < first:
        raise typer.BadParameter(f"{last} is before {first}.", param_hint="--through")
    return list(first.through(last or first))


def workspace_folder(context: typer.Context) -> Path:
    return Path(context.obj or ".")


@contextmanager
def opened(context: typer.Context, folder: Path | None = None) -> Iterator["Workspace"]:
    """The workspace that `-w` names, with long work shown as a progress bar."""
    from billing.workflow.workspace import open_workspace

    with (
        progress_bar() as progress,
        open_workspace(folder or workspace_folder(context), progress=progress) as workspace,
    ):
        yield workspace
