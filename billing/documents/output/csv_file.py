"""CSV that is safe to open in a spreadsheet."""

import csv
import io
import math
from collections.abc import Iterable, Sequence
from decimal import Decimal
from typing import Literal

CsvFormat = Literal["standard", "danish"]

_FORMULA_STARTS = ("=", "+", "-", "@")


def csv_bytes(
    header: Sequence[str], rows: Iterable[Iterable[object]], csv_format: CsvFormat = "standard"
) -> bytes:
    """UTF-8, with commas and decimal points. None and NaN are empty cells.

    "danish" has semicolons, decimal commas, and the byte order mark by which Excel knows UTF-8.
    Give numbers as numbers: any str that a spreadsheet would run gets an apostrophe in front.
    """
    text = io.StringIO()
    danish = csv_format == "danish"
    cell = _danish_cell if danish else csv_cell
    writer = csv.writer(text, delimiter=";" if danish else ",")
    writer.writerow(map(cell, header))
    writer.writerows(map(cell, row) for row in rows)
    return text.getvalue().encode("utf-8-sig" if danish else "utf-8")


def looks_like_formula(text: str) -> bool:
    return text.startswith(("\t", "\r")) or text.lstrip().startswith(_FORMULA_STARTS)


def _danish_cell(value: object) -> object:
    cell = csv_cell(value)
    return str(cell).replace(".", ",") if isinstance(value, float | Decimal) else cell


def csv_cell(value: object) -> object:
    if isinstance(value, float):
        digits = "" if math.isnan(value) else str(value + 0.0)
        return f"{Decimal(digits):f}" if "e" in digits else digits
    if isinstance(value, str):
        return f"'{value}" if looks_like_formula(value) else value
    return f"{value:f}" if isinstance(value, Decimal) else value
