"""Commands that bring data in, and the bids that go out."""

import sys
from datetime import datetime
from decimal import Decimal
from pathlib import Path
from typing import Annotated

import typer

from billing.cli.arguments import (
    AsJson,
    MonthArgument,
    Through,
    month_range,
    opened,
    workspace_folder,
)
from billing.cli.mistakes import dry_run_import
from billing.cli.output.terminal import say, warn, write, write_json, write_table
from billing.cli.tariffs import write_tariff_rows
from billing.errors import InputError
from billing.sources.load_arrow import load_arrow_without_pandas

_AsIs = Annotated[
    bool,
    typer.Option(
        "--as-is", help="Only warn of values that look wrong, such as a whole day of zero prices."
    ),
]


def import_files(
    context: typer.Context,
    files: Annotated[list[Path], typer.Argument(metavar="FILE...")],
    as_is: _AsIs = False,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Show what would change; store nothing.")
    ] = False,
    as_json: AsJson = False,
) -> None:
    """Read files into the workspace. Each is known by its content, and lands whole or not at all.

    \b
    Examples:
      billing import consumers.csv readings.xlsx Elspotprices.csv
      billing import --dry-run corrected.csv
    """
    from billing.settings import load_settings
    from billing.workflow.inputs.read_ahead import name_of, read_ahead

    if dry_run:
        return dry_run_import(context, files, as_is=as_is, as_json=as_json)
    if as_json:
        raise typer.BadParameter("it goes with --dry-run.", param_hint="--json")
    refused = 0
    zone = load_settings(workspace_folder(context)).market.zone
    load_arrow_without_pandas()
    with read_ahead(files, zone=zone, as_is=as_is) as readings, opened(context) as workspace:
        from billing.workflow.inputs.import_file import import_reading

        for path, reading in zip(files, readings, strict=True):
            try:
                imported = import_reading(workspace, reading=reading, name=name_of(path))
            except InputError as error:
                refused += 1
                say(str(error), "red")
            else:
                say(f"{imported.name} ({imported.format}): {imported.in_words}.")
                warn(imported.warnings)
    if refused:
        say(
            f"Refused {refused} of {len(files)} files; nothing of a refused file was stored.", "red"
        )
        raise typer.Exit(1)
    return None


def inspect(
    context: typer.Context,
    file: Annotated[Path, typer.Argument(metavar="FILE")],
    as_json: AsJson = False,
    as_is: _AsIs = False,
) -> None:
    """Show what import would read in a file. Stores nothing and needs no workspace.

    \b
    Times without an offset are taken as the workspace's local time, or else Copenhagen's.
    Example:
      billing inspect Meterdata.csv
    """
    from billing.json_models.inputs import InspectionJson
    from billing.settings import FILE_NAME, load_settings
    from billing.settings.schema import Market
    from billing.workflow.inputs.inspect_file import inspect_file

    folder = workspace_folder(context)
    market = load_settings(folder).market if (folder / FILE_NAME).is_file() else Market()
    load_arrow_without_pandas()
    found = inspect_file(path=file, zone=market.zone, as_is=as_is)
    batch = found.batch
    if as_json:
        write_json(InspectionJson.of(found))
        return
    write(f"{file.name}: {batch.format}", "bold")
    if found.series:
        write_table(
            ("Kind", "Id", "First", "End", "Minutes", "Values", "Sum", "Unit"),
            (
                (
                    *(one.kind, one.id, one.first, one.end, "/".join(map(str, one.minutes))),
                    *(one.count, Decimal(f"{one.sum:.3f}"), one.unit),
                )
                for one in found.series
            ),
        )
    if batch.contracts:
        write_table(
            ("Consumer", "Name", "Start", "End", "Meters", "PPA share", "Per MWh", "Per month"),
            (
                (
                    *(one.consumer_id, one.party.name, str(one.start), str(one.end or "")),
                    *(len(one.metering_points), one.ppa_share, one.fee_per_mwh, one.fee_per_month),
                )
                for one in batch.contracts
            ),
        )
    if batch.charges:
        write_table(
            ("Charge", "Consumer", "Start", "End", "Price", "Per", "VAT rate"),
            (
                (
                    *(one.id, one.consumer_id or "all", str(one.start), str(one.end or "")),
                    *(one.price, one.per, one.vat_rate),
                )
                for one in batch.charges
            ),
        )
    write_tariff_rows(batch)
    if batch.market_totals:
        write_table(("Month", "Market's imbalance cost"), batch.market_totals)
    if batch.statements:
        write_table(
            ("Account", "Currency", "Entries", "Payments", "Credits", "Debits"),
            (tuple(one.model_dump().values()) for one in InspectionJson.of(found).statements),
        )
    warn(batch.warnings)


def fetch(context: typer.Context, month: MonthArgument, through: Through = None) -> None:
    """Pull prices and readings, with the history that bids need, from the configured services.

    \b
    Example:
      billing fetch 2025-03
    """
    from billing.workflow.inputs.fetch_data import fetch_days

    last = month_range(month, through)[-1]
    with opened(context) as workspace:
        fetched = fetch_days(workspace, first=month.first_day, last=last.last_day)
    for imported in fetched.imported:
        say(f"{imported.name}: {imported.in_words}.")
        warn(imported.warnings)
    for failure in fetched.failures:
        say(failure, "red")
    if fetched.failures:
        raise typer.Exit(1)
    if not fetched.imported:
        say("The services have published nothing for that time.")


def bid(
    context: typer.Context,
    day: Annotated[
        datetime, typer.Argument(formats=["%Y-%m-%d"], metavar="DAY", help="Like 2024-06-01.")
    ],
    total: Annotated[bool, typer.Option("--total", help="Print the pool's sum instead.")] = False,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Only print them; store nothing.")
    ] = False,
) -> None:
    """Print a day's bids as CSV. They are stored, and are then the ones settled.

    \b
    Both the bids by consumer and their total are also written to out/bids/.
    Example:
      billing bid 2024-06-01 --total
    """
    from billing.workflow.bids.place_bids import place_bids

    with opened(context) as workspace:
        placed = place_bids(workspace, day=day.date(), dry_run=dry_run)
    text = (placed.in_total_csv if total else placed.by_consumer_csv).decode("utf-8-sig")
    sys.stdout.write(text.replace("\r\n", "\n"))
    say("Nothing was stored." if dry_run else f"Wrote {placed.by_consumer} and {placed.in_total}.")
    warn(placed.warnings)
    placed.check()
