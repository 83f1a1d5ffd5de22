"""CSV from whole columns of numbers and plain words: as `csv_bytes`, but many times faster."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from billing.documents.output.csv_file import CsvFormat, csv_bytes, csv_cell


def csv_of_columns(columns: Mapping[str, Any], csv_format: CsvFormat) -> bytes:
    """A column is an array of floats, or an Arrow array of our own words, which need no quotes."""
    danish = csv_format == "danish"
    cells = [
        _numbers(one.astype(float).tobytes(), danish) if isinstance(one, np.ndarray) else one
        for one in columns.values()
    ]
    rows = pc.binary_join_element_wise(*cells, ";" if danish else ",").to_pylist()
    return csv_bytes(list(columns), (), csv_format) + "\r\n".join([*rows, ""]).encode()


# Prices are the same in every consumer's file.
@lru_cache(maxsize=16)
def _numbers(packed: bytes, danish: bool) -> Any:
    values: NDArray[np.float64] = np.frombuffer(packed) + 0.0
    text = pc.cast(pa.array(values), pa.string())
    text = pc.if_else(values == np.floor(values), pc.binary_join_element_wise(text, ".0", ""), text)
    # Arrow gives these an exponent, or a name.
    odd = ~((abs(values) < 1e9) & ((abs(values) >= 1e-5) | (values == 0)))
    if odd.any():
        plain = [str(csv_cell(value)) for value in values[odd].tolist()]
        text = pc.replace_with_mask(text, pa.array(odd), pa.array(plain))
    return pc.replace_substring(text, ".", ",") if danish else text
