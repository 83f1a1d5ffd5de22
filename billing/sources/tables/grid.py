"""Thousands of columns, kept row by row in one array: to part them costs more than all the rest."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa


class Grid(Sequence[pa.StringArray]):
    """Stands in for a list of columns, each of which is made only when it is asked for.

    With a `stride` of 2, a delimiter follows each of the `cells`, so they can be the file's bytes.
    """

    def __init__(self, cells: pa.StringArray, width: int, stride: int = 1) -> None:
        self._cells, self._width, self._stride = cells, width, stride

    @classmethod
    def split(cls, block: bytes, width: int, delimiter: str) -> "Grid | None":
        """None unless the block has no quotes, and is whole lines of that many cells."""
        if b"\r" in block:
            block = block.replace(b"\r\n", b"\n")
        if b'"' in block or b"\r" in block or not block.endswith(b"\n"):
            return None
        data = np.frombuffer(block, np.uint8)
        line_ends = data == ord("\n")
        lines = np.count_nonzero(line_ends)
        parting = np.logical_or(line_ends, data == ord(delimiter), out=line_ends)
        ends = np.flatnonzero(parting)
        if len(ends) != lines * width or (data[ends[width - 1 :: width]] != ord("\n")).any():
            return None
        offsets = np.zeros(2 * len(ends) + 1, np.int32)
        offsets[1::2] = ends
        np.add(offsets[1::2], 1, out=offsets[2::2])
        buffers = pa.py_buffer(offsets), pa.py_buffer(block)
        return cls(pa.StringArray.from_buffers(2 * len(ends), *buffers), width, stride=2)

    def __len__(self) -> int:
        return self._width

    def __getitem__(self, column: Any) -> pa.StringArray:
        return self.cells_of([range(self._width)[column]])

    def cells_of(self, columns: Sequence[int]) -> pa.StringArray:
        """Row by row."""
        rows = np.arange(0, len(self._cells), self._width * self._stride, dtype=np.int32)
        return self._cells.take(
            (rows[:, None] + np.array(columns, np.int32) * self._stride).ravel()
        )


def row_by_row(columns: Sequence[pa.StringArray], chosen: Sequence[int]) -> pa.StringArray:
    """The cells of some columns, which are given in rising order."""
    if len(chosen) == 1:
        return columns[chosen[0]]
    if isinstance(columns, Grid):
        return columns.cells_of(chosen)
    height = len(columns[0])
    stacked = pa.concat_arrays([columns[column] for column in chosen])
    return stacked.take(np.arange(len(stacked)).reshape(len(chosen), height).T.ravel())
