"""A column that repeats itself, kept as codes so that each text is interpreted only once."""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple, TypeVar
from zoneinfo import ZoneInfo

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from billing.errors import InputError
from billing.sources import limits
from billing.sources.messages import quoted
from billing.sources.tables.clock import Clock
from billing.sources.tables.dates import read_stamps
from billing.sources.tables.table import Columns, Table, TypedColumns
from billing.sources.vocabulary import key, tidy

T = TypeVar("T")


class Encoded(NamedTuple):
    """A block of one column. Each index stands for as many rows as `repeats` says, or for one."""

    texts: pa.StringArray
    indices: NDArray[np.int32]
    repeats: NDArray[np.int32] | None = None


def encoded(columns: Columns, column: int) -> Encoded:
    if isinstance(columns, TypedColumns):
        texts, indices = columns.coded(column)
        return Encoded(texts, indices.to_numpy())
    cells, repeats = columns[column], None
    if len(cells) > 1 and cells[0] == cells[1]:
        # The column that a file is sorted by: to compare neighbours is quicker than to hash.
        runs = pc.run_end_encode(cells)
        cells, repeats = runs.values, np.diff(runs.run_ends.to_numpy(), prepend=0)
    block = cells.dictionary_encode()
    return Encoded(block.dictionary, block.indices.to_numpy(), repeats)


class Distinct:
    """Add all the blocks first; then `codes` holds, for each row, an index into `texts`."""

    def __init__(self, table: Table, column: int) -> None:
        self.table, self.column = table, column
        self._known = pa.array([], pa.string())
        self._blocks: list[NDArray[np.unsignedinteger]] = []

    def add(self, cells: pa.StringArray) -> None:
        self.add_encoded(encoded([cells], 0))

    def add_encoded(self, block: Encoded) -> None:
        # Codes follow first appearance, so the known texts keep theirs.
        merged = pa.concat_arrays([self._known, block.texts]).dictionary_encode()
        codes = merged.indices[len(self._known) :].to_numpy()
        self._known = merged.dictionary
        if len(self._known) > limits.DISTINCT_TEXTS:
            raise InputError(
                f"the column {quoted(self.table.names[self.column])} has more than "
                f"{limits.DISTINCT_TEXTS:,} different values. Split the file."
            )
        small = codes.astype(np.min_scalar_type(len(self._known)))
        small = small.take(block.indices)
        self._blocks.append(small if block.repeats is None else small.repeat(block.repeats))

    @cached_property
    def codes(self) -> NDArray[np.unsignedinteger]:
        blocks, self._blocks = self._blocks, []
        return np.concatenate([np.empty(0, np.uint8), *blocks])

    @cached_property
    def texts(self) -> list[str]:
        return [tidy(text) for text in self._known.to_pylist()]

    def refusal_at(self, row: int, cause: object) -> InputError:
        return self.table.refusal(row, self.column, self.texts[self.codes[row]], cause)

    def refusal(self, code: int, cause: object) -> InputError:
        return self.refusal_at(int((self.codes == code).argmax()), cause)

    def interpret(self, meaning: Callable[[str], T], blank: T) -> list[T]:
        """For each text. A ValueError from `meaning` becomes a refusal that names the row."""
        meanings = []
        for code, text in enumerate(self.texts):
            try:
                meanings.append(meaning(text) if text else blank)
            except ValueError as cause:
                raise self.refusal(code, cause) from None
        return meanings

    def clock(self, zone: ZoneInfo) -> Clock:
        """A time without an offset is in `zone`, unless the column's name says UTC."""
        if "utc" in key(self.table.names[self.column]):
            zone = ZoneInfo("UTC")
        stamps = read_stamps(self.texts, self.refusal, from_cells=not self.table.delimiter)
        return Clock(stamps, zone)
