"""The settings that decide a month's amounts. Issuing a month freezes them."""

from dataclasses import dataclass
from decimal import Decimal
from typing import Literal
from zoneinfo import ZoneInfo

SettlementRule = Literal["two_price", "one_price"]
OnUnstable = Literal["warn", "hold", "repair"]
Socialized = Literal["expected", "actual"]

# 1: release 1.0. 2: submitted and computed bids are told apart, readings marked as estimated are
# shown so, and standalone costs are rounded to their sum. A bill's saving is of what is billed.
VERSION = 2


@dataclass(frozen=True, slots=True, kw_only=True)
class Terms:
    """A new field needs a default that does what was done before it.

    Attributes:
        version: Of the rules of calculation and of the digests. A revision keeps its own, so it
            is replayed and compared as it was made.
        reopened: The import that last reopened the month, or 0. What was frozen before it is not.
        estimated_meters: Those whose gaps are to be estimated, however long they are.
        socialized: The rate of the socialized part: the expected one, or the month's own.
        leaving_cost: What a group would pay per MWh to trade on its own.
        strategy: Of the computed bids; a key of `STRATEGIES`.
    """

    price_area: str
    time_zone: str
    currency: str
    settlement: SettlementRule
    mechanism: str
    individualization_grade: Decimal
    on_unstable: OnUnstable
    stability_effort: int
    shapley_samples: int
    vat_rate: Decimal
    estimate_gaps_up_to_hours: int
    plant_technologies: dict[str, str]
    version: int = 1
    reopened: int = 0
    estimated_meters: tuple[str, ...] = ()
    socialized: Socialized = "expected"
    leaving_cost: Decimal = Decimal(0)
    strategy: str = "newsvendor"

    @property
    def zone(self) -> ZoneInfo:
        return ZoneInfo(self.time_zone)
