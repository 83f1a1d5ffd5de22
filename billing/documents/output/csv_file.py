"""CSV that is safe to open in a spreadsheet."""

import csv
import io
import math
from collections.abc import Iterable, Sequence
from decimal import Decimal

_FORMULA_STARTS = ("=", "+", "-", "@")


def csv_bytes(header: Sequence[str], rows: Iterable[Iterable[object]]) -> bytes:
    """UTF-8, with commas and decimal points. None and NaN are empty cells.

    Give numbers as numbers: any str that a spreadsheet would run gets an apostrophe in front.
    """
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(map(_cell, header))
    writer.writerows(map(_cell, row) for row in rows)
    return text.getvalue().encode()


def looks_like_formula(text: str) -> bool:
    return text.startswith(("\t", "\r")) or text.lstrip().startswith(_FORMULA_STARTS)


def _cell(value: object) -> object:
    if isinstance(value, float):
        digits = "" if math.isnan(value) else str(value + 0.0)
        return f"{Decimal(digits):f}" if "e" in digits else digits
    if isinstance(value, str):
        return f"'{value}" if looks_like_formula(value) else value
    return f"{value:f}" if isinstance(value, Decimal) else value
