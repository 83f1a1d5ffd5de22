"""The price list, the links and the delivery places: inputs that are stored by subject.

Each is a field of that name in a batch and in `Stated`, so import and undo treat all alike.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any

from billing.settlement.parties.contracts import Contract
from billing.settlement.parties.delivery_place import DeliveryPlace
from billing.settlement.tariffs.charges import Charge
from billing.settlement.tariffs.links import Link, amend_links
from billing.settlement.tariffs.price_list import ListedPrice, amend_prices
from billing.settlement.timeseries.calendar import first_difference
from billing.store.inputs.tables import (
    ChargeRow,
    ContractRow,
    LinkRow,
    ListedPriceRow,
    PlaceRow,
    VersionRow,
)


@dataclass(frozen=True, slots=True)
class Register:
    """Attributes:
    kind: What one subject's rows are stored as.
    amend: One subject's rows after an import, from those stored and those stated.
    changes_from: The first day on which an amount may differ between two versions.
    """

    name: str
    table: type[VersionRow]
    kind: Any
    amend: Callable[[Sequence[Any], Sequence[Any]], list[Any]]
    changes_from: Callable[[Sequence[Any], Sequence[Any]], date | None]

    def amended(self, stored: Mapping[str, list[Any]], rows: Iterable[Any]) -> dict[str, list[Any]]:
        """The subjects of the rows."""
        stated = defaultdict(list)
        for row in rows:
            stated[row.subject].append(row)
        return {key: self.amend(stored.get(key, []), own) for key, own in stated.items()}


def _first_changed_row(before: Sequence[ListedPrice], after: Sequence[ListedPrice]) -> date | None:
    gone, come = list(set(before) - set(after)), list(set(after) - set(before))
    return first_difference(gone, come, lambda one: (one.start, one.billing_terms()))


def _first_changed_link(before: Sequence[Link], after: Sequence[Link]) -> date | None:
    return first_difference(before, after, Link.billing_terms)


PRICES = Register(
    "listed_prices", ListedPriceRow, list[ListedPrice], amend_prices, _first_changed_row
)
LINKS = Register("links", LinkRow, list[Link], amend_links, _first_changed_link)
PLACES = Register(
    "places", PlaceRow, list[DeliveryPlace], lambda _, stated: [stated[-1]], lambda *_: None
)
REGISTERS = (PRICES, LINKS, PLACES)
STORED_AS: dict[type[VersionRow], Any] = {
    ContractRow: list[Contract],
    ChargeRow: list[Charge],
    **{one.table: one.kind for one in REGISTERS},
}
