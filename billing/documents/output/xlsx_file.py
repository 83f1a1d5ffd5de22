"""Tables as an Excel workbook: numbers and dates as such, and text that is never a formula."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal
from functools import cache
from io import BytesIO
from typing import Any

from xlsxwriter import Workbook

from billing.documents.output.csv_file import looks_like_formula

Cell = str | int | float | Decimal | date | None

MONEY, ENERGY, RATE, COUNT = "#,##0.00", "#,##0.000000", "#,##0.0000", "#,##0"
DAY, MOMENT, MONTH, TEXT = "yyyy-mm-dd", "yyyy-mm-dd hh:mm", "yyyy-mm", "General"
_HEADER = {"bold": True, "font_color": "white", "bg_color": "#0b4f5c", "text_wrap": True}


@dataclass(frozen=True, slots=True)
class Column:
    """A `shown` of None gives each number the decimals that it has."""

    title: str
    shown: str | None = MONEY
    width: int = 16


@dataclass(frozen=True, slots=True)
class Sheet:
    """None and NaN are empty cells. A time is written as it reads on its own clock."""

    name: str
    columns: Sequence[Column]
    rows: Iterable[Sequence[Cell]]


def workbook_bytes(sheets: Iterable[Sheet], *, title: str, created: datetime) -> bytes:
    """The same bytes each time."""
    content = BytesIO()
    with Workbook(content, {"in_memory": True, "remove_timezone": True}) as book:
        book.set_properties({"title": title, "created": created})
        style = cache(lambda **properties: book.add_format(properties))
        for sheet in sheets:
            page, last = book.add_worksheet(sheet.name), 0
            for index, column in enumerate(sheet.columns):
                side = "left" if column.shown == TEXT else "right"
                page.set_column(index, index, column.width)
                page.write_string(0, index, column.title, style(**_HEADER, align=side))
            for last, row in enumerate(sheet.rows, 1):
                for index, (column, value) in enumerate(zip(sheet.columns, row, strict=True)):
                    _write(page, (last, index), value, column, style)
            page.freeze_panes(1, 1)
            page.autofilter(0, 0, last, len(sheet.columns) - 1)
    return content.getvalue()


def _write(page: Any, at: tuple[int, int], value: Cell, column: Column, style: Any) -> None:
    if isinstance(value, str):
        # The prefix keeps it text even after someone has edited the cell.
        inert = style(quote_prefix=looks_like_formula(value))
        if value.startswith("<r>"):
            # XlsxWriter would take the whole for rich text, and copy it in as XML.
            page.write_rich_string(*at, "<", "r", value[2:], inert)
        elif value:
            page.write_string(*at, value, inert)
    elif isinstance(value, date):
        page.write_datetime(*at, value, style(num_format=column.shown or MOMENT))
    elif value is not None and math.isfinite(value):
        decimals = "0" * len(str(value).partition(".")[2])
        shown = column.shown or f"{COUNT}.{decimals}".rstrip(".")
        page.write_number(*at, float(value), style(num_format=shown))
