"""What a file or a service's reply has been read as."""

from dataclasses import dataclass
from decimal import Decimal

from billing.settlement.parties.contracts import Contract
from billing.settlement.parties.delivery_place import DeliveryPlace
from billing.settlement.payments.bank_statement import BankStatement
from billing.settlement.tariffs.charges import Charge
from billing.settlement.tariffs.links import Link
from billing.settlement.tariffs.price_list import ListedPrice
from billing.settlement.timeseries.series import Series


@dataclass(frozen=True, slots=True, kw_only=True)
class Batch:
    """It lands whole or not at all.

    Attributes:
        format: In words for the user, like "Eloverblik CSV".
        series: Runs of one kind and id do not overlap.
        unstated: As (consumer, field of `Party`): the details that the file has no column for.
        market_totals: By month, like `2024-01`: what the market operator invoiced for
            imbalances, against the day-ahead price, in the workspace's currency.
        warnings: What was passed over or is in doubt.
        objections: Signs that the values are not what they are given as. They refuse the batch,
            unless the user overrides them, since each can be wrong.
        production: The metering points whose readings the source says are production.
    """

    format: str
    series: tuple[Series, ...] = ()
    contracts: tuple[Contract, ...] = ()
    charges: tuple[Charge, ...] = ()
    market_totals: tuple[tuple[str, Decimal], ...] = ()
    warnings: tuple[str, ...] = ()
    unstated: frozenset[tuple[str, str]] = frozenset()
    objections: tuple[str, ...] = ()
    production: frozenset[str] = frozenset()
    listed_prices: tuple[ListedPrice, ...] = ()
    links: tuple[Link, ...] = ()
    places: tuple[DeliveryPlace, ...] = ()
    statements: tuple[BankStatement, ...] = ()
