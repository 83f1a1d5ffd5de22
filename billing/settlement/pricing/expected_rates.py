"""Expected imbalance rates per MWh, from earlier months."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from decimal import Decimal

from billing.settlement.money import rounded


@dataclass(frozen=True, slots=True)
class Outturn:
    """An imbalance cost and the consumption that it came with."""

    cost: Decimal
    consumption_mwh: Decimal

    def rate_or(self, otherwise: Decimal) -> Decimal:
        return rounded(
            self.cost / self.consumption_mwh if self.consumption_mwh > 0 else otherwise, 4
        )


@dataclass(frozen=True, slots=True)
class ExpectedRates:
    socialized: Decimal
    own: dict[str, Decimal] = field(default_factory=dict)

    @classmethod
    def after(
        cls, pool: Outturn, consumers: Mapping[str, Outturn], opening_rate: Decimal
    ) -> "ExpectedRates":
        socialized = pool.rate_or(opening_rate)
        return cls(socialized, {key: past.rate_or(socialized) for key, past in consumers.items()})

    def of(self, consumer_id: str) -> Decimal:
        return self.own.get(consumer_id, self.socialized)
