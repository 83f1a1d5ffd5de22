"""Tables in XLSX workbooks."""

import re
import warnings
import zipfile
from collections.abc import Callable, Iterable, Sequence
from contextlib import closing
from dataclasses import replace
from datetime import date, datetime, time, timedelta
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc

from billing.errors import InputError
from billing.sources import limits
from billing.sources.messages import quoted
from billing.sources.tables.table import CellKinds, Fit, Table, as_columns, find_heading, typed

# Such a cell would pass for an empty one.
_UNCALCULATED = re.compile(
    rb'<c r="(\w+)"(?![^<>]*t="str")[^<>]*><f[^<>]*>[^<]*</f>(<v ?/>|<v></v>)?</c>'
)
# Formats cost a second reading, so they are taken only from the top of a narrow sheet.
_FORMAT_ROWS, _FORMAT_COLUMNS = limits.TITLE_ROWS + 10, 30
_Rows = list[list[str]]


class _LargeWhole(str):
    """The text of a number cell that a spreadsheet may have made of 22.125."""

    __slots__ = ()


def read_workbook(
    path: Path, fit: Callable[[Sequence[str]], Fit], notes: list[str]
) -> dict[str, Table]:
    """The visible sheets that have anything in them, by name."""
    try:
        _check_archive(path)
        sheets = _sheets(path, notes)
    except InputError:
        raise
    except Exception as error:  # zipfile, zlib, expat and openpyxl have no error in common
        raise InputError(
            "it is a damaged workbook, or another kind of archive. Save it again as XLSX or CSV."
        ) from error
    return {
        name: _table(rows, formats, fit) for name, (rows, formats) in sheets.items() if any(rows)
    }


def _check_archive(path: Path) -> None:
    with zipfile.ZipFile(path) as archive:
        parts = archive.infolist()
        unpacked = sum(part.file_size for part in parts)
        swollen = unpacked > max(limits.WORKBOOK_EXPANSION * path.stat().st_size, 10 * limits.MB)
        if swollen or unpacked > limits.WORKBOOK_BYTES or len(parts) > limits.WORKBOOK_PARTS:
            raise InputError(
                f"it unpacks to {unpacked // limits.MB:,} MB in {len(parts):,} parts. The limits "
                f"are {limits.WORKBOOK_BYTES // limits.MB} MB, {limits.WORKBOOK_EXPANSION} times "
                f"its size and {limits.WORKBOOK_PARTS:,} parts. Save the table as CSV."
            )
        if "[Content_Types].xml" not in archive.namelist():
            raise InputError(
                "it is an archive, but not an XLSX workbook. Unpack it, or save it as XLSX or CSV."
            )
        for part in parts:
            if part.filename.endswith((".xml", ".rels")):
                _check_part(archive.read(part))


def _check_part(xml: bytes) -> None:
    if b"<!DOCTYPE" in xml:
        raise InputError("it declares XML entities, which are never read. Save it again as XLSX.")
    if formula := _UNCALCULATED.search(xml):
        raise InputError(
            f"the formula in cell {formula[1].decode()} was saved without its result. Open the "
            "workbook in a spreadsheet program and save it again."
        )


def _sheets(path: Path, notes: list[str]) -> dict[str, tuple[_Rows, _Rows]]:
    import openpyxl  # slow to load, and most files are not workbooks

    sheets = {}
    room = limits.SHEET_CELLS
    with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
        book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
        with closing(book):
            for sheet in book.worksheets:
                if sheet.sheet_state != "visible":
                    notes.append(f"the hidden sheet {quoted(sheet.title)} was passed over.")
                    continue
                sheet.reset_dimensions()  # some programs state a wrong size
                rows = _rows(sheet.iter_rows(values_only=True), room)
                width = max(map(len, rows), default=0)
                room -= len(rows) * width
                top = sheet.iter_rows(max_row=_FORMAT_ROWS) if width <= _FORMAT_COLUMNS else ()
                formats = [[cell.number_format or "" for cell in row[:width]] for row in top]
                sheets[sheet.title] = rows, formats
    return sheets


def _rows(cells: Iterable[Sequence[object]], room: int) -> _Rows:
    rows: _Rows = []
    width = filled = seen = 0
    for values in cells:
        row = [_text(value) for value in values]
        while row and not row[-1]:
            row.pop()
        rows.append(row)
        seen += len(values)
        if row:
            width, filled = max(width, len(row)), len(rows)
        if len(rows) > limits.SHEET_ROWS or max(filled * width, seen) > room:
            raise InputError(
                f"it spans more than {limits.SHEET_CELLS:,} cells or {limits.SHEET_ROWS:,} rows. "
                "Remove stray cells far from the table, or save the table as CSV."
            )
    return rows[:filled]


def _text(value: object) -> str:
    if isinstance(value, datetime):
        # A time is stored as a fraction of a day, and drifts when it is filled down a column.
        moment = (value + timedelta(seconds=0.5)).replace(microsecond=0)
        if moment.date() == date(1900, 1, 1) and moment.time() == time():
            return "24:00:00"
        return str(moment.date() if moment.time() == time() else moment)
    if isinstance(value, time):
        value = datetime.combine(date.min, value) - datetime.combine(date.min, time())
    if isinstance(value, timedelta):
        minutes, second = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{second:02}"
    if isinstance(value, int | float) and not isinstance(value, bool):
        return _LargeWhole(typed(value)) if abs(value) >= 1000 and not value % 1 else typed(value)
    return "" if value is None else str(value)


def _table(rows: _Rows, formats: _Rows, fit: Callable[[Sequence[str]], Fit]) -> Table:
    heading = find_heading(rows, fit)
    width = max(map(len, rows))
    heading = replace(heading, names=heading.names + ("",) * (width - len(heading.names)))
    rows = rows[heading.height :]
    columns = as_columns(rows, width)
    texts = list(map(_decimal_text, columns))
    wholes = _large_wholes(rows) if any(texts) else {}
    kinds = [
        CellKinds(" ".join(cells.unique().to_pylist()), texts[n], wholes.get(n))
        for n, cells in enumerate(as_columns(formats[heading.height :], width))
    ]
    return Table(heading, lambda: iter([columns]), kinds=kinds)


def _decimal_text(cells: pa.StringArray) -> str:
    """A number cell never matches, since `typed` gives it an exponent."""
    found = cells.filter(pc.match_substring_regex(cells, r"^\s*[-+]?[0-9]+[.,][0-9]+\s*$"))
    return found[0].as_py() if len(found) else ""


def _large_wholes(rows: _Rows) -> dict[int, int]:
    found: dict[int, int] = {}
    for index, row in enumerate(rows):
        for column, text in enumerate(row):
            if isinstance(text, _LargeWhole):
                found.setdefault(column, index)
    return found
