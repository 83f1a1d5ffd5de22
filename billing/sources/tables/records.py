"""Tables in which each row is a record of its own, such as a contract."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from typing import TypeVar

import pyarrow as pa

from billing.errors import InputError
from billing.sources import limits
from billing.sources.tables.dates import read_stamps
from billing.sources.tables.layout import Layout
from billing.sources.tables.numbers import Numbers
from billing.sources.tables.table import Table, untyped
from billing.sources.vocabulary import key, tidy

T = TypeVar("T")

_YES_NO = dict.fromkeys(("yes", "y", "ja", "true", "sand", "1", "x"), True) | dict.fromkeys(
    ("no", "n", "nej", "false", "falsk", "0", ""), False
)
_MOST_DECIMALS = 20
# An id that has been through a column of numbers, and is too short to have been rounded there.
_POINT_ZERO = re.compile(r"([0-9]{1,15})[.,]0")
# How accounting systems write that there is no end.
_NEVER = re.compile(r"(9999\D12\D31|(31\D12|12/31)\D9999)([ T][0-9:.]+Z?)?")


@dataclass(frozen=True, slots=True)
class Record:
    """One row. A column that the table lacks reads as empty."""

    table: Table
    index: int
    columns: Mapping[str, int]
    cells: Mapping[str, str]
    numbers: Numbers
    days: Mapping[str, date]

    def has(self, name: str) -> bool:
        return bool(self.cells.get(name))

    def refusal(self, name: str, cause: object) -> InputError:
        if name not in self.columns:
            return InputError(f"{self.table.row(self.index)}: {name} {cause}.")
        return self.table.refusal(self.index, self.columns[name], self.cells[name], cause)

    def warn(self, name: str, doubt: str) -> None:
        self.table.warnings.append(str(self.refusal(name, doubt)))

    def checked(self, name: str, check: Callable[[str], T]) -> T:
        """A ValueError from the check becomes a refusal that names the cell."""
        text = untyped(self.cells.get(name, ""))
        try:
            return check(text)
        except ValueError as cause:
            if whole := _POINT_ZERO.fullmatch(text):
                with suppress(ValueError):
                    return check(whole[1])
            raise self.refusal(name, cause) from None

    def text(self, name: str, longest: int, *, required: bool = True) -> str:
        if required:
            self._require(name)
        text = untyped(self.cells.get(name, ""))
        if not text.isprintable() and len(lines := re.split(r"[\r\n]+", text)) > 1:
            if self.table.delimiter and text.count(self.table.delimiter) >= len(self.columns) - 1:
                raise self.refusal(name, "runs on into the next row; remove the stray quotes")
            parts = filter(None, (line.strip(" ,") for line in lines))
            text = (", " if name == "address" else " ").join(parts)
        if name == "postcode" and (whole := _POINT_ZERO.fullmatch(text)):
            text = whole[1]
        if len(text) > longest:
            raise self.refusal(name, f"is longer than {longest} characters; shorten it")
        if not text.isprintable() or "\ufffd" in text:
            raise self.refusal(name, "has a control character or a damaged letter; type it again")
        return text

    def number(self, name: str, low: int, high: int) -> Decimal:
        """Where the range is 0 to 1, it may be written as a percentage."""
        self._require(name)
        text, is_share = self.cells[name], (low, high) == (0, 1)
        if text.endswith("%") and not is_share:
            raise self.refusal(name, "is a percentage; write the amount")
        try:
            value = self.numbers.decimal(text)
        except ValueError as cause:
            raise self.refusal(name, cause) from None
        if text.endswith("%"):
            value = value.scaleb(-2)
        if not low <= value <= high:
            remedy = "write a quarter as 0.25 or 25%" if is_share else "correct it"
            raise self.refusal(name, f"is not between {low:,} and {high:,}; {remedy}")
        if value and value.adjusted() < -_MOST_DECIMALS:
            raise self.refusal(name, f"has more than {_MOST_DECIMALS} decimals; round it")
        return value + 0

    def amount(self, name: str, low: int, high: int) -> Decimal:
        """A sum of money, unlike a price for each unit, which may have any decimals."""
        value = self.number(name, low, high)
        try:
            if doubt := self.numbers.doubt_as_money(self.cells[name]):
                self.warn(name, doubt)
        except ValueError as cause:
            raise self.refusal(name, cause) from None
        return value

    def period(self) -> tuple[date, date | None]:
        self._require("start")
        start, end = self.days[self.cells["start"]], self.days.get(self.cells.get("end", ""))
        if end and end < start:
            raise self.refusal("end", f"is before the start, {start}; correct one of them")
        return start, end

    def choice(self, name: str, meanings: Mapping[str, T], remedy: str) -> T:
        text = self.cells.get(name, "")
        if not text and text in meanings:
            return meanings[text]
        if whole := _POINT_ZERO.fullmatch(text):
            text = whole[1]
        if key(text) not in meanings:
            raise self.refusal(name, f"is not known; write {remedy}")
        return meanings[key(text)]

    def yes(self, name: str) -> bool:
        return self.choice(name, _YES_NO, "yes or no")

    def _require(self, name: str) -> None:
        if not self.has(name):
            raise self.refusal(name, "is empty; fill it in")


def read_records(
    table: Table, layout: Layout, numeric: Sequence[str], dates: tuple[str, str] = ("start", "end")
) -> Iterator[Record]:
    """The rows that are not empty; one that is repeated exactly counts once."""
    columns = layout.locate(table)
    rows: dict[tuple[str, ...], int] = {}
    for first, cells in table.chunks():
        if first + len(cells[0]) > limits.RECORDS:
            raise InputError(f"it has more than {limits.RECORDS:,} rows. Split it.")
        texts = (_tidied(cells[column]) for column in columns.values())
        for index, row in enumerate(zip(*texts, strict=True), start=first):
            if any(row):
                rows.setdefault(row, index)
    named = {index: dict(zip(columns, row, strict=True)) for row, index in rows.items()}
    numbers = Numbers(
        table, [columns[name] for name in numeric if name in columns], unit="%", alike=False
    )
    days = _days(table, columns, named, dates)
    for index, cells_by_name in named.items():
        yield Record(table, index, columns, cells_by_name, numbers, days)


def _tidied(cells: pa.StringArray) -> Iterator[str]:
    """Each different text is tidied once."""
    coded = cells.dictionary_encode()
    texts = list(map(tidy, coded.dictionary.to_pylist()))
    return map(texts.__getitem__, coded.indices.to_numpy().tolist())


def _days(
    table: Table,
    columns: Mapping[str, int],
    rows: Mapping[int, Mapping[str, str]],
    dates: tuple[str, str],
) -> dict[str, date]:
    places: dict[str, tuple[int, int]] = {}
    for index, cells in rows.items():
        for name in dates:
            if cells.get(name) and not (name == dates[1] and _NEVER.fullmatch(cells[name])):
                places.setdefault(cells[name], (index, columns[name]))
    texts = list(places)

    def refusal(number: int, cause: str) -> InputError:
        return table.refusal(*places[texts[number]], texts[number], cause)

    days = {}
    for number, stamp in enumerate(read_stamps(texts, refusal)):
        assert stamp
        if stamp.clock:
            raise refusal(number, "has a time of day; write the date alone, like 2024-01-31")
        days[texts[number]] = stamp.date
    return days
