"""Tables in Parquet files."""

import math
import re
from collections.abc import Callable, Container, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from billing.errors import InputError
from billing.settlement.timeseries.series import Floats
from billing.sources import limits
from billing.sources.messages import quoted
from billing.sources.tables.table import (
    Columns,
    Fit,
    Table,
    TypedColumns,
    find_heading,
    typed,
)
from billing.sources.vocabulary import key

_BLOCK_ROWS, _BLOCK_CELLS = 1_000_000, 16_000_000
_PANDAS_INDEX = re.compile(r"__index_level_[0-9]+__")


def read_parquet(path: Path, fit: Callable[[Sequence[str]], Fit]) -> Table:
    with _opened(path) as file:
        fields, about = list(file.schema_arrow), file.metadata
        int96 = {one.path for one in file.schema if one.physical_type == "INT96"}
    unpacked = sum(about.row_group(n).total_byte_size for n in range(about.num_row_groups))
    if unpacked > limits.TEXT_BYTES:
        raise InputError(
            f"it is over the limit of {limits.TEXT_BYTES // limits.MB:,} MB. Split it."
        )
    # pandas saves the row numbers of a filtered table.
    kept = [
        index
        for index, one in enumerate(fields)
        if one.name.strip()
        and not (_PANDAS_INDEX.fullmatch(one.name) and pa.types.is_integer(one.type))
    ]
    heading = replace(find_heading([[fields[index].name for index in kept]], fit), height=0)
    texts = [one.name for one in fields if one.type in (pa.string(), pa.large_string())]
    # Spark and Hive mean UTC by that old type, and Impala means local time.
    zoneless = {name for name in int96 if "utc" not in key(name)}

    def blocks() -> Iterator[Columns]:
        with _opened(path, metadata=about, read_dictionary=texts) as file:
            for batch in file.iter_batches(min(_BLOCK_ROWS, _BLOCK_CELLS // len(fields))):
                if batch.num_rows:
                    yield _Batch(batch.select(kept), zoneless)

    # As in JSON, a number that is stored as text has a decimal point unless the others say not.
    return Table(heading, blocks, ",", row_word="record")


@contextmanager
def _opened(path: Path, **options: Any) -> Iterator[pq.ParquetFile]:
    with path.open("rb") as raw:
        try:
            yield pq.ParquetFile(raw, page_checksum_verification=True, **options)
        except (pa.ArrowException, OSError, UnicodeError) as error:
            raise InputError(
                "it is a Parquet file that is damaged, encrypted or cut short. Export it again."
            ) from error


class _Batch(TypedColumns):
    def __init__(self, batch: pa.RecordBatch, zoneless: Container[str]) -> None:
        self._batch, self._zoneless, self.height = batch, zoneless, batch.num_rows

    def __len__(self) -> int:
        return int(self._batch.num_columns)

    def __getitem__(self, column: Any) -> pa.StringArray:
        if column >= len(self):
            raise IndexError(column)
        return self._texts(column, self._batch.column(column))

    def coded(self, column: int) -> tuple[pa.StringArray, pa.Array]:
        cells = self._batch.column(column)
        if pa.types.is_dictionary(cells.type):
            # Its dictionary may have texts that no row has, and is in an order of its own.
            used = cells.indices.dictionary_encode(null_encoding="encode")
            return self._texts(column, cells.dictionary.take(used.dictionary)), used.indices
        if not pa.types.is_primitive(cells.type) or pa.types.is_null(cells.type):
            cells = self[column]
        used = cells.dictionary_encode(null_encoding="encode")
        return self._texts(column, used.dictionary), used.indices

    def numbers(self, columns: Sequence[int]) -> Floats | None:
        values = np.empty((len(columns), self.height))
        for row, column in zip(values, columns, strict=True):
            if (floats := _floats(self._batch.column(column))) is None:
                return None
            row[:] = floats.to_numpy(zero_copy_only=False)
        return None if np.isinf(values).any() else values.T

    def _texts(self, column: int, cells: pa.Array) -> pa.StringArray:
        name = self._batch.schema.field(column).name
        if name in self._zoneless:
            raise InputError(
                f"the column {quoted(name)} has INT96 timestamps, which may be UTC or local time. "
                "If they are UTC, as Spark's are, name the column like start_utc; else export "
                "them as text."
            )
        try:
            texts = _as_text(cells).fill_null("")
            texts.validate(full=True)
        except pa.ArrowException:
            raise InputError(
                f"the column {quoted(name)} holds neither text, numbers nor times. Export it as "
                "one of these."
            ) from None
        return texts


def _floats(cells: pa.Array) -> pa.Array | None:
    kind = cells.type
    if kind == pa.float64() or pa.types.is_integer(kind) or pa.types.is_null(kind):
        return cells.cast(pa.float64(), safe=False)
    if kind == pa.float32() or pa.types.is_decimal(kind):
        # By way of its digits, or 22.2 would become 22.200000763.
        return cells.cast(pa.string()).cast(pa.float64())
    return None


def _as_text(cells: pa.Array) -> pa.StringArray:
    if pa.types.is_dictionary(cells.type):
        cells = cells.dictionary_decode()
    kind = cells.type
    if pa.types.is_float32(kind):
        cells = _floats(cells)
    if pa.types.is_floating(kind):
        numbers = cells.cast(pa.float64()).to_pylist()
        texts = ["" if one is None or math.isnan(one) else typed(one) for one in numbers]
        return pa.array(texts, pa.string())
    if pa.types.is_decimal(kind):
        # A whole one may be an id. In the others, the exponent says that the point is decimal.
        digits = pc.replace_substring_regex(cells.cast(pa.string()), r"\.0+$", "")
        return pc.replace_substring_regex(digits, r"(\.[0-9]+)$", r"\1e0")
    if pa.types.is_timestamp(kind) and kind.tz:
        in_utc = cells.cast(pa.timestamp(kind.unit)).cast(pa.string())
        return pc.binary_join_element_wise(in_utc, "Z", "")
    if pa.types.is_time(kind):
        return pc.replace_substring_regex(cells.cast(pa.string()), r"\.0+$", "")
    if pa.types.is_list(kind) or pa.types.is_large_list(kind):
        # Parted by a space alone, 1 and 234 would pass for one number.
        lists = cells.cast(pa.list_(pa.string())).to_pylist()
        return pa.array(["; ".join(filter(None, one or ())) for one in lists], pa.string())
    if pa.types.is_duration(kind):
        raise pa.ArrowNotImplementedError  # it would be a count of an unstated unit
    return cells.cast(pa.string())
