"""Values as a form shows them, and as the cells of our own files."""

import re
from collections.abc import Mapping
from dataclasses import asdict
from datetime import date
from decimal import Decimal
from itertools import groupby
from typing import Any

from billing.errors import FieldError
from billing.settlement.timeseries.calendar import FIRST_YEAR, LAST_YEAR

Cells = dict[str, str]

_SHARES = ("ppa_share", "individualization_grade", "vat_rate")
_NUMBERS = (*_SHARES, "ppa_price", "fee_per_mwh", "fee_per_month", "expected_annual_mwh", "price")


def cells_of(row: Any) -> Cells:
    """Of a contract period, charge, link or delivery place."""
    fields = asdict(row)
    fields = fields.pop("party", {}) | fields
    if "plant" in fields and not fields["plant"]:
        fields |= {"ppa_share": None, "ppa_price": None}
    if "per" in fields:
        fields["charge"] = fields.pop("id")
    return {name: _text(name, value) for name, value in fields.items()}


def _text(name: str, value: Any) -> str:
    if name == "hours":
        runs = (list(run) for _, run in groupby(enumerate(value), lambda one: one[1] - one[0]))
        return " ".join(f"{run[0][1]}-{run[-1][1] + 1}" for run in runs)
    if isinstance(value, Decimal):
        is_share = name in _SHARES
        return f"{(value * 100 if is_share else value).normalize():f}" + "%" * is_share
    if isinstance(value, bool):
        return "yes" * value
    return " ".join(value) if isinstance(value, tuple) else "" if value is None else str(value)


def as_shown(cells: Mapping[str, str], language: str) -> Cells:
    mark = "," if language == "da" else "."
    return {k: v.replace(".", mark) if k in _NUMBERS else v for k, v in cells.items()}


def ungrouped(text: str, language: str) -> str:
    """A number without its marks for thousands, which count only where the language has them so."""
    thousands, decimal = ".," if language == "da" else ",."
    grouped = rf"\s*-?[1-9]\d{{0,2}}([{thousands}]\d{{3}})+([{decimal}]\d*)?\s*"
    return text.replace(thousands, "") if re.fullmatch(grouped, text) else text


def from_typed(typed: Mapping[str, str], language: str) -> Cells:
    """Numbers get a decimal point."""

    def cell(name: str, text: str) -> str:
        if name not in _NUMBERS:
            return text
        return ungrouped(text, language).replace(",", ".").replace(" %", "%")

    return {name: cell(name, " ".join(text.split())) for name, text in typed.items()}


def as_written(cells: Mapping[str, str]) -> Cells:
    """A file's reader doubts whether 1.125 means 1125, but not 1.1250."""
    return {
        name: re.sub(r"(?<=\.\d{3})(?=%?$)", "0", text) if name in _NUMBERS else text
        for name, text in cells.items()
    }


def day_in(cells: Mapping[str, str], name: str) -> date:
    """Raises FieldError."""
    try:
        day = date.fromisoformat(cells.get(name, ""))
    except ValueError:
        raise FieldError(name, "Give a date, like 2025-01-31.") from None
    if not FIRST_YEAR <= day.year <= LAST_YEAR:
        raise FieldError(name, f"The year must be from {FIRST_YEAR} to {LAST_YEAR}.")
    return day
