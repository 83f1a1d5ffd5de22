"""The prices λ that prove a revision's claims of stability. See docs/algorithms.md."""

from dataclasses import dataclass
from typing import Self

from billing.settlement.timeseries.series import Floats

Prices = tuple[float, ...]


@dataclass(frozen=True, slots=True, kw_only=True)
class Proofs:
    """Each has a price per MWh for every interval, or is None where prices are not the proof.

    Attributes:
        stability: Of a stable verdict on the blend, after any repair.
        leaving_cost: Of `stable_at_leaving_cost`, for the blend before repair.
        as_billed: Of a stable verdict on the amounts billed.
    """

    stability: Prices | None = None
    leaving_cost: Prices | None = None
    as_billed: Prices | None = None

    @classmethod
    def of(cls, **arrays: Floats | None) -> Self:
        return cls(**{name: as_prices(one) for name, one in arrays.items()})


def as_prices(array: Floats | None) -> Prices | None:
    return None if array is None else tuple(array.tolist())
