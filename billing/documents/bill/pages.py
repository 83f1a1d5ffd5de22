"""What the built-in template prints of a document, as `pages`."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from billing.documents.bill import captions
from billing.documents.bill.explanation import Explanation
from billing.documents.bill.first_page import first_page
from billing.documents.bill.line_tables import LineRow, LineTable
from billing.documents.bill.meter_tables import (
    MeterTable,
    meter_tables,
    prices_within,
    taxes_billed,
)
from billing.documents.bill.units import InKwh, days_in
from billing.documents.theming.wording import NO_BREAK, Wording
from billing.settlement.ledger.document import Cause, Document, MeterTax, Section

# In lines of text, below the total.
_FOR_KEY_FIGURES, _FOR_THE_SAVING, _FOR_THE_WORKINGS, _FOR_A_HEADING = 3, 3, 10, 3


@dataclass(frozen=True, slots=True)
class KeyFigure:
    name: str
    value: str
    remark: str = ""


@dataclass(frozen=True, slots=True, kw_only=True)
class Pages:
    """Attributes:
    only_corrects: It is a correction or a cancellation, and has only its first page.
    in_detail: The tables that `table` has only the sums of.
    portions: The prices within those of the consumer's own lines that have several.
    taxes: For each month with any, the tax by meter.
    reconciles: It settles a provisional bill, which could not explain the imbalance.
    """

    only_corrects: bool
    notices: list[str]
    table: LineTable
    key_figures: list[KeyFigure]
    in_detail: list[LineTable]
    portions: list[LineRow]
    meters: list[MeterTable]
    taxes: dict[str, list[MeterTax]]
    explanation: Explanation | None
    reconciles: bool


def pages_of(document: Document, wording: Wording) -> Pages | None:
    """None for a document of release 1.0, which keeps the units and pages that it had."""
    own, t = document.sections[0], InKwh(wording, document.currency)
    if own.version < 2:
        return None
    cancelled = document.cancels is not None
    only_corrects = cancelled or bool(own.changes)
    explanation = None if cancelled else Explanation.of(own, document.currency, t)
    reconciles = explanation is not None and Cause.RECONCILED in own.causes
    taxes = {
        one.basis.month: billed
        for one in document.sections
        if (billed := taxes_billed(one, cancelled=cancelled))
    }
    taken = _FOR_KEY_FIGURES
    if only_corrects:
        taken = sum(_FOR_A_HEADING + len(one) for one in taxes.values())
        taken += _FOR_THE_SAVING * bool(explanation) + _FOR_THE_WORKINGS * reconciles
    notices = captions.notices(document, t)
    first = first_page(document, notices, t, taken=taken)
    return Pages(
        only_corrects=only_corrects,
        notices=notices,
        table=first.table,
        key_figures=[] if only_corrects else list(_key_figures(own, t)),
        in_detail=first.in_detail,
        portions=list(_portions(own, t)),
        meters=[] if only_corrects else list(meter_tables(own, t)),
        taxes=taxes,
        explanation=explanation,
        reconciles=reconciles,
    )


def _portions(section: Section, t: InKwh) -> Iterator[LineRow]:
    if statement := section.statement:
        for line in statement.lines:
            for row in prices_within(line, statement, section.basis.month, t):
                yield replace(row, name=f"{captions.line_name(line, t)}, {row.name}")


def _key_figures(section: Section, t: InKwh) -> Iterator[KeyFigure]:
    if not (statement := section.statement):
        return
    used, totals = statement.consumption_mwh, statement.totals
    days = (statement.last_day - statement.first_day).days + 1

    def partly(supplied: int, month: str) -> str:
        return t.part_of_month(supplied, month) if supplied < days_in(month) else ""

    if used > 0:
        with_vat, net = (
            f"{t.number(amount / used / 10, 2)}{NO_BREAK}{t.per_kwh}"
            for amount in (totals.total, totals.net)
        )
        yield KeyFigure(t("use.all_in"), net, t("use.with_vat", price=with_vat))
    own_part = partly(days, section.basis.month)
    name = t("use.month", month=t.month(section.basis.month))
    yield KeyFigure(name, t.energy(round(used, 3)), own_part)
    for earlier in section.earlier_use:
        # A percentage would mislead where either month was supplied only in part.
        remark = partly(earlier.days, earlier.month)
        if not (remark or own_part) and earlier.mwh > 0:
            change = round(used / earlier.mwh - 1, 3)
            key = "use.more" if change > 0 else "use.less" if change else "use.same"
            remark = t(key, change=t.percent(abs(change)))
        name = t("use.month", month=t.month(earlier.month))
        yield KeyFigure(name, t.energy(round(earlier.mwh, 3)), remark)
