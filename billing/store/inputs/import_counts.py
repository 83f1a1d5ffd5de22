"""What a source changed."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import Any

from billing.settlement.timeseries.series import Kind


@dataclass(frozen=True, slots=True, kw_only=True)
class SeriesChange:
    """Known values that a source replaces, or `removes` by stating that they are missing.

    `before` and `after` are their sums, in the kind's unit.
    """

    kind: Kind
    id: str
    start: int
    end: int
    replaced: int
    removed: int
    before: float
    after: float


@dataclass(frozen=True, slots=True)
class RecordChange:
    """All periods of one consumer's contract, of one charge, or of one meter's links or place."""

    subject: str
    before: Sequence[Any]
    after: Sequence[Any]


@dataclass(slots=True)
class ImportCounts:
    """What a source changed.

    Attributes:
        spans: By kind, the time that its new values reach over.
        restored: By series or subject, how many values it put back that had since been corrected.
    """

    source_id: int | None = None
    added: int = 0
    replaced: int = 0
    unchanged: int = 0
    withheld: int = 0
    contracts: int = 0
    charges: int = 0
    market_totals: int = 0
    spans: dict[Kind, tuple[int, int]] = field(default_factory=dict)
    terms_from: date | None = None
    series: list[SeriesChange] = field(default_factory=list)
    records: list[RecordChange] = field(default_factory=list)
    restored: Counter[str] = field(default_factory=Counter)
    listed_prices: int = 0
    links: int = 0
    places: int = 0
    payments: int = 0
