"""What a bill shows of each metering point: its place, its charges and its tax."""

from collections.abc import Iterator
from dataclasses import dataclass

from billing.documents.bill.first_page import line_row
from billing.documents.bill.line_tables import LineRow, applicable, portion_period
from billing.documents.bill.units import InKwh, days_in
from billing.settlement.ledger.document import MeterTax, Section
from billing.settlement.money import total
from billing.settlement.pricing.statement import Line, MeterStatement, Statement


@dataclass(frozen=True, slots=True)
class MeterTable:
    """`charges` has each line with the prices within it; `facts` are its days and energy."""

    meter: MeterStatement
    facts: str
    charges: list[tuple[LineRow, list[LineRow]]]
    subtotal: LineRow


def meter_tables(section: Section, t: InKwh) -> Iterator[MeterTable]:
    month = section.basis.month
    for meter in section.statement.meters if section.statement else ():
        facts = [t.days(meter.first_day, meter.last_day), t.kwh(meter.kwh)]
        if meter.days < days_in(month):
            facts.insert(1, t.part_of_month(meter.days, month))
        if meter.estimated_kwh:
            facts.append(t("meter.estimated", energy=t.kwh(meter.estimated_kwh)))
        charges = [
            (line_row(line, month, t), prices_within(line, meter, month, t))
            for line in applicable(meter.lines)
        ]
        net = t.money(total(line.amount for line in meter.lines))
        yield MeterTable(meter, " · ".join(facts), charges, LineRow(t("meter.sum"), "", "", net))


def prices_within(
    line: Line, supply: Statement | MeterStatement, month: str, t: InKwh
) -> list[LineRow]:
    """They have no amounts, since only the line is rounded."""
    return [
        LineRow(portion_period(part, supply, t), *t.portion(part, line.unit, month), "")
        for part in line.portions
    ]


def taxes_billed(section: Section, *, cancelled: bool) -> list[MeterTax]:
    """By meter, the tax that this section bills or credits."""
    meters = section.statement.meters if section.statement else ()
    places = {one.id: one.place for one in meters}
    billed = section.tax_changes if section.changes else MeterTax.between((), meters)
    sign = -1 if cancelled else 1
    return [
        # A replacement has the corrected places in its statement.
        MeterTax(
            places.get(one.place.metering_point, one.place),
            *(sign * value for value in (one.kwh, one.total, one.minimum, one.refundable)),
        )
        for one in billed
    ]
