"""Expected imbalance rates per MWh, from earlier months."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from decimal import Decimal

from billing.settlement.money import ZERO, rounded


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
    """`past_mwh` is the consumption that each own rate rests on; version 1 did not keep it."""

    socialized: Decimal
    own: dict[str, Decimal] = field(default_factory=dict)
    past_mwh: dict[str, Decimal] = field(default_factory=dict)

    @classmethod
    def after(
        cls, pool: Outturn, consumers: Mapping[str, Outturn], opening_rate: Decimal
    ) -> "ExpectedRates":
        socialized = pool.rate_or(opening_rate)
        own = {key: past.rate_or(socialized) for key, past in consumers.items()}
        return cls(socialized, own, {key: past.consumption_mwh for key, past in consumers.items()})

    def of(self, consumer_id: str, consumption_mwh: Decimal = ZERO) -> Decimal:
        """A past with under a tenth of this month's consumption says nothing about this month."""
        if consumer_id in self.past_mwh and self.past_mwh[consumer_id] * 10 < consumption_mwh:
            return self.socialized
        return self.own.get(consumer_id, self.socialized)
