"""Commands that find a charge's code, and propose which meter pays which."""

from collections.abc import Sequence
from datetime import datetime
from typing import TYPE_CHECKING, Annotated

import typer

from billing.cli.arguments import AsJson, opened
from billing.cli.output.terminal import say, warn, write_json
from billing.plural import counted

if TYPE_CHECKING:
    from billing.sources.batch import Batch
    from billing.workflow.tariffs.list_charges import KnownCharge


def charges(
    context: typer.Context,
    search: Annotated[
        list[str] | None,
        typer.Argument(metavar="[WORD]...", help="Of the owner, name, GLN, type or code."),
    ] = None,
    on: Annotated[
        datetime | None,
        typer.Option(formats=["%Y-%m-%d"], metavar="DAY", help="Only those with a price that day."),
    ] = None,
    fetch: Annotated[
        str, typer.Option(metavar="GLN", help="First fetch that owner's whole price list.")
    ] = "",
    as_json: AsJson = False,
) -> None:
    """List and search the grid tariffs, subscriptions, fees and taxes of the stored price lists.

    \b
    Examples:
      billing charges radius nettarif
      billing charges --fetch 5790000705689 --on 2026-01-01
    """
    from billing.json_models.inputs import ChargesJson
    from billing.workflow.inputs.fetch_data import fetch_price_list
    from billing.workflow.tariffs.list_charges import list_charges

    with opened(context) as workspace:
        if fetch:
            imported = fetch_price_list(workspace, owner_gln=fetch)
            say(f"{imported.name}: {imported.in_words}.")
            warn(imported.warnings)
        words = " ".join([*(search or ()), fetch])
        found = list_charges(workspace, search=words, day=on.date() if on else None)
    if as_json:
        write_json(ChargesJson.read(charges=found))
    elif found:
        _write_charges(found)
    else:
        say(
            "No stored charge matches. Import Energi Data Service's DatahubPricelist, or get one "
            "owner's with --fetch GLN."
        )


def _write_charges(found: "Sequence[KnownCharge]") -> None:
    from billing.cli.output.month_tables import write_rows

    write_rows(
        (
            *("Owner", "GLN", "Type", "Code", "Name", "Price without VAT"),
            *("Listed from", "Listed to", "Linked to"),
        ),
        [
            (
                *(one.owner, one.owner_gln, one.charge_type, one.code, one.name, one.price),
                *(str(one.start), str(one.end or "")),
                "every meter" * one.linked_to_all
                or counted(one.linked, "meter") * bool(one.linked),
            )
            for one in found
        ],
    )


def write_tariff_rows(batch: "Batch") -> None:
    """For `inspect`."""
    from billing.cli.output.month_tables import write_rows
    from billing.workflow.inputs.changes_in_words import rows_in_words

    if rows := list(rows_in_words(batch)):
        write_rows(("What", "Says"), rows)


def propose_links(context: typer.Context) -> None:
    """Ask Eloverblik which charges each meter pays and where it is, and write files to import.

    \b
    Only what differs from what is stored is proposed. Nothing is stored.
    Example:
      billing propose-links
    """
    from billing.workflow.tariffs.propose_links import propose_links as propose

    with opened(context) as workspace:
        found = propose(workspace)
    warn(found.warnings)
    for failure in found.failures:
        say(failure, "red")
    if found.files:
        say(
            f"Proposed {counted(len(found.links), 'link')} and "
            f"{counted(len(found.places), 'delivery place')}. Eloverblik knows no links that have "
            f"ended. Next: billing import --dry-run {' '.join(map(str, found.files))}",
            "green",
        )
    elif not found.failures:
        say("Eloverblik has no link or address that is not stored.")
    if found.failures:
        raise typer.Exit(1)
