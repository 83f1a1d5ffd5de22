"""How two versions of a contract, charge, link, price or place differ: by days, then by field."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, replace
from datetime import date
from typing import Any

from billing.settlement.parties.contracts import Contract
from billing.settlement.parties.delivery_place import DeliveryPlace
from billing.settlement.tariffs.charges import Charge
from billing.settlement.tariffs.links import Link
from billing.settlement.timeseries.calendar import DAY
from billing.store.inputs.import_counts import RecordChange

_SUBJECTS_SHOWN = 20
# These say what a row is about, and not what it says of it.
_NAMING = {
    *("start", "end", "cancelled", "id", "consumer_id", "metering_point"),
    *("owner", "owner_gln", "charge_type", "code"),
}


@dataclass(frozen=True, slots=True)
class Difference:
    """A stretch of days that changes in one way. A delivery place has no days.

    Attributes:
        row: The new one, or the old if none is left. It says what this is about.
        old, new: The fields that differ; None if there is no row on those days.
    """

    row: Any
    start: date | None
    end: date | None
    old: dict[str, Any] | None
    new: dict[str, Any] | None

    @property
    def kind(self) -> str:
        kinds = {Contract: "contract", Charge: "charge", Link: "link", DeliveryPlace: "place"}
        return kinds.get(type(self.row), "price")


@dataclass(frozen=True, slots=True)
class Differences:
    """`more` counts the consumers, charges and meters that are left out."""

    shown: tuple[Difference, ...] = ()
    more: int = 0


def differences_of(records: Sequence[RecordChange]) -> Differences:
    shown = (one for record in records[:_SUBJECTS_SHOWN] for one in record_differences(record))
    return Differences(tuple(shown), len(records[_SUBJECTS_SHOWN:]))


def record_differences(record: RecordChange) -> Iterator[Difference]:
    # A meter's links to two charges, or a charge's prices for two sets of hours, run side by side.
    lines: dict[object, tuple[list[Any], list[Any]]] = defaultdict(lambda: ([], []))
    for side, rows in enumerate((record.before, record.after)):
        for row in rows:
            lines[getattr(row, "key", ""), getattr(row, "hours", ())][side].append(row)
    for before, after in lines.values():
        if isinstance((before or after)[0], DeliveryPlace):
            old, new = (next(iter(rows), None) for rows in (before, after))
            yield Difference(new or old, None, None, *_differing(old, new))
        else:
            yield from _over_time(before, after)


def _over_time(before: list[Any], after: list[Any]) -> list[Difference]:
    rows, found = (*before, *after), list[Difference]()
    lapses = (one.end + DAY for one in rows if one.end and one.end < date.max)
    edges = sorted({*(one.start for one in rows), *lapses})
    for start, following in zip(edges, (*edges[1:], None), strict=True):
        old, new = (
            next((one for one in side[::-1] if one.start <= start <= (one.end or date.max)), None)
            for side in (before, after)
        )
        was, now = _differing(old, new)
        if was == now:
            continue
        end, last = following and following - DAY, found[-1] if found else None
        if last and (last.end, last.old, last.new) == (start - DAY, was, now):
            found[-1] = replace(last, end=end)
        else:
            found.append(Difference(new or old, start, end, was, now))
    return found


def _differing(old: Any, new: Any) -> tuple[dict[str, Any] | None, dict[str, Any] | None]:
    was, now = (one and _fields(one) for one in (old, new))
    if was is None or now is None:
        return was, now
    names = [name for name in now if was[name] != now[name]]
    return {name: was[name] for name in names}, {name: now[name] for name in names}


def _fields(row: Any) -> dict[str, Any]:
    cells = asdict(row)
    return {k: v for k, v in (cells.pop("party", {}) | cells).items() if k not in _NAMING}
