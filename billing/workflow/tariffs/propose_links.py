"""Asks Eloverblik for the meters' links and addresses, and writes them as files to import."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from pathlib import Path

from billing.documents.output.csv_file import csv_bytes
from billing.errors import BillingError
from billing.settings import FILE_NAME
from billing.settlement.parties.delivery_place import DeliveryPlace
from billing.settlement.tariffs.links import EVERY_METER, Link
from billing.settlement.tariffs.price_list import ListedPrice
from billing.settlement.timeseries.calendar import first_difference, overlap, runs_in
from billing.sources.services.eloverblik_master_data import MeterCharges
from billing.sources.services.outcomes import Failure
from billing.store.inputs.input_reads import Inputs
from billing.workflow.files import write_file
from billing.workflow.inputs.fetch_data import fetcher_for
from billing.workflow.workspace import Workspace

_LINK_COLUMNS = ("metering_point", "owner_gln", "charge_type", "code", "start", "end", "quantity")
_METER_COLUMNS = ("metering_point", "address", "postcode", "city", "label")


@dataclass(slots=True)
class Proposal:
    """What differs from what is stored. Each link has its charge's name."""

    links: list[tuple[Link, str]] = field(default_factory=list)
    places: list[DeliveryPlace] = field(default_factory=list)
    files: list[Path] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    failures: list[str] = field(default_factory=list)


def propose_links(workspace: Workspace) -> Proposal:
    """For the meters that are supplied today or later. Stores nothing, so it bills nobody.

    Raises BillingError if Eloverblik is not set up, or there is no such meter.
    """
    if not workspace.settings.services.eloverblik:
        raise BillingError(
            f"Eloverblik is not set up. Add [services.eloverblik] to {FILE_NAME}, or write the "
            "links yourself: `billing charges` lists the codes."
        )
    with workspace.database.read() as session:
        inputs = Inputs(session)
        links, places, prices = inputs.links, inputs.places, inputs.listed_prices()
        contracts = sorted(inputs.contracts, key=lambda one: one.start, reverse=True)
    today, found = workspace.today(), Proposal()
    since = {key: one.start for one in contracts for key in one.metering_points}
    running = (one for one in contracts if runs_in(one, today, date.max))
    if not (meters := sorted({key for one in running for key in one.metering_points})):
        raise BillingError("No contract runs today or later. Import a consumers file first.")

    by_name: dict[tuple[str, ...], list[ListedPrice]] = defaultdict(list)
    for row in (row for rows in prices.values() for row in rows):
        by_name[row.owner_gln, row.charge_type, row.name].append(row)
    for done, one in enumerate(fetcher_for(workspace).master_data(meters), 1):
        workspace.progress("Asking Eloverblik", done, 2 * len(meters))
        if isinstance(one, Failure):
            found.failures.append(one.message)
        elif isinstance(one, MeterCharges):
            stated = list(_coded(one, since[one.metering_point], today, by_name, found.warnings))
            own, general = links.get(one.metering_point, []), links.get(EVERY_METER, [])
            found.links += (pair for pair in stated if _is_news(pair[0], own, general))
            found.warnings += (
                f"Eloverblik no longer has the {old.in_words}. If it has ended, import it with "
                "its end."
                for old in own
                if old.quantity and runs_in(old, today, today)
                if not any(old.key == new.key for new, _ in stated)
            )
        else:
            old = places.get(one.metering_point) or []
            if (place := replace(one, label=old[0].label if old else "")) not in old:
                found.places.append(place)
    found.files = _write(workspace.out / "proposals", found)
    return found


def _coded(
    charges: MeterCharges,
    since: date,
    today: date,
    by_name: Mapping[tuple[str, ...], Sequence[ListedPrice]],
    warnings: list[str],
) -> Iterator[tuple[Link, str]]:
    """From the first day of supply. A missing code is that of the one charge with that name."""
    for link, name in charges.links:
        day = max(link.start, today)
        named = by_name.get((link.owner_gln, link.charge_type, name), ())
        codes = {link.code} if link.code else {o.code for o in named if runs_in(o, day, day)}
        if len(codes) != 1:
            warnings.append(
                f"Eloverblik gives no code for {name} of {link.owner_gln} at "
                f"{link.metering_point}, and {len(codes)} stored charges have that name. Look it "
                "up with `billing charges`, and link it yourself."
            )
        elif runs_in(link, since, date.max):
            yield replace(link, code=codes.pop(), start=max(link.start, since)), name


def _is_news(link: Link, own: Sequence[Link], general: Sequence[Link]) -> bool:
    mine, everyones = ([one for one in rows if one.key == link.key] for rows in (own, general))
    if mine := [one for one in mine if overlap(one, link)]:
        # An earlier start that is stored is history, which Eloverblik does not have.
        stored = [replace(one, start=max(one.start, link.start)) for one in mine]
        return first_difference(stored, [link], Link.billing_terms) is not None
    return not any(
        one.quantity == link.quantity and one.start <= link.start and one.end in (None, link.end)
        for one in everyones
    )


def _write(folder: Path, found: Proposal) -> list[Path]:
    """An earlier proposal's files go, so that none is imported by mistake."""
    tables = {
        folder / "links.csv": (
            (*_LINK_COLUMNS, "note"),
            [[*(getattr(one, key) for key in _LINK_COLUMNS), name] for one, name in found.links],
        ),
        folder / "meters.csv": (
            _METER_COLUMNS,
            [[getattr(one, key) for key in _METER_COLUMNS] for one in found.places],
        ),
    }
    for path, (header, rows) in tables.items():
        path.unlink(missing_ok=True)
        if rows:
            write_file(path, csv_bytes(header, rows))
    return [path for path, (_, rows) in tables.items() if rows]
