"""Our own file of pass-through charges."""

import re
from typing import Literal
from zoneinfo import ZoneInfo

from billing.settlement.tariffs.charges import Charge
from billing.sources import vocabulary
from billing.sources.batch import Batch
from billing.sources.tables.layout import Layout, TableFormat
from billing.sources.tables.records import Record, read_records
from billing.sources.tables.table import Table
from billing.sources.tables.titles import check_amounts, check_price_unit

_LAYOUT = Layout(
    title="a file of charges",
    required=("charge", "text", "per", "price", "vat_rate", "start"),
    optional=("end", "consumer_id", "hours", "cancelled"),
    spellings={"start": "startdate", "end": "enddate", "cancelled": "canceled"},
)
_PER: dict[str, Literal["kwh", "month", "once"]] = {
    "kwh": "kwh",
    **dict.fromkeys(("month", "monthly", "måned", "maaned", "månedlig", "md", "mdr"), "month"),
    **dict.fromkeys(("once", "oneoff", "engang", "éngang", "engangs", "engangsbeløb"), "once"),
}
_HIGHEST_PRICE = {"kwh": 100, "month": 100_000_000, "once": 100_000_000}
_UNLIKELY_PER_KWH = 10
_SPAN = re.compile(r"([0-9]{1,2})(?:[:.]00)?-([0-9]{1,2})(?:[:.]00)?")


def _read(table: Table, _: ZoneInfo) -> Batch:
    check_amounts(table)
    charges = dict.fromkeys(map(_charge, read_records(table, _LAYOUT, ["price", "vat_rate"])))
    if any(charge.per == "kwh" for charge in charges):
        check_price_unit(table, "kWh", stated=False)
    return Batch(format="charges", charges=tuple(charges))


def _charge(row: Record) -> Charge:
    per = row.choice("per", _PER, "kwh, month or once")
    start, end = row.period()
    if row.has("hours") and per != "kwh":
        raise row.refusal("hours", "applies only to a price per kwh; leave it empty")
    read_price = row.number if per == "kwh" else row.amount
    price = read_price("price", -_HIGHEST_PRICE[per], _HIGHEST_PRICE[per])
    if per == "kwh" and abs(price) > _UNLIKELY_PER_KWH:
        doubt = "is very high for one kWh. If it is in øre or cents, or per MWh, convert it"
        row.warn("price", doubt)
    return Charge(
        id=row.checked("charge", vocabulary.plain_id),
        text=row.text("text", 200),
        per=per,
        price=price,
        vat_rate=row.number("vat_rate", 0, 1),
        start=start,
        end=end,
        consumer_id=row.text("consumer_id", vocabulary.ID_LENGTH, required=False) or None,
        hours=row.checked("hours", _hours),
        cancelled=row.yes("cancelled"),
    )


def _hours(text: str) -> tuple[int, ...]:
    hours: set[int] = set()
    for span in re.findall(r"[^\s,;]+", re.sub(r" ?[-–] ?", "-", text)):
        match = _SPAN.fullmatch(span)
        first, last = map(int, match.groups()) if match else (0, 0)
        if first == last or first > 23 or last > 24:
            raise ValueError(
                "is not a span of whole hours like 17-21, 22-6 or '0-6 21-24'. If a spreadsheet "
                "made a date of it, format the column as text"
            )
        hours.update(hour % 24 for hour in range(first, last if last > first else last + 24))
    return tuple(sorted(hours))


TABLE = TableFormat(_LAYOUT.fit, _read)
