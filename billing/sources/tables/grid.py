"""Thousands of columns, kept row by row in one array: to part them costs more than all the rest."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa


class Grid(Sequence[pa.StringArray]):
    """Stands in for a list of columns, each of which is made only when it is asked for."""

    def __init__(self, cells: pa.StringArray, width: int) -> None:
        self.cells, self._width = cells, width

    @classmethod
    def split(cls, block: bytes, width: int, delimiter: str) -> "Grid | None":
        """None unless the block has no quotes, and is whole lines of that many cells."""
        if b"\r" in block:
            block = block.replace(b"\r\n", b"\n")
        if b'"' in block or b"\r" in block or not block.endswith(b"\n"):
            return None
        data = np.frombuffer(block, np.uint8)
        line_ends = data == ord("\n")
        ends = np.flatnonzero(line_ends | (data == ord(delimiter)))
        if not np.array_equal(ends[width - 1 :: width], np.flatnonzero(line_ends)):
            return None
        offsets = np.zeros(len(ends) + 1, np.int32)
        offsets[1:] = ends
        offsets[1:] -= np.arange(len(ends), dtype=np.int32)
        text = block.translate(None, f"{delimiter}\n".encode())
        cells = pa.StringArray.from_buffers(len(ends), pa.py_buffer(offsets), pa.py_buffer(text))
        return cls(cells, width)

    def __len__(self) -> int:
        return self._width

    def __getitem__(self, column: Any) -> pa.StringArray:
        return self.cells.take(np.arange(range(self._width)[column], len(self.cells), self._width))


def row_by_row(columns: Sequence[pa.StringArray], chosen: Sequence[int]) -> pa.StringArray:
    """The cells of some columns, which are given in rising order."""
    height = len(columns[0])
    if isinstance(columns, Grid):
        wanted = np.zeros(len(columns), bool)
        wanted[chosen] = True
        return columns.cells.filter(np.tile(wanted, height))
    stacked = pa.concat_arrays([columns[column] for column in chosen])
    return stacked.take(np.arange(len(stacked)).reshape(len(chosen), height).T.ravel())
