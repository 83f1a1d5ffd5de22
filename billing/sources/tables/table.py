"""A table of texts, whatever it was saved as, and how its header is found."""

import re
from abc import abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice, zip_longest
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from billing.errors import InputError
from billing.settlement.timeseries.series import Floats
from billing.sources import limits
from billing.sources.messages import quoted
from billing.sources.vocabulary import key, tidy

Columns = Sequence[pa.StringArray]
_T = TypeVar("_T")

_TOTALS = ("total", "totals", "sum", "i alt", "grand total", "hovedtotal", "min", "max", "average")
_TOTAL_LABELS = [
    spelling + colon
    for word in _TOTALS
    for spelling in (word, word.upper(), word.capitalize(), word.title())
    for colon in ("", ":")
]
_LABEL_COLUMNS = 8
_UNIT = re.compile(r"(price)?((eur|dkk)?[km]?wh|eur|dkk)|utc|local")
# Under these, a row of units describes how a time or an id is written.
_HAS_NO_UNIT = re.compile(
    r"(utc|delivery)?(tid|time|dat[eo]|start|end|slut|hour|interval|period|kl).*|fra|til|from|to"
    r"|meter(ingpoint)?(id)?|målepunkt.*|gsrn|consumer.*|.*area|quality|kvalitet"
)
_OFFSET = re.compile(r"(UTC|GMT) ?[-+][0-9]{1,2}(:00)?")
_OTHER_ZONE = re.compile("[1-9]|not|ikke|lo[ck]al|ces?t")
_DATE = re.compile(r"[0-9]+[-./ ]\w+[-./ ][0-9]+")


class TypedColumns(Sequence[pa.StringArray]):
    """Columns that a program stored with their types. They become texts only when asked for."""

    height: int

    @abstractmethod
    def coded(self, column: int) -> tuple[pa.StringArray, pa.Array]:
        """Its texts in the order of their first rows, and each row's index into them."""

    @abstractmethod
    def numbers(self, columns: Sequence[int]) -> Floats | None:
        """As (row, column), with NaN for a blank; None unless all are finite numbers."""


class Fit(NamedTuple):
    """How well a row serves as a format's header. The greater fits better.

    Attributes:
        spare_columns: So many of the last names may have no cells under them.
    """

    complete: bool
    known_columns: int
    spare_columns: int = 0


@dataclass(frozen=True, slots=True)
class Heading:
    """Everything above the values, which takes up `height` rows."""

    names: tuple[str, ...]
    height: int
    titles: str = ""
    fit: Fit = Fit(False, 0)  # noqa: RUF009

    @property
    def needed(self) -> int:
        """How many cells a row must have."""
        return max(n for n, name in enumerate(self.names, 1) if name) - self.fit.spare_columns


class CellKinds(NamedTuple):
    """What a workbook shows about a column, and the texts of its cells do not.

    Attributes:
        formats: The number formats of its first rows.
        decimal_text: A number like 22.2 that is stored as text.
        large_whole: The index of a number cell that is whole and at least 1,000. Sought only if
            the sheet has a `decimal_text`.
    """

    formats: str
    decimal_text: str
    large_whole: int | None


@dataclass(frozen=True, slots=True)
class Table:
    """Rows are counted as a spreadsheet counts them, so the empty ones are kept.

    Attributes:
        blocks: Reads the rows below the heading, anew at each call and a block at a time.
        delimiter: Empty if the cells were not parted by a character.
        kinds: For each column, if the table is a sheet.
        warnings: Added to by those who read the table.
        objections: Likewise; see `Batch`.
        prepared_blocks: Like `blocks`, each with what a function made of it in another thread,
            or with None.
    """

    heading: Heading
    blocks: Callable[[], Iterator[Columns]]
    delimiter: str = ""
    row_word: str = "row"
    kinds: Sequence[CellKinds] = ()
    warnings: list[str] = field(default_factory=list)
    objections: list[str] = field(default_factory=list)
    prepared_blocks: Callable[[Callable[[Columns], Any]], Iterator[tuple[Columns, Any]]] | None = (
        None
    )

    @property
    def names(self) -> tuple[str, ...]:
        return self.heading.names

    def row(self, index: int) -> str:
        return f"{self.row_word} {self.heading.height + 1 + index}"

    def refusal(self, index: int, column: int, text: str, cause: object) -> InputError:
        name = quoted(self.names[column])
        return InputError(f"{self.row(index)}, column {name}: {quoted(untyped(text))} {cause}.")

    def chunks(self) -> Iterator[tuple[int, Columns]]:
        """Blocks, each with the index of its first row. Totals and repeated headers are emptied."""
        return ((first, columns) for first, columns, _ in self.prepared_chunks(lambda _: None))

    def prepared_chunks(
        self, prepare: Callable[[Columns], _T]
    ) -> Iterator[tuple[int, Columns, _T | None]]:
        """`chunks`, each with what `prepare` made of it, if that could be done ahead."""
        named = [index for index, name in enumerate(self.names) if name]
        unnamed = [index for index in range(named[0], len(self.names)) if not self.names[index]]
        first = 0
        for columns, prepared in (
            self.prepared_blocks(prepare)
            if self.prepared_blocks
            else ((columns, None) for columns in self.blocks())
        ):
            height = columns.height if isinstance(columns, TypedColumns) else len(columns[0])
            if (first + height) * max(len(named) - 8, 1) > limits.VALUES:
                raise InputError(f"it has more than {limits.VALUES:,} values. Split it.")
            for column in unnamed:
                self._check_unnamed(first, column, columns[column])
            kept = self._without_summaries(first, columns, named)
            yield first, kept, prepared if kept is columns else None
            first += height

    def _check_unnamed(self, first: int, column: int, cells: pa.StringArray) -> None:
        index = pc.index(pc.not_equal(pc.utf8_trim_whitespace(cells), ""), True).as_py()
        if index >= 0 and self.delimiter:
            raise surplus_cell(self.row(first + index), cells[index].as_py(), self.delimiter)
        if index >= 0:
            self.warnings.append(f"column {column + 1} has no name and was passed over.")

    def _without_summaries(self, first: int, columns: Columns, named: Sequence[int]) -> Columns:
        if isinstance(columns, TypedColumns):
            return columns
        name = self.names[named[0]]
        suspects = _labelled_rows([columns[column] for column in named[:_LABEL_COLUMNS]], name)
        if not suspects:
            return columns
        drop = np.zeros(len(columns[0]), bool)
        for index in suspects:
            row = tuple(tidy(cells[index].as_py()) for cells in columns)
            if row == self.names:
                drop[index] = True
            elif name not in row and not any(map(_DATE.match, row)):
                drop[index] = True
                self.warnings.append(f"{self.row(first + index)} is a total and was passed over.")
        return [pc.if_else(drop, "", cells) for cells in columns]


def _labelled_rows(columns: Columns, first_name: str) -> list[int]:
    """A label stands first in its row or in place of a date. To search every cell would be slow."""
    labels = [*_TOTAL_LABELS, first_name, f"\ufeff{first_name}"]
    rows: set[int] = set()
    may_lead = True
    for cells in filter(len, columns):
        if may_lead or any(_DATE.match(cells[n].as_py()) for n in (0, len(cells) // 2)):
            shortest = pc.min(pc.binary_length(cells)).as_py()
            may_lead = may_lead and shortest == 0
            if shortest <= max(len(label.encode()) for label in labels):
                rows.update(pc.indices_nonzero(pc.is_in(cells, pa.array(labels))).to_pylist())
        labels = _TOTAL_LABELS
    return sorted(rows)


def surplus_cell(row: str, text: str, delimiter: str) -> InputError:
    return InputError(
        f"{row} has more cells than the header has names: {quoted(text)} is under none. Put quotes "
        f"around any value with a {delimiter!r} in it, such as a decimal comma, or name the column."
    )


def find_heading(rows: Iterable[Sequence[str]], fit: Callable[[Sequence[str]], Fit]) -> Heading:
    """The first row that is a whole header, else the one that comes nearest."""
    best = Heading((), 0)
    titles = ""
    rows = iter(rows)
    for height, row in enumerate(islice(rows, limits.TITLE_ROWS + 1), start=1):
        if len(row) > limits.COLUMNS:
            raise InputError(f"it has more than {limits.COLUMNS:,} columns. Split it.")
        names = tuple(map(tidy, row))
        found = fit(names)
        if found > best.fit or (any(names) and not best.names):
            best = Heading(names, height, titles, found)
        if found.complete:
            below = enumerate(islice(rows, limits.TITLE_ROWS), start=1)
            gap, row = next((one for one in below if "".join(one[1]).strip()), (0, ()))
            return _with_units(best, row, gap)
        titles += " ".join(names) + "\n"
    return best


def _with_units(heading: Heading, below: Sequence[str], gap: int) -> Heading:
    """A row of units has one that is known, and no figures. Each joins the name above it."""
    has_figures = re.search("[0-9]", _OFFSET.sub("", ";".join(below)))
    if has_figures or not any(_UNIT.fullmatch(key(cell)) for cell in below):
        return heading
    units = list(zip_longest(heading.names, below[: len(heading.names)], fillvalue=""))
    # What it says of the times, like "hour ending", counts as a title does.
    notes = "\n".join(
        f"{name} {text}" for name, text in units if text and _HAS_NO_UNIT.fullmatch(key(name))
    )
    names = tuple(_with_unit(name, tidy(unit).strip("[]() ")) for name, unit in units)
    return Heading(names, heading.height + gap, f"{heading.titles}{notes}\n", heading.fit)


def _with_unit(name: str, unit: str) -> str:
    if _HAS_NO_UNIT.fullmatch(key(name)):
        is_utc = re.search("utc|gmt", key(unit)) and not _OTHER_ZONE.search(key(unit))
        unit = "UTC" if is_utc and "utc" not in key(name) else ""
    return f"{name} ({unit})" if name and key(unit) else name


def as_columns(rows: Sequence[Sequence[str]], width: int) -> Columns:
    return [
        pa.array([row[column] if column < len(row) else "" for row in rows], pa.string())
        for column in range(width)
    ]


def typed(number: float) -> str:
    """A number cell as text. The exponent tells its point from a thousands mark."""
    if abs(number) < 1e15 and number == int(number):
        return str(int(number))
    text = f"{number:.15g}"
    return text if "e" in text or "n" in text else f"{text}e0"


def untyped(text: str) -> str:
    return text[:-2] if text.endswith("e0") and re.fullmatch(r"-?[0-9]+\.[0-9]+e0", text) else text
