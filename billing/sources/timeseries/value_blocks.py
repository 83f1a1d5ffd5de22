"""The values of a table of series, a block of rows at a time.

Threads read the blocks that hold nothing but plain numbers. They refuse nothing and warn of
nothing: any other block is left to `Numbers.floats`, in the order of the file.
"""

from collections.abc import Iterable, Iterator, Sequence

from billing.settlement.timeseries.series import Floats
from billing.sources.tables.distinct import Distinct, Encoded, encoded
from billing.sources.tables.grid import row_by_row
from billing.sources.tables.numbers import Numbers
from billing.sources.tables.table import Columns, Table, TypedColumns


def value_blocks(
    table: Table, numbers: Numbers, groups: Sequence[Sequence[int]], coded: Iterable[Distinct]
) -> Iterator[list[Floats]]:
    """For each group of rising columns, a matrix of (row, column). Fills `coded` on the way."""
    coded = list(coded)

    def prepare(cells: Columns) -> tuple[list[Encoded], list[Floats | None]]:
        return (
            [encoded(cells, one.column) for one in coded],
            [_plain(numbers, cells, group) for group in groups],
        )

    for first, cells, prepared in table.prepared_chunks(prepare):
        codes, plain = prepared or prepare(cells)
        for distinct, block in zip(coded, codes, strict=True):
            distinct.add_encoded(block)
        yield [
            _careful(numbers, first, cells, group) if values is None else values
            for group, values in zip(groups, plain, strict=True)
        ]


def _plain(numbers: Numbers, cells: Columns, group: Sequence[int]) -> Floats | None:
    if isinstance(cells, TypedColumns):
        return cells.numbers(group)
    values = numbers.plain(row_by_row(cells, group))
    return None if values is None else values.reshape(-1, len(group))


def _careful(numbers: Numbers, first: int, cells: Columns, group: Sequence[int]) -> Floats:
    def locate(index: int) -> tuple[int, int]:
        return first + index // len(group), group[index % len(group)]

    return numbers.floats(row_by_row(cells, group), locate).reshape(-1, len(group))
