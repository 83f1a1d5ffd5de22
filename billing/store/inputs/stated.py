"""What a source stated, as against what it changed. Undoing an earlier source needs it."""

from dataclasses import dataclass, field

from billing.settlement.parties.contracts import Contract
from billing.settlement.parties.delivery_place import DeliveryPlace
from billing.settlement.tariffs.charges import Charge
from billing.settlement.tariffs.links import Link
from billing.settlement.tariffs.price_list import ListedPrice
from billing.settlement.timeseries.series import Kind


@dataclass(frozen=True, slots=True)
class Repeat:
    """The times, as start and end, for which a source had the known values of these series."""

    kind: Kind
    spans: tuple[tuple[int, int], ...]
    ids: tuple[str, ...]


@dataclass(frozen=True, slots=True, kw_only=True)
class Stated:
    """All but `repeats` are a file's own rows; `unstated` is as in its batch."""

    contracts: tuple[Contract, ...] = ()
    unstated: frozenset[tuple[str, str]] = field(default_factory=frozenset)
    charges: tuple[Charge, ...] = ()
    repeats: tuple[Repeat, ...] = ()
    listed_prices: tuple[ListedPrice, ...] = ()
    links: tuple[Link, ...] = ()
    places: tuple[DeliveryPlace, ...] = ()
