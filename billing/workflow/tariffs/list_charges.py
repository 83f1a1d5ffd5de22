"""The charges of the stored price lists, to find one's code by."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date

from billing.settlement.tariffs.links import EVERY_METER
from billing.settlement.tariffs.price_list import ChargeType, ListedPrice, in_force
from billing.store.inputs.input_reads import Inputs
from billing.workflow.workspace import Workspace


@dataclass(frozen=True, slots=True, kw_only=True)
class KnownCharge:
    """Attributes:
    price: In words: the one in force on the day asked about, or else the nearest.
    start, end: The first and last day that has a price.
    linked: How many metering points have links of their own to it, on any day.
    """

    key: str
    owner: str
    owner_gln: str
    charge_type: ChargeType
    code: str
    name: str
    price: str
    start: date
    end: date | None
    tax: bool
    vat: bool
    linked: int = 0
    linked_to_all: bool = False


def list_charges(
    workspace: Workspace, *, search: str = "", day: date | None = None
) -> list[KnownCharge]:
    """Those with each word of `search` in their owner, name or key, and a price on `day`."""
    with workspace.database.read() as session:
        inputs = Inputs(session)
        prices, linked = inputs.listed_prices(), defaultdict(set)
        for link in (one for rows in inputs.links.values() for one in rows if one.quantity):
            linked[link.key].add(link.metering_point)
    rows = (row for own in prices.values() if not day or in_force(own, day) for row in own)
    words = search.casefold().split()
    return [
        one
        for one in known_charges(rows, day or workspace.today(), linked)
        if all(word in f"{one.owner} {one.name} {one.key}".casefold() for word in words)
    ]


def known_charges(
    rows: Iterable[ListedPrice], day: date, linked: Mapping[str, set[str]] | None = None
) -> list[KnownCharge]:
    by_key = defaultdict(list)
    for row in sorted(rows, key=lambda one: one.start):
        if not row.withdrawn:
            by_key[row.key].append(row)
    found = (_known(own, day, (linked or {}).get(key, set())) for key, own in by_key.items())
    return sorted(found, key=lambda one: (one.owner, one.owner_gln, one.name, one.key))


def _known(rows: Sequence[ListedPrice], day: date, meters: set[str]) -> KnownCharge:
    shown = in_force(rows, day) or next((one for one in rows if one.start > day), rows[-1])
    return KnownCharge(
        key=shown.key,
        owner=shown.owner,
        owner_gln=shown.owner_gln,
        charge_type=shown.charge_type,
        code=shown.code,
        name=shown.name,
        price=shown.in_words,
        start=rows[0].start,
        end=max((one.end for one in rows), key=lambda end: end or date.max),
        tax=shown.tax,
        vat=shown.vat,
        linked=len(meters - {EVERY_METER}),
        linked_to_all=EVERY_METER in meters,
    )
