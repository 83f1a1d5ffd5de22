"""Days on which a figure is so far from the usual that a mistake is the likely cause."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np

from billing.plural import counted
from billing.settlement.timeseries.series import WH_PER_KWH, WH_PER_MWH, Flags, Floats, Kind

# Ten times off must be caught on a quiet day too.
GROSS = 6
# Less than this is worth about a hundred euros.
MATERIAL_WH = WH_PER_MWH


@dataclass(frozen=True, slots=True, kw_only=True)
class Outlier:
    """`figure` and `usual` are sums over `days`. One that is not `gross` only warns."""

    kind: Kind
    id: str
    days: tuple[date, ...]
    figure: float
    usual: float
    gross: bool = True

    @classmethod
    def among(
        cls, kind: Kind, key: str, days: Sequence[date], odd: Flags, figure: Floats, usual: Floats
    ) -> "Outlier":
        found = tuple(day for day, is_odd in zip(days, odd.tolist(), strict=True) if is_odd)
        sums = float(figure[odd].sum()), float(usual[odd].sum())
        return cls(kind=kind, id=key, days=found, figure=sums[0], usual=sums[1])

    @property
    def when(self) -> str:
        first, last = self.days[0], self.days[-1]
        return (
            f"on {counted(len(self.days), 'day')} from {first} to {last}"
            if last > first
            else f"on {first}"
        )

    @property
    def ratio(self) -> float:
        return self.figure / self.usual

    @property
    def likely_cause(self) -> str:
        if self.ratio > 200:
            return "The likely cause is a wrong unit: Wh given as kWh."
        if self.ratio < 1 / 200:
            return "The likely cause is a wrong unit: MWh given as kWh."
        return (
            "The likely cause is a misplaced decimal mark, a wrong unit in some of the values, or "
            "another customer's figures."
        )


def kwh(wh: float) -> str:
    return f"{wh / WH_PER_KWH:,.{0 if abs(wh) >= 100 * WH_PER_KWH else 3}f} kWh"


def is_material(odd: Flags, figure: Floats, usual: Floats, times: float = 1) -> bool:
    return bool(odd.any() and np.abs(figure - usual)[odd].sum() >= times * MATERIAL_WH)
