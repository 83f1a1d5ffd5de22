import numpy as np
import pyarrow as pa
from hypothesis import given
from hypothesis import strategies as st

from billing.documents.output.csv_columns import csv_of_columns
from billing.documents.output.csv_file import csv_bytes

FIGURES = st.floats(allow_infinity=False) | st.floats(-1e5, 1e5).map(lambda one: round(one, 6))


@given(st.lists(FIGURES, max_size=20), st.sampled_from(["standard", "danish"]))
def test_columns_give_the_bytes_that_rows_do(figures, csv_format):
    columns = {"word": pa.array(["yes"] * len(figures), pa.string()), "kwh": np.array(figures)}
    rows = [("yes", one) for one in figures]
    assert csv_of_columns(columns, csv_format) == csv_bytes(["word", "kwh"], rows, csv_format)
