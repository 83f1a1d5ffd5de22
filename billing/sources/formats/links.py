"""Our own files about metering points: their links to charges, and their delivery places."""

import re
from collections.abc import Sequence
from zoneinfo import ZoneInfo

from billing.settlement.parties import identifiers
from billing.settlement.parties.delivery_place import DeliveryPlace
from billing.settlement.tariffs.links import EVERY_METER, Link
from billing.settlement.tariffs.price_list import ChargeType
from billing.sources import vocabulary
from billing.sources.batch import Batch
from billing.sources.formats.consumers import gsrn
from billing.sources.tables.layout import Layout, TableFormat
from billing.sources.tables.records import Record, read_records
from billing.sources.tables.table import Fit, Table

CHARGE_TYPES: dict[str, ChargeType] = {
    **dict.fromkeys(("subscription", "abonnement", "d01"), "subscription"),
    **dict.fromkeys(("fee", "gebyr", "d02"), "fee"),
    **dict.fromkeys(("tariff", "tarif", "d03"), "tariff"),
}
_METER = "meteringpointid|gsrn|aftagenummer|målepunkt(sid)?"
_LINKS = Layout(
    title="a file of links",
    required=("metering_point", "owner_gln", "charge_type", "code", "start"),
    optional=("end", "quantity", "cancelled", "note"),
    spellings={
        "metering_point": _METER,
        "start": "startdate",
        "end": "enddate",
        "cancelled": "canceled",
    },
)
_METERS = Layout(
    title="a file of meters",
    required=("metering_point", "address", "postcode", "city"),
    optional=("label",),
    spellings={"metering_point": _METER},
)
_MOST = 10_000


def owner_gln(text: str) -> str:
    """Only its form is checked: the price list is the judge of which owners there are."""
    if not re.fullmatch("[0-9]{13}|[0-9]{2}X[0-9A-Z-]{13}", digits := re.sub("[' ]", "", text)):
        raise ValueError("is not an owner's GLN, which has 13 digits; copy it again as text")
    return digits


def charge_code(text: str) -> str:
    # A spreadsheet makes a number of a code like 40000.
    return vocabulary.plain_id(re.sub(r"^'|(?<=^[0-9]{5})[.,]0$", "", text))


def _read_links(table: Table, _: ZoneInfo) -> Batch:
    links = dict.fromkeys(map(_link, read_records(table, _LINKS, ["quantity"])))
    return Batch(format="links", links=tuple(links))


def _link(row: Record) -> Link:
    charge_type = row.choice("charge_type", CHARGE_TYPES, "tariff, subscription or fee")
    start, end = row.period()
    quantity = row.number("quantity", 0, _MOST) if row.has("quantity") else 1
    if quantity != int(quantity):
        raise row.refusal("quantity", "is not a whole number; part of a month goes by the dates")
    if charge_type == "tariff" and quantity > 1:
        raise row.refusal("quantity", "is more than 1, but a tariff goes by kWh; leave it empty")
    gln = row.checked("owner_gln", owner_gln)
    if gln.isdigit():
        try:
            identifiers.gln(gln)
        except ValueError as doubt:
            row.warn("owner_gln", str(doubt))
    return Link(
        metering_point=row.checked("metering_point", gsrn)
        if row.has("metering_point")
        else EVERY_METER,
        owner_gln=gln,
        charge_type=charge_type,
        code=row.checked("code", charge_code),
        start=start,
        end=end,
        quantity=int(quantity),
        cancelled=row.yes("cancelled"),
    )


def _read_meters(table: Table, _: ZoneInfo) -> Batch:
    places: dict[str, DeliveryPlace] = {}
    for row in read_records(table, _METERS, []):
        place = DeliveryPlace(
            metering_point=row.checked("metering_point", gsrn),
            address=row.text("address", 200),
            postcode=row.text("postcode", 20),
            city=row.text("city", 100),
            label=row.text("label", 100, required=False),
        )
        if places.setdefault(place.metering_point, place) != place:
            raise row.refusal("metering_point", "has another address in a row above; remove one")
    return Batch(format="meters", places=tuple(places.values()))


def _fit_links(header: Sequence[str]) -> Fit:
    """With a column lacking, a meter, a start and a quantity would pass for readings."""
    found = _LINKS.fit(header)
    return found._replace(complete=found.complete or _LINKS.fit_if("owner_gln")(header)[1] > 3)


LINKS = TableFormat(_fit_links, _read_links)
METERS = TableFormat(_METERS.fit, _read_meters)
