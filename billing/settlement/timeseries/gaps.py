"""What a month waits for."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from billing.plural import counted
from billing.settlement.timeseries.calendar import Ints, Timeline, utc_text
from billing.settlement.timeseries.series import Flags

GapKind = Literal[
    "contract",
    "day_ahead",
    "imbalance",
    "exchange_rate",
    "reading",
    "bid",
    "forecast",
    "charge_price",
]

_WORDS: dict[GapKind, tuple[str, str]] = {
    "contract": ("No contract runs in {id}", "Import a consumers file."),
    "day_ahead": ("Day-ahead prices for {id} are missing", "Import or fetch them."),
    "imbalance": (
        "Imbalance prices for {id} are missing",
        "Import or fetch them, or bill now and reconcile later with `run --provisional`.",
    ),
    "exchange_rate": (
        "The {id} exchange rate is missing",
        "Import or fetch ECB rates, or Energinet's day-ahead prices with their DKK column.",
    ),
    "reading": (
        "Readings of metering point {id} are missing",
        "Import or fetch them. If the meter is dead, `billing estimate` fills its gaps.",
    ),
    "bid": (
        "Consumer {id} has no history to bid from",
        "Import the bids that were submitted or earlier readings, "
        "or give the contract an expected_annual_mwh.",
    ),
    "forecast": (
        "Plant {id} has no forecast, nor production in the week before,",
        "Import its forecast or its earlier readings, or the bids that were submitted.",
    ),
    "charge_price": (
        "Charge {id} has no price",
        "Import or fetch the price list. If the charge has been replaced, end its link and link "
        "the new code; `billing charges` lists those that are known.",
    ),
}
_SPANS_KEPT = 50
_SPANS_SAID = 6


@dataclass(frozen=True, slots=True)
class Gap:
    """`spans` are the longest stretches that lack a value, longest first, in UTC.

    A `detail` is said in their place.
    """

    kind: GapKind
    id: str
    intervals: int = 0
    spans: tuple[tuple[str, str], ...] = ()
    span_count: int = 0
    detail: str = ""

    @classmethod
    def of(
        cls, kind: GapKind, series_id: str, timeline: Timeline, missing: Flags, detail: str = ""
    ) -> "Gap":
        edges = stretches(missing) * timeline.minutes * 60 + timeline.start
        longest = edges[np.argsort(edges[:, 0] - edges[:, 1], kind="stable")[:_SPANS_KEPT]]
        spans = tuple((utc_text(low), utc_text(high)) for low, high in longest.tolist())
        return cls(kind, series_id, int(missing.sum()), spans, len(edges), detail)

    @property
    def what(self) -> str:
        subject = _WORDS[self.kind][0].format(id=self.id)
        if self.detail:
            return subject + self.detail
        if not self.spans:
            return f"{subject}."
        when = ", ".join(f"{low} to {high}" for low, high in sorted(self.spans[:_SPANS_SAID]))
        if self.span_count > _SPANS_SAID:
            when += f" and {self.span_count - _SPANS_SAID} more, none longer"
        return f"{subject} in {counted(self.intervals, 'interval')}: {when}."

    @property
    def remedy(self) -> str:
        return _WORDS[self.kind][1]

    def __str__(self) -> str:
        return f"{self.what} {self.remedy}"


@dataclass(frozen=True, slots=True)
class Waiting:
    gaps: tuple[Gap, ...]

    def __str__(self) -> str:
        return self.in_words(limit=20)

    def in_words(self, limit: int) -> str:
        said = [str(gap) for gap in self.gaps[:limit]]
        if rest := len(self.gaps) - len(said):
            said.append(f"… and {rest:,} more series.")
        return "\n".join(said)


def stretches(flags: Flags) -> Ints:
    """Each run of true values as a row: its first index, and the index after its last."""
    return np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2)
