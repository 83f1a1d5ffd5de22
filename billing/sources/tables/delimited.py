"""Tables in text files. Arrow splits the regular blocks of lines, and `csv` all others."""

import csv
import io
import re
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing, suppress
from itertools import islice
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.csv

from billing.errors import InputError
from billing.sources import limits
from billing.sources.tables.decoding import as_utf8, narrow_blocks
from billing.sources.tables.grid import Grid
from billing.sources.tables.table import (
    Columns,
    Fit,
    Heading,
    Table,
    as_columns,
    find_heading,
    surplus_cell,
)
from billing.sources.tables.truncation import check_last_row
from billing.sources.threads import in_threads

BLOCK_BYTES = 8 * limits.MB
_MANY_COLUMNS = 100
_DELIMITERS = ";,\t|"


def read_delimited(path: Path, fit: Callable[[Sequence[str]], Fit]) -> Table:
    with closing(_whole_lines(path, limits.LINE_BYTES, [])) as blocks:
        sample = next(blocks, b"").decode()
    if "\0" in sample[:200]:
        raise InputError("it is not text or a workbook. Save the table as CSV or XLSX.")
    stated = re.match(r'"?sep=(.)"?[;,\t]*[\r\n]', sample, re.IGNORECASE)
    candidates = sorted(_DELIMITERS, key=sample[:10_000].count, reverse=True)
    if stated and stated[1] in _DELIMITERS:
        candidates.insert(0, stated[1])
    heading, delimiter = Heading((), 0), candidates[0]
    for candidate in candidates:
        found = find_heading(_rows_until_broken(sample, candidate), fit)
        if found.fit > heading.fit or not heading.names:
            heading, delimiter = found, candidate
        if heading.fit.complete:
            break
    table: Table = Table(
        heading,
        lambda: (columns for columns, _ in _blocks(path, table, lambda _: None)),
        delimiter,
        prepared_blocks=lambda prepare: _blocks(path, table, prepare),
    )
    return table


def _rows_until_broken(sample: str, delimiter: str) -> Iterator[list[str]]:
    with suppress(csv.Error):
        yield from _rows(io.StringIO(sample, newline=""), delimiter)


def _rows(text: io.StringIO, delimiter: str, strict: bool = False) -> Iterator[list[str]]:
    return csv.reader(text, delimiter=delimiter, skipinitialspace=True, strict=strict)


def _whole_lines(path: Path, size: int, warnings: list[str]) -> Generator[bytes, None, None]:
    with path.open("rb") as file:
        blocks = narrow_blocks(file, size)
        held = next(blocks, b"")
        for block in blocks:
            end = _last_row_end(held)
            if len(held) - end >= limits.LINE_BYTES:
                raise InputError(
                    f"it has a line of more than {limits.LINE_BYTES // limits.MB} MB, so it is not "
                    "a table that can be read."
                )
            if end:
                yield as_utf8(held[:end], warnings)
            held = held[end:] + block
        yield as_utf8(held.rstrip(b"\x1a"), warnings)


def _last_row_end(block: bytes) -> int:
    last = end = block.rfind(b"\n") + 1 or block.rfind(b"\r", 0, -1) + 1
    if b'"' not in block:
        return last
    quotes = block.count(b'"', 0, end)
    for _ in range(100):
        if quotes % 2 == 0:
            return end
        earlier = block.rfind(b"\n", 0, end - 1) + 1
        quotes -= block.count(b'"', earlier, end)
        end = earlier
    return last


def _blocks(
    path: Path, table: Table, prepare: Callable[[Columns], Any]
) -> Iterator[tuple[Columns, Any]]:
    heading, delimiter = table.heading, table.delimiter

    def split(piece: tuple[bytes, list[str]]) -> tuple[bytes, list[str], Columns | None, Any]:
        columns = _split_regular(piece[0], len(heading.names), delimiter) if piece[0] else None
        return *piece, columns, prepare(columns) if columns else None

    rows_read = 0
    for block, warnings, regular, prepared in in_threads(split, _below_heading(path, table)):
        table.warnings.extend(warnings)
        if block:
            above = heading.height + rows_read
            columns = regular or _split_irregular(block, heading, delimiter, above)
            check_last_row(table, block, rows_read, columns)
            rows_read += len(columns[0])
            yield columns, prepared


def _below_heading(path: Path, table: Table) -> Iterator[tuple[bytes, list[str]]]:
    """Each block with its own warnings, since it is read before its turn."""
    left = table.heading.height
    warnings: list[str] = []
    for block in _whole_lines(path, BLOCK_BYTES, warnings):
        if left:
            text = io.StringIO(block[: 2 * limits.LINE_BYTES].decode(errors="ignore"), newline="")
            left -= len(list(islice(_rows(text, table.delimiter), left)))
            block = block[len(text.getvalue()[: text.tell()].encode()) :]
        yield block, warnings.copy()
        warnings.clear()


def _split_regular(block: bytes, width: int, delimiter: str) -> Columns | None:
    if width >= _MANY_COLUMNS and (grid := Grid.split(block, width, delimiter)):
        return grid
    has_quotes = b'"' in block
    if has_quotes and (block.count(b'"') % 2 or f'{delimiter} "'.encode() in block):
        return None
    names = [str(column) for column in range(width)]
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(block),
            pyarrow.csv.ReadOptions(
                column_names=names, use_threads=False, block_size=len(block) + 1
            ),
            pyarrow.csv.ParseOptions(delimiter=delimiter, ignore_empty_lines=False),
            pyarrow.csv.ConvertOptions(
                column_types=dict.fromkeys(names, pa.string()), check_utf8=False
            ),
        )
    except pa.ArrowInvalid:
        return None
    # Arrow lets a stray quote swallow the lines after it.
    if has_quotes and table.num_rows != block.count(b"\n") + (not block.endswith(b"\n")):
        return None
    return [
        column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()
        for column in table.columns
    ]


def _split_irregular(block: bytes, heading: Heading, delimiter: str, above: int) -> Columns:
    names, needed = heading.names, heading.needed
    text = re.sub(r'" +(?=[\r\n]|\Z)', '"', block.decode())
    rows: list[list[str]] = []
    try:
        for row in _rows(io.StringIO(text, newline=""), delimiter, strict=True):
            if len(row) != len(names):
                row = _evened(row, len(names), needed, delimiter, f"row {above + len(rows) + 1}")
            rows.append(row)
            if len(rows) * len(names) > 10 * len(block) + limits.SHEET_CELLS:
                raise InputError("it is almost all empty rows. Remove them.")
    except csv.Error as error:
        raise InputError(
            f"row {above + len(rows) + 1} has a quote that is not closed, or a cell that does not "
            'end. Put quotes around the whole cell, and write a quote inside it as "".'
        ) from error
    return as_columns(rows, len(names))


def _evened(row: list[str], width: int, needed: int, delimiter: str, place: str) -> list[str]:
    if not "".join(row).strip() or (len(row) == 1 and row[0].startswith(("#", "```"))):
        return []
    if surplus := next((cell for cell in row[width:] if cell.strip()), None):
        raise surplus_cell(place, surplus, delimiter)
    if len(row) < needed:
        raise InputError(
            f"{place} has {len(row)} of the header's {needed} cells. If the file was cut short, "
            f"export it again; else remove the row, or keep a {delimiter!r} for each empty cell."
        )
    return row
