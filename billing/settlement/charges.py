"""Pass-through charges: grid tariffs, electricity tax and one-off fees. They are outside the game."""

from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from typing import Literal


@dataclass(frozen=True, slots=True, kw_only=True)
class Charge:
    """One price of a charge, in the workspace's currency, valid from `start` to `end` included.

    Attributes:
        id: Rows with one id make one invoice line, with the key `charge:<id>`.
        consumer_id: Whom it applies to; None for every consumer.
        per: A `once` charge is billed in the month of `start`.
        hours: The local clock hours, 0 to 23, in which a per-kWh price applies; empty for all.
        cancelled: The row only removes the stored prices that it overlaps.
    """

    id: str
    text: str
    per: Literal["kwh", "month", "once"]
    price: Decimal
    vat_rate: Decimal
    start: date
    end: date | None = None
    consumer_id: str | None = None
    hours: tuple[int, ...] = ()
    cancelled: bool = False
