"""What an import changes, old beside new, for a person."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict
from decimal import Decimal

from billing.plural import counted
from billing.settlement.parties.contracts import Contract
from billing.settlement.parties.delivery_place import DeliveryPlace
from billing.settlement.tariffs.charges import Charge
from billing.settlement.tariffs.links import Link
from billing.settlement.tariffs.price_list import ListedPrice
from billing.settlement.timeseries.calendar import overlap, utc_text
from billing.settlement.timeseries.series import WH_PER_KWH
from billing.sources.batch import Batch
from billing.store.inputs.import_counts import ImportCounts, RecordChange

Change = tuple[str, str, str]
"""What it is, and its old and new value."""


def changes_in_words(landed: ImportCounts) -> Iterator[Change]:
    for record in landed.records:
        of_terms = isinstance((record.before or record.after)[0], Contract | Charge)
        yield from (_of_record if of_terms else _of_tariff_rows)(record)
    for one in landed.series:
        scale, unit = (WH_PER_KWH, "kWh") if one.kind.is_energy else (one.replaced, "on average")
        what = f"{one.kind} {one.id}, {counted(one.replaced, 'value')} from {utc_text(one.start)}"
        removed = f", {one.removed:,} removed" * bool(one.removed)
        yield what, f"{one.before / scale:,.3f} {unit}", f"{one.after / scale:,.3f} {unit}{removed}"


def rows_in_words(batch: Batch) -> Iterator[tuple[str, str]]:
    """A file's listed prices, links and delivery places: what each is of, and what it says."""
    for rows in (batch.listed_prices, batch.links, batch.places):
        yield from map(_tariff_row, rows)


def _tariff_row(one: ListedPrice | Link | DeliveryPlace) -> tuple[str, str]:
    if isinstance(one, DeliveryPlace):
        return f"delivery place of {one.metering_point}", str(one)
    days = f"{one.start} to {one.end}" if one.end else f"from {one.start}"
    if isinstance(one, Link):
        quantity = f", quantity {one.quantity}" * (one.quantity != 1)
        return one.in_words, f"{days}{quantity}{', cancelled' * one.cancelled}"
    said = (days, one.in_words, one.name, "tax" * one.tax, "no VAT" * (not one.vat))
    return f"price of {one.key}", ", ".join(filter(None, said))


def _of_tariff_rows(record: RecordChange) -> Iterator[Change]:
    """A row that is new stands beside the one with the same subject and start."""
    before, after = set(record.before), set(record.after)
    gone, come = (
        {
            (_tariff_row(one)[0], getattr(one, "start", None)): one
            for one in rows
            if one not in other
        }
        for rows, other in ((record.before, after), (record.after, before))
    )
    for key in gone | come:
        old, new = (_tariff_row(side[key])[1] if key in side else "" for side in (gone, come))
        if old == new and isinstance(come[key], ListedPrice):
            old, new = (" ".join(map(str, side[key].prices)) for side in (gone, come))
        yield key[0], old, new or "removed"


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
