"""Numbers with a decimal point or comma. The whole table decides which, never one cell."""

import math
import re
from collections.abc import Callable, Iterator, Sequence
from decimal import Decimal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from billing.settlement.timeseries.series import Floats
from billing.sources.messages import quoted
from billing.sources.tables.table import Table
from billing.sources.tables.titles import CURRENCIES, HUNDREDTHS, mentions
from billing.sources.vocabulary import key, tidy

_NO_VALUE = frozenset({"-", "–", "na", "n/a", "n/e", "#n/a", "#i/t", "nan", "null", "none"})
_MARK_NAMES = {".": "point", ",": "comma"}
_FORMS = {
    mark: re.compile(
        rf"(?P<whole>[0-9]*|[1-9][0-9]{{0,2}}(?P<by>[{other} '’])[0-9]{{3}}((?P=by)[0-9]{{3}})*)"
        rf"([{mark}](?P<fraction>[0-9]*))?"
    )
    for mark, other in (".,", ",.")
}
_EXPONENT = re.compile(r"[0-9]+([.,][0-9]+)?e[-+]?[0-9]{1,3}")
_NO_CENTS = re.compile(r"([0-9]+|[1-9][0-9]{0,2}([., ][0-9]{3})+)[.,]--?")  # the Danish 250,-
_LIKE_THOUSANDS = re.compile(r"[1-9][0-9]{0,2}[.,][0-9]{3}")
_TIME_OR_DATE = re.compile(
    r"\d+:\d\d(:\d\d)?|\d+\.\d\d\.\d\d|\d+[-/]\w+[-/]\d+.*|\d+[-. ]+[a-z]{3}"
)
# After so many numbers like 1.234 and none that tells, the rest of a large file is not searched.
_ENOUGH_TO_ASSUME = 2_000


def _readings(text: str) -> dict[str, Decimal]:
    """What the text means under each decimal mark that it allows."""
    if len(text) > 50:
        return {}
    text = text.replace("−", "-").replace("–", "-")
    signed = re.fullmatch(r"- ?(.+)|(.*[0-9])-|\((.+)\)", text)
    sign, digits = ("-", signed[signed.lastindex or 0]) if signed else ("", text.removeprefix("+"))
    if even := _NO_CENTS.fullmatch(digits):
        return dict.fromkeys(_FORMS, Decimal(sign + re.sub(r"\D", "", even[1])))
    if _EXPONENT.fullmatch(digits):
        return dict.fromkeys(_FORMS, Decimal(sign + digits.replace(",", ".")))
    found = {}
    for mark, form in _FORMS.items():
        if (parts := form.fullmatch(digits)) and (parts["whole"] or parts["fraction"]):
            whole = re.sub(r"\D", "", parts["whole"])
            found[mark] = Decimal(f"{sign}{whole}.{parts['fraction'] or ''}")
    return found


def _check_cell_kinds(table: Table, columns: Sequence[int]) -> None:
    """A Danish spreadsheet that opens a CSV file leaves 22.2 as text, but makes 22125 of 22.125."""
    kinds = {column: table.kinds[column] for column in columns} if table.kinds else {}
    text = next((kind.decimal_text for kind in kinds.values() if kind.decimal_text), "")
    for column, kind in kinds.items():
        if text and (row := kind.large_whole) is not None:
            raise table.refusal(
                row,
                column,
                next(table.blocks())[column][row].as_py(),
                f"is a number cell, while {quoted(text)} is text, so a spreadsheet may have taken "
                "its decimal mark for a thousands mark. Import the original CSV file; or, if the "
                "value is right, make numbers of the text cells",
            )


class Numbers:
    """Reads the numbers in some columns of a table.

    Args:
        unit: The key of a unit that may be typed after a number.
        unlikely: A size that is rare enough to show that 12.345 does not mean 12345.
        alike: The columns hold the same sort of number.
    """

    def __init__(
        self,
        table: Table,
        columns: Sequence[int],
        unit: str = "",
        unlikely: float = math.inf,
        *,
        alike: bool = True,
    ) -> None:
        for group in [columns] if alike else ([column] for column in columns):
            _check_cell_kinds(table, group)
        self._table, self._columns, self._unit, self._unlikely = table, columns, unit, unlikely
        self._mark = ""
        self._assumed = False
        self._warned: set[str] = set()
        self._read: dict[str, Decimal] = {}

    def decimal(self, text: str) -> Decimal:
        """Raises ValueError with words that read on from the text."""
        if text not in self._read:
            self._read[text] = self._decimal(text)
        return self._read[text]

    def _decimal(self, text: str) -> Decimal:
        found = _readings(self._bare(text))
        if not found and any(mentions(text, CURRENCIES | HUNDREDTHS)):
            raise ValueError(
                "has a currency. Write the number alone: a market price in EUR/MWh, any other "
                "amount in the workspace's currency"
            )
        if not found:
            raise ValueError(
                "is a clock time or a date, not a number: a spreadsheet has probably converted it. "
                "Use the original export"
                if _TIME_OR_DATE.fullmatch(text)
                else "is not a number; write it like 1234.5, or leave the cell empty"
            )
        if len(found) == 2 and found["."] == found[","]:
            return found["."]
        self._mark = self._mark or self._decide()
        bare_thousands = len(found) == 2 and self._mark not in text
        if self._mark not in found or (
            bare_thousands and (self._assumed or self._table.delimiter + self._mark == ";.")
        ):
            raise ValueError(
                f"does not go with the decimal {_MARK_NAMES[self._mark]} of the other numbers. Use "
                "one decimal mark throughout, and no thousands marks"
            )
        if bare_thousands:
            self._warn_once(
                "thousands",
                f"{quoted(text)} was read as {found[self._mark]}, since other numbers have a "
                f"decimal {_MARK_NAMES[self._mark]}.",
            )
        return found[self._mark]

    def doubt_as_money(self, text: str) -> str:
        """Of a text that was read. Money seldom has three decimals, so 1.250 may well be 1250."""
        if text.isdigit():
            return ""
        digits = self._bare(text).strip("+-−–() ")
        if not (_LIKE_THOUSANDS.fullmatch(digits) and self._mark in digits):
            return ""
        doubt = (
            f"reads as three decimals, but may mean {digits.replace(self._mark, '')}. Write an "
            "amount with two decimals or none, and no thousands mark"
        )
        if self._assumed:
            raise ValueError(doubt)
        return doubt

    def floats(self, cells: pa.StringArray, locate: Callable[[int], tuple[int, int]]) -> Floats:
        """NaN for a blank. `locate` gives a cell's row index and column, for a refusal."""
        if not self._mark:
            self._mark = self._shown_by(cells[:200].to_pylist())
        if (values := self.plain(cells)) is not None:
            return values
        cells = pc.ascii_trim_whitespace(cells)
        fraction = f"([{self._mark}][0-9]+)?" if self._mark else ""
        plain = pc.match_substring_regex(cells, f"^(-?[0-9]{{1,20}}{fraction})?$")
        values = np.empty(len(cells))
        is_plain = plain.to_numpy(zero_copy_only=False)
        values[is_plain] = self.plain(cells.filter(plain))
        others = cells.filter(pc.invert(plain)).dictionary_encode()
        parsed, mark = [], self._mark
        for text in others.dictionary.to_pylist():
            try:
                parsed.append(self._float(text))
            except ValueError as cause:
                row, column = locate(pc.index(cells, text).as_py())
                raise self._table.refusal(row, column, text, cause) from None
            if self._mark != mark:
                return self.floats(cells, locate)  # with the mark known, most cells are plain
        values[~is_plain] = np.array(parsed)[others.indices.to_numpy()]
        return values

    def _float(self, text: str) -> float:
        if not tidy(text):
            return math.nan
        if tidy(text).lower() in _NO_VALUE:
            self._warn_once("blank", f"cells like {quoted(text)} were read as empty.")
            return math.nan
        return float(self._decimal(text))

    def plain(self, cells: pa.StringArray) -> Floats | None:
        """The fast way, for cells with nothing but digits and the known mark.

        Any thread may call it: the mark is set only once, and what is plain before is plain after.
        """
        known = self._mark
        _, offsets, buffer = cells.buffers()
        data = buffer.to_pybytes() if buffer else b""
        if any(mark.encode() in data for mark in _FORMS if mark != known):
            return None
        if known == ",":
            buffer = pa.py_buffer(data.replace(b",", b"."))
            cells = pa.StringArray.from_buffers(len(cells), offsets, buffer, offset=cells.offset)
        if (blank := pc.equal(pc.binary_length(cells), 0)).true_count:
            cells = pc.if_else(blank, None, cells)
        try:
            values: Floats = cells.cast(pa.float64()).to_numpy(zero_copy_only=False, writable=True)
        except pa.ArrowInvalid:
            return None
        return values if np.isfinite(values).sum() + blank.true_count == len(values) else None

    def _bare(self, text: str) -> str:
        text = tidy(text).lower().removeprefix("'")
        unit = re.search(r" ?[a-z%/]+$", text[-10:])
        known = unit and self._unit and self._unit in (key(unit[0]), unit[0].strip())
        return text[: -len(unit[0])] if unit and known else text

    def _shown_by(self, texts: Sequence[str]) -> str:
        marked = (_readings(self._bare(text)) for text in texts if "." in text or "," in text)
        return next((next(iter(found)) for found in marked if len(found) == 1), "")

    def _decide(self) -> str:
        """Looks through the table for a number that can be read in only one way."""
        example: tuple[int, int, str] | None = None
        marks: set[str] = set()
        largest, has_whole, doubtful = Decimal(0), False, 0
        for first, column, cells, text in self._different_texts():
            found = _readings(self._bare(text))
            if len(found) == 1:
                return next(iter(found))
            if found and found["."] != found[","]:
                marks.add("." if "." in text else ",")
                largest = max(largest, *map(abs, found.values()))
                example = example or (first + pc.index(cells, text).as_py(), column, text)
                doubtful += 1
                if doubtful == _ENOUGH_TO_ASSUME and self._likely(marks, largest, has_whole):
                    break
            elif found:
                has_whole |= found["."] != 0
        assert example
        if not self._likely(marks, largest, has_whole):
            raise self._table.refusal(
                *example,
                "is ambiguous: no number in the file shows whether that is a decimal mark or a "
                "thousands mark. Remove thousands marks, or write one number with four decimals",
            )
        self._assumed, mark = True, marks.pop()
        if not self._is_usual(mark):
            self._warn_once("mark", f"the mark in {quoted(example[2])} was read as a decimal mark.")
        return mark

    def _different_texts(self) -> Iterator[tuple[int, int, pa.StringArray, str]]:
        seen: set[str] = set()
        for first, columns in self._table.chunks():
            for column in self._columns:
                texts = [text for text in columns[column].unique().to_pylist() if text not in seen]
                seen.update(texts)
                yield from ((first, column, columns[column], text) for text in texts)

    def _likely(self, marks: set[str], largest: Decimal, has_whole: bool) -> bool:
        """Whether the one mark in numbers like 12.345 can be taken for a decimal mark."""
        return len(marks) == 1 and (
            self._is_usual(min(marks)) or (not has_whole and largest >= self._unlikely)
        )

    def _is_usual(self, mark: str) -> bool:
        return self._table.delimiter + mark in (",.", ";,")

    def _warn_once(self, subject: str, warning: str) -> None:
        if subject not in self._warned:
            self._warned.add(subject)
            self._table.warnings.append(warning)
