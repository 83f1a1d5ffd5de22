"""What an import changes, old beside new, for a person."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict
from decimal import Decimal

from billing.plural import counted
from billing.settlement.parties.contracts import Contract
from billing.settlement.tariffs.charges import Charge
from billing.settlement.timeseries.calendar import overlap, utc_text
from billing.settlement.timeseries.series import WH_PER_KWH
from billing.store.inputs.input_writes import ImportCounts, RecordChange

Change = tuple[str, str, str]
"""What it is, and its old and new value."""


def changes_in_words(landed: ImportCounts) -> Iterator[Change]:
    for record in landed.records:
        yield from _of_record(record)
    for one in landed.series:
        scale, unit = (WH_PER_KWH, "kWh") if one.kind.is_energy else (one.replaced, "on average")
        what = f"{one.kind} {one.id}, {counted(one.replaced, 'value')} from {utc_text(one.start)}"
        removed = f", {one.removed:,} removed" * bool(one.removed)
        yield what, f"{one.before / scale:,.3f} {unit}", f"{one.after / scale:,.3f} {unit}{removed}"


def _of_record(record: RecordChange) -> Iterator[Change]:
    name, _, owner = record.subject.partition("\t")
    what = (
        f"charge {name} for {owner or 'everyone'}" if "\t" in record.subject else f"consumer {name}"
    )
    gone, come = _only_in(record.before, record.after), _only_in(record.after, record.before)
    for new in come:
        old = next(
            (
                one
                for one in gone
                if overlap(one, new) and getattr(one, "hours", 0) == getattr(new, "hours", 0)
            ),
            None,
        )
        if old is None:
            yield what, "", _period(new)
            continue
        gone.remove(old)
        was, now = _fields(old), _fields(new)
        yield from ((f"{what}, {key}", was[key], now[key]) for key in now if was[key] != now[key])
    yield from ((what, _period(old), "removed") for old in gone)


def _only_in(
    these: Sequence[Contract | Charge], those: Sequence[Contract | Charge]
) -> list[Contract | Charge]:
    return [one for one in these if one not in those]


def _period(one: Contract | Charge) -> str:
    days = f"{one.start} to {one.end}" if one.end else f"from {one.start}"
    return (
        f"{days}, {one.party.name}"
        if isinstance(one, Contract)
        else f"{days}, {one.price:f} per {one.per}"
    )


def _fields(one: Contract | Charge) -> dict[str, str]:
    def text(value: object) -> str:
        if isinstance(value, tuple):
            return " ".join(map(str, value))
        return f"{value.normalize():f}" if isinstance(value, Decimal) else str(value or "")

    cells = asdict(one)
    return {key: text(value) for key, value in (cells.pop("party", {}) | cells).items()}
