"""Matrices with a row a consumer that are too large to keep as floats, and passes over them."""

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import accumulate
from typing import Any, Protocol

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin
from numpy.typing import NDArray

from billing.settlement.timeseries.series import Floats

# A pass takes this many rows at a time, which stay in the processor's cache.
ROWS_AT_ONCE = 16


class Rows(Protocol):
    """Consecutive rows of a matrix, made when they are asked for."""

    def __len__(self) -> int: ...
    def __getitem__(self, rows: slice, /) -> Floats: ...


@dataclass(frozen=True, slots=True, eq=False)
class PackedRows:
    """Wh as 32-bit thousandths. `others` has the rows that would not come back bit for bit."""

    thousandths: NDArray[np.int32]
    others: dict[int, Floats]

    @classmethod
    def of(cls, matrix: Floats) -> "PackedRows":
        packed = cls(np.empty(matrix.shape, np.int32), {})
        for rows in row_blocks(len(matrix)):
            with np.errstate(invalid="ignore"):
                packed.thousandths[rows] = np.rint(matrix[rows] * 1000)
            differs = packed[rows].view(np.int64) != matrix[rows].view(np.int64)
            for row in (np.flatnonzero(differs.any(axis=1)) + rows.start).tolist():
                packed.others[row] = matrix[row].copy()
        return packed

    def __len__(self) -> int:
        return len(self.thousandths)

    def __getitem__(self, rows: slice) -> Floats:
        values: Floats = self.thousandths[rows] / 1000
        for row in self.others.keys() & range(rows.start, rows.stop) if self.others else ():
            values[row - rows.start] = self.others[row]
        return values


class ChunkedMatrix(NDArrayOperatorsMixin):
    """Reads like an array, and cannot be written to.

    A row, a slice of rows and `sum` make only those rows. Anything else first makes the whole
    array, which for 100,000 consumers is 2 GB: pass over it with `row_blocks` instead.
    """

    def __init__(self, chunks: Sequence[Rows], columns: int) -> None:
        self._chunks = chunks
        self._starts = [0, *accumulate(map(len, chunks))]
        self.shape = self._starts[-1], columns

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, key: Any) -> Floats:
        rows, *columns = key if isinstance(key, tuple) else (key,)
        found: Floats
        if isinstance(rows, int | np.integer):
            row = range(len(self))[rows]
            found = self._between(row, row + 1)[(0, *columns)]
        elif isinstance(rows, slice) and rows.step is None:
            found = self._between(*rows.indices(len(self))[:2])[(slice(None), *columns)]
        elif np.ndim(rows) == 1 and all(isinstance(one, slice) for one in columns):
            chosen = [self[row] for row in np.arange(len(self))[rows]]
            found = np.reshape(chosen, (-1, self.shape[1]))[(slice(None), *columns)]
        else:
            found = np.asarray(self)[key]
        return found

    def _between(self, low: int, high: int) -> Floats:
        parts, index = [], bisect_right(self._starts, low) - 1
        while low < high:
            start, end = self._starts[index], min(self._starts[index + 1], high)
            parts.append(self._chunks[index][low - start : end - start])
            low, index = end, index + 1
        if len(parts) == 1:
            return parts[0]
        return np.concatenate(parts) if parts else np.empty((0, self.shape[1]))

    def __iter__(self) -> Iterator[Floats]:
        return (row for rows in row_blocks(len(self)) for row in self[rows])

    def sum(self, axis: int | None = None) -> Any:
        """Along an axis it adds in the order that an array does, and so gives the same bits."""
        if axis != 0:
            by_row = np.concatenate([self[rows].sum(axis=1) for rows in row_blocks(len(self))])
            return by_row.sum() if axis is None else by_row
        by_column = np.zeros(self.shape[1])
        for row in self:
            by_column += row
        return by_column

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Floats:
        whole = np.empty(self.shape, dtype)
        for rows in row_blocks(len(self)):
            whole[rows] = self[rows]
        return whole

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, /, *inputs: Any, **options: Any) -> Any:
        arrays = (np.asarray(one) if isinstance(one, ChunkedMatrix) else one for one in inputs)
        if any(isinstance(one, ChunkedMatrix) for one in options.get("out", ())):
            return NotImplemented
        return getattr(ufunc, method)(*arrays, **options)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or not hasattr(np.ndarray, name):
            raise AttributeError(name)
        return getattr(np.asarray(self), name)


Matrix = Floats | ChunkedMatrix


def row_blocks(count: int, size: int = ROWS_AT_ONCE) -> Iterator[slice]:
    return (slice(first, min(first + size, count)) for first in range(0, count, size))
