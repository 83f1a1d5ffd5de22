"""The buyer and the seller, as they are printed on a document."""

from dataclasses import dataclass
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
class Seller:
    name: str
    address: str
    postcode: str
    city: str
    country: str
    vat_id: str
    email: str
    iban: str
    bic: str = ""
    phone: str = ""
    gln: str = ""
    fik_creditor: str = ""
