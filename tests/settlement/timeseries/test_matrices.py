import numpy as np
import pytest

from billing.settlement.timeseries.matrices import ChunkedMatrix, PackedRows

WHOLE = np.random.default_rng(0).normal(0, 1e5, (45, 200)).round(3)
WHOLE[3, 7], WHOLE[20, 0], WHOLE[21, 5], WHOLE[44, 9] = 3e9, 1 / 3, -0.0, np.nan
MATRIX = ChunkedMatrix([PackedRows.of(WHOLE[low : low + 20]) for low in (0, 20, 40)], 200)
USES = {
    "all": np.asarray,
    "a row": lambda m: m[21],
    "the last row": lambda m: m[-1],
    "part of a row": lambda m: m[3, 5:9],
    "flagged columns": lambda m: m[20, np.arange(200) % 3 == 0],
    "rows of several chunks": lambda m: m[15:99, :4],
    "no rows": lambda m: m[7:7],
    "chosen rows": lambda m: m[[44, 3]],
    "chosen values": lambda m: m[[44, 3], [1, 7]],
    "every other row": lambda m: m[::2],
    "rows in turn": lambda m: np.array(list(m)),
    "sums by row": lambda m: m.sum(axis=1),
    "sums by column": lambda m: m.sum(axis=0),
    "arithmetic": lambda m: 2 * m - m,
    "any other method": lambda m: m.max(axis=0),
}


@pytest.mark.parametrize("use", USES.values(), ids=USES)
def test_it_gives_the_same_bits_as_the_array(use):
    found, wanted = use(MATRIX), use(WHOLE)
    assert (found.shape, found.tobytes()) == (wanted.shape, wanted.tobytes())


def test_only_rows_that_would_lose_something_stay_floats():
    assert sorted(PackedRows.of(WHOLE).others) == [3, 20, 21, 44]
