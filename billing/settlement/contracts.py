"""Who is supplied, through which meters, on what terms and when."""

from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from typing import Literal

Language = Literal["en", "da"]


@dataclass(frozen=True, slots=True, kw_only=True)
class Party:
    """A buyer, as printed on a document. No language means the workspace's."""

    name: str
    address: str
    postcode: str
    city: str
    country: str
    vat_id: str = ""
    email: str = ""
    language: Language | None = None
    gln: str = ""
    buyer_reference: str = ""


@dataclass(frozen=True, slots=True, kw_only=True)
class Contract:
    """One period of a consumer's contract; `start` and `end` are both included.

    A `cancelled` period only removes the stored periods that it overlaps.
    """

    consumer_id: str
    party: Party
    metering_points: tuple[str, ...]
    start: date
    end: date | None = None
    plant: str | None = None
    ppa_share: Decimal = Decimal(0)
    ppa_price: Decimal = Decimal(0)
    fee_per_mwh: Decimal = Decimal(0)
    fee_per_month: Decimal = Decimal(0)
    individualization_grade: Decimal | None = None
    expected_annual_mwh: Decimal | None = None
    cancelled: bool = False
