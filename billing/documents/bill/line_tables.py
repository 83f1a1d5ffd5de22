"""The rows of a bill's tables, as text."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from itertools import groupby

from billing.documents.bill.captions import correction, heading, line_name, period
from billing.documents.theming.wording import NO_BREAK, Wording
from billing.settlement.ledger.document import Change, Section
from billing.settlement.money import total
from billing.settlement.pricing.statement import Line, MeterStatement, Portion, Statement, Unit

# Every decimal that the amount was made from is printed, so that a calculator gives the same.
_LEAST_DECIMALS = {"MWh": 3, "kWh": 0, "month": 0, "each": 0}
_PRICE_DECIMALS = 10


@dataclass(frozen=True, slots=True)
class LineRow:
    """`left` and `right` are quantity and unit price, or for a difference before and after."""

    name: str
    left: str
    right: str
    amount: str
    vat: str = ""


@dataclass(frozen=True, slots=True, kw_only=True)
class LineTable:
    """Attributes:
    why: For a difference, what it corrects and why.
    subtotal: Before VAT.
    """

    heading: str
    period: str
    why: str
    difference: bool
    rows: list[LineRow]
    subtotal: LineRow


def billed_table(section: Section, t: Wording, *, cancelled: bool, carried: bool) -> LineTable:
    """A difference that is `carried` on another month's invoice has its unchanged lines as one."""
    # A cancellation reverses the billed lines; before and after belong to the original.
    difference = bool(section.changes) and not cancelled
    before = t.money(total(change.before for change in section.changes)) if difference else ""
    after = t.money(total(change.after for change in section.changes)) if difference else ""
    net = t.money(total(line.amount for line in section.lines))
    return LineTable(
        heading=heading(section, t),
        period=t.days(*period(section)),
        why=" ".join(correction(section, t)) if difference else "",
        difference=difference,
        rows=_change_rows(section, t, brief=carried) if difference else line_rows(section.lines, t),
        subtotal=LineRow(
            t("table.subtotal", month=t.month(section.basis.month)), before, after, net
        ),
    )


def applicable(lines: Iterable[Line]) -> list[Line]:
    """Without those that charge nothing at no price, like a fee that the contract lacks."""
    return [
        line
        for line in lines
        if line.amount or (line.quantity and (line.unit_price or line.averaged))
    ]


def line_rows(lines: Iterable[Line], t: Wording) -> list[LineRow]:
    return [
        LineRow(
            line_name(line, t),
            _quantity(line.quantity, line.unit, t),
            (f"≈{NO_BREAK}" if line.averaged else "") + _price(line.unit_price, t),
            t.money(line.amount),
            t.percent(line.vat_rate, 2),
        )
        for line in applicable(lines)
    ]


def portion_rows(statement: Statement, t: Wording) -> list[LineRow]:
    """The prices within those lines that have several. Only the line itself is rounded."""
    return [
        LineRow(
            f"{line_name(line, t)}, {portion_period(part, statement, t)}",
            _quantity(part.quantity, line.unit, t),
            _price(part.unit_price, t),
            t.number(part.quantity * part.unit_price, 4),
        )
        for line in statement.lines
        for part in line.portions
    ]


def portion_period(part: Portion, supply: Statement | MeterStatement, t: Wording) -> str:
    """A tariff's days can outlast the supply. A one-off fee dated outside it keeps its day."""
    first, last = max(part.first_day, supply.first_day), min(part.last_day, supply.last_day)
    days = t.days(first, last) if first <= last else t.days(part.first_day, part.last_day)
    return t("table.hours", days=days, hours=_hour_spans(part.hours)) if part.hours else days


def _change_rows(section: Section, t: Wording, *, brief: bool) -> list[LineRow]:
    rates = {(line.key, line.amount): line.vat_rate for line in section.lines}
    changes, rows = section.changes, []
    if brief and (still := [one.after for one in changes if one.before == one.after]):
        rest = Change("", t("table.unchanged"), total(still), total(still))
        changes = (*(one for one in changes if one.before != one.after), rest)
    for change in changes:
        moved = change.after - change.before
        rate = rates.get((change.key, moved))
        rows.append(
            LineRow(
                line_name(change, t),
                t.money(change.before),
                t.money(change.after),
                t.money(moved) if moved else "–",
                "" if rate is None else t.percent(rate, 2),
            )
        )
    return rows


def _quantity(quantity: Decimal, unit: Unit, t: Wording) -> str:
    return f"{t.number(quantity, _LEAST_DECIMALS[unit], 6)}{NO_BREAK}{t(f'unit.{unit}')}"


def _price(price: Decimal, t: Wording) -> str:
    return t.number(price, 2, _PRICE_DECIMALS)


def _hour_spans(hours: Sequence[int]) -> str:
    """17, 18, 19, 20 as 17–21."""
    runs = groupby(enumerate(sorted(hours)), lambda pair: pair[1] - pair[0])
    spans = ([hour for _, hour in run] for _, run in runs)
    return ", ".join(f"{span[0]:02d}–{span[-1] + 1:02d}" for span in spans)
