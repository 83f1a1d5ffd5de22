"""Time series as they are read, stored and settled."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from enum import IntEnum, StrEnum
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Codes = NDArray[np.uint8]
Flags = NDArray[np.bool_]

WH_PER_KWH = 1_000
WH_PER_MWH = 1_000_000


class Kind(StrEnum):
    """What a series measures. The remark gives its id and its unit."""

    READING = "reading"  # metering point; Wh
    FORECAST = "forecast"  # a plant's metering point; Wh
    AREA_FORECAST = "area_forecast"  # see area_forecast_id; Wh
    BID = "bid"  # consumer; Wh, as imported
    PLACED_BID = "placed_bid"  # consumer; Wh, as made here before gate closure
    FROZEN_BID = "frozen_bid"  # consumer; Wh, as settled under version 1 of the rules
    COMPUTED_BID = "computed_bid"  # see `member_bids`; Wh, as computed for an issued month
    FROZEN_ESTIMATE = "frozen_estimate"  # metering point; Wh, as billed for a gap
    DAY_AHEAD = "day_ahead"  # price area; EUR/MWh
    IMBALANCE = "imbalance"
    UP = "up"
    DOWN = "down"
    DAY_AHEAD_DKK = "day_ahead_dkk"  # price area; DKK/MWh, kept only for Energinet's exchange rate
    EXCHANGE_RATE = "exchange_rate"  # currency; units per euro, a value a date at 00:00 UTC

    @property
    def is_energy(self) -> bool:
        return self in _ENERGY


_ENERGY = frozenset(
    {
        Kind.READING,
        Kind.FORECAST,
        Kind.AREA_FORECAST,
        Kind.BID,
        Kind.PLACED_BID,
        Kind.FROZEN_BID,
        Kind.COMPUTED_BID,
        Kind.FROZEN_ESTIMATE,
    }
)


class Quality(IntEnum):
    """A reading's quality code. The numbers are stored, so they never change."""

    MEASURED = 0
    ESTIMATED = 1
    ADJUSTED = 2
    UNRECOGNISED = 3  # the source gave a word that we do not know; used, and flagged
    INCOMPLETE = 4  # has a quantity, but is settled as missing
    MISSING = 5  # the source states that there is no value


@dataclass(frozen=True, slots=True, eq=False)
class Series:
    """A run of values at one step. A change of step, or a long gap, starts another run.

    Attributes:
        start: Of the first interval, in seconds since 1970 UTC; a multiple of the step.
        minutes: The step: 15, 30 or 60, or 1440 for exchange rates.
        values: In the kind's unit; NaN where the source says nothing. Energy that comes from
            outside is in whole Wh.
        quality: A `Quality` for each value, or None if all are measured.
        step_guessed: The source states no step and its few values all fall on whole hours, so
            they could as well be quarters. Import settles it from what is already stored.
        step_inferred: The source states no step, so it was taken from the spacing of the values.
    """

    kind: Kind
    id: str
    start: int
    minutes: int
    values: Floats
    quality: Codes | None = None
    step_guessed: bool = False
    step_inferred: bool = False

    @property
    def end(self) -> int:
        return self.start + len(self.values) * self.minutes * 60

    @property
    def stated(self) -> Flags:
        """Where the source says something, be it only that the value is missing."""
        given: Flags = ~np.isnan(self.values)
        return given if self.quality is None else given | (self.quality == Quality.MISSING)

    def part(self, low: int, high: int) -> "Series":
        quality = None if self.quality is None else self.quality[low:high]
        start = self.start + low * self.minutes * 60
        return Series(
            self.kind,
            self.id,
            start,
            self.minutes,
            self.values[low:high],
            quality,
            self.step_guessed,
            self.step_inferred,
        )

    def within(self, start: int, end: int) -> "Series":
        """The intervals that start from `start` and before `end`."""
        if start <= self.start and self.end <= end:
            return self
        step = self.minutes * 60
        return self.part(
            max(-((self.start - start) // step), 0), max(-((self.start - end) // step), 0)
        )


class SeriesRequest(NamedTuple):
    """The arguments of a `SeriesReader.runs` that is to come."""

    kind: Kind
    ids: Collection[str]
    start: int
    end: int


class SeriesReader(Protocol):
    """How the calculation gets its series."""

    def runs(
        self, kind: Kind, ids: Collection[str], start: int, end: int
    ) -> Mapping[str, Sequence[Series]]:
        """By id, the runs that reach into that time, in the order in which they became known."""


def area_forecast_id(price_area: str, technology: str) -> str:
    """Like `DK1:solar`; the technologies are `solar`, `onshore_wind` and `offshore_wind`."""
    return f"{price_area}:{technology}"
