"""A bill's tables, with lines summed by kind as far as it takes to keep the total on page 1."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal

from billing.documents.bill.captions import heading, line_name
from billing.documents.bill.line_tables import LineRow, LineTable, applicable, billed_table
from billing.documents.bill.units import InKwh
from billing.settlement.accounting.journal import PURPOSES
from billing.settlement.audit.money_bridge import FOR_OTHERS
from billing.settlement.ledger.document import Document, Section
from billing.settlement.money import total
from billing.settlement.pricing.line_kinds import LINE_KEYS
from billing.settlement.pricing.statement import Line, Totals

# Lines of text: those that page 1 has for notices and rows, and the letters that one holds.
_ROOM, _NAME_LETTERS, _PARAGRAPH_LETTERS = 24, 42, 115
_MONTHS_LISTED = 3


@dataclass(frozen=True, slots=True)
class FirstPage:
    """`in_detail` has the tables that `table` gives only the sums of."""

    table: LineTable
    in_detail: list[LineTable]


def first_page(document: Document, notices: Sequence[str], t: InKwh, *, taken: int) -> FirstPage:
    """`taken` is the number of lines that are needed below the total."""
    own, *carried = document.sections
    cancelled = document.cancels is not None
    whole, brought = _table(own, t, cancelled), _carried_rows(carried, t)
    paragraphs = filter(None, [*notices, whole.why])
    room = _ROOM - taken - sum(2 + len(one) // _PARAGRAPH_LETTERS for one in paragraphs)
    room -= len(document.totals.by_rate) + whole.difference
    for summed in ((), FOR_OTHERS, PURPOSES):
        table = _table(own, t, cancelled, summed)
        if sum(1 + len(row.name) // _NAME_LETTERS for row in table.rows + brought) <= room:
            break
    in_detail = [whole] if table.rows != whole.rows else []
    in_detail += [_table(one, t, cancelled) for one in carried]
    return FirstPage(replace(table, rows=table.rows + brought), in_detail)


def line_row(line: Line, month: str, t: InKwh, *, lump: bool = False) -> LineRow:
    lump = lump or (line.unit == "each" and line.key in LINE_KEYS)
    quantity, price = ("", "") if lump else t.line(line, month)
    vat = t.percent(line.vat_rate, 2)
    return LineRow(line_name(line, t), quantity, price, t.money(line.amount), vat)


def _table(section: Section, t: InKwh, cancelled: bool, summed: Collection[str] = ()) -> LineTable:
    table = billed_table(section, t, cancelled=cancelled, carried=True)
    changes = {(one.key, one.after - one.before): one for one in section.changes}
    rows = []
    for lines in _groups(applicable(section.lines), summed):
        row = line_row(lines[0], section.basis.month, t, lump=bool(section.changes))
        if lines[1:]:
            amount = t.money(total(line.amount for line in lines))
            row = LineRow(t(f"group.{lines[0].purpose}"), "", "", amount, row.vat)
        if table.difference:
            moved = [changes[line.key, line.amount] for line in lines]
            before, after = total(one.before for one in moved), total(one.after for one in moved)
            row = replace(row, left=t.money(before), right=t.money(after))
        rows.append(row)
    if still := [one.after for one in section.changes if one.before == one.after and not cancelled]:
        rest = t.money(total(still))
        rows.append(LineRow(t("table.unchanged"), rest, rest, "–"))
    return replace(table, rows=rows)


def _groups(lines: Iterable[Line], summed: Collection[str]) -> Iterable[list[Line]]:
    groups: dict[int | tuple[str, Decimal], list[Line]] = defaultdict(list)
    for place, line in enumerate(lines):
        groups[(line.purpose, line.vat_rate) if line.purpose in summed else place].append(line)
    return groups.values()


def _carried_rows(sections: Sequence[Section], t: InKwh) -> list[LineRow]:
    named = [(heading(one, t), one.lines) for one in sections]
    if len(named) > _MONTHS_LISTED:
        named = [(t("group.corrections"), tuple(line for one in sections for line in one.lines))]
    return [
        LineRow(name, "", t("table.see_details"), t.money(part.base), t.percent(part.rate, 2))
        for name, lines in named
        for part in Totals.of(lines).by_rate
    ]
