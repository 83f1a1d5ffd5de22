"""What Eloverblik says of metering points: their addresses, and the charges linked to them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any

from billing.errors import InputError
from billing.settlement.parties.delivery_place import DeliveryPlace
from billing.settlement.tariffs.links import Link
from billing.settlement.tariffs.price_list import ChargeType
from billing.settlement.timeseries.calendar import DAY, instant
from billing.sources.json_xml import children, text_at
from billing.sources.services.eloverblik import METERS_A_CALL, SERVICE
from billing.sources.services.eloverblik_time_series import MeterData, Refusal
from billing.sources.services.outcomes import Failure
from billing.sources.tables.dates import instant_seconds
from billing.sources.vocabulary import DANISH_TIME

_PATHS = {"third_party": "meteringpoint", "customer": "meteringpoints/meteringpoint"}
_LISTS: dict[str, ChargeType] = {
    "tariffs": "tariff",
    "subscriptions": "subscription",
    "fees": "fee",
}


@dataclass(frozen=True, slots=True)
class MeterCharges:
    """Present and future links, each with its charge's name. A link may lack its code."""

    metering_point: str
    links: tuple[tuple[Link, str], ...]


def fetch_master_data(
    service: MeterData, meters: Sequence[str]
) -> Iterator[DeliveryPlace | MeterCharges | Failure]:
    """A fault in one meter costs the others nothing. Raises CallError if a whole call fails."""
    for first in range(0, len(meters), METERS_A_CALL):
        for call, read in (("getdetails", _place), ("getcharges", _charges)):
            path = f"{_PATHS[service.settings.api]}/{call}"
            for meter, answer in service.ask_at(
                path, meters[first : first + METERS_A_CALL]
            ).items():
                try:
                    if isinstance(answer, Refusal):
                        raise InputError(str(answer))
                    yield read(meter, answer[-1].get("result"))
                except (InputError, ValueError, OverflowError) as error:
                    message = service.tokens.hidden_in(f"{SERVICE} {call} {meter}: {error}")
                    yield Failure(SERVICE, message, retryable=False)


def _place(meter: str, details: object) -> DeliveryPlace:
    street, number, floor, room, postcode, city = (
        " ".join(text_at(details, name).split())
        for name in ("streetName", "buildingNumber", "floorId", "roomId", "postcode", "cityName")
    )
    if not (street and postcode and city):
        raise InputError("the reply has no address. Write it in a meters file yourself.")
    door = f"{floor and floor.rstrip('.') + '.'} {room}".strip()
    address = ", ".join(filter(None, (f"{street} {number}".strip(), door)))
    return DeliveryPlace(metering_point=meter, address=address, postcode=postcode, city=city)


def _charges(meter: str, charges: object) -> MeterCharges:
    if not isinstance(charges, dict):
        raise InputError("the reply has no charges. Try again later.")
    links = (
        (_link(meter, charge_type, one), text_at(one, "name"))
        for name, charge_type in _LISTS.items()
        for one in children(charges, name)
    )
    return MeterCharges(meter, tuple(links))


def _link(meter: str, charge_type: ChargeType, charge: dict[str, Any]) -> Link:
    until = text_at(charge, "validToDate")
    return Link(
        metering_point=meter,
        owner_gln=text_at(charge, "owner"),
        charge_type=charge_type,
        code=text_at(charge, "priceId"),
        start=_day(text_at(charge, "validFromDate")),
        end=_day(until) - DAY if until and not until.startswith("9999") else None,
        quantity=1 if charge_type == "tariff" else int(float(text_at(charge, "quantity") or 1)),
    )


def _day(text: str) -> date:
    try:
        return instant(instant_seconds(text)).astimezone(DANISH_TIME).date()
    except ValueError as cause:
        raise InputError(f"{text[:40]!r} {cause}.") from None
