"""An e-invoice's lines: a linked charge has one for each metering point, with its place and tax."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

from billing.documents.theming.wording import Wording
from billing.settlement.ledger.document import Section
from billing.settlement.money import total
from billing.settlement.pricing.statement import Line, MeterStatement


@dataclass(frozen=True, slots=True)
class Item:
    """`meter` is the one that the line is for alone; `properties` are names and values."""

    section: Section
    line: Line
    meter: MeterStatement | None = None
    properties: tuple[tuple[str, str], ...] = ()


def items_of(lines: Iterable[tuple[Section, Line]], t: Wording) -> Iterator[Item]:
    """The first line of a month names all its meters, and so does a difference in the tax."""
    previous = None
    for section, line in lines:
        meters = section.statement.meters if section.statement else ()
        if parts := list(_by_meter(section, line, meters)):
            for meter, part in parts:
                yield Item(section, part, meter, tuple(_properties(meter, line, t)))
        else:
            named = meters if line.tax or section is not previous else ()
            properties = tuple(pair for one in named for pair in _properties(one, line, t))
            yield Item(section, line, properties=properties)
            previous = section


def _by_meter(
    section: Section, line: Line, meters: Iterable[MeterStatement]
) -> Iterator[tuple[MeterStatement, Line]]:
    """Nothing for a difference, which is not kept by meter."""
    parts = [
        (meter, one)
        for meter in (() if section.changes else meters)
        for one in meter.lines
        if (one.key, one.vat_rate) == (line.key, line.vat_rate)
    ]
    whole = total(one.amount for _, one in parts), total(one.quantity for _, one in parts)
    cancelled = whole != (line.amount, line.quantity)
    for meter, one in parts:
        yield meter, replace(one, amount=-one.amount, quantity=-one.quantity) if cancelled else one


def _properties(meter: MeterStatement, line: Line, t: Wording) -> Iterator[tuple[str, str]]:
    """The tax is that of the whole month, also on a difference."""
    yield t("einvoice.metering_point"), meter.id
    yield t("einvoice.delivery_place"), str(meter.place)
    if line.tax and meter.tax:
        for part in ("total", "minimum", "refundable"):
            yield t(f"einvoice.tax_{part}"), f"{getattr(meter.tax, part):f}"
