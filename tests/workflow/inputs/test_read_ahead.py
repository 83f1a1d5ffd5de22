import hashlib
import subprocess
import sys
from datetime import UTC, datetime, timedelta

import pandas as pd

from billing.store.inputs.input_reads import Inputs
from billing.workflow.inputs import read_ahead
from tests.portfolio import meter, set_up

STARTS = [datetime(2024, 6, 10, tzinfo=UTC) + timedelta(hours=n) for n in range(4)]


def test_files_that_are_read_ahead_land_in_the_order_given(billing, tmp_path, monkeypatch):
    set_up(billing)
    monkeypatch.setattr(read_ahead, "LARGE_BYTES", 200)
    paths = [tmp_path / name for name in ("small", "first", "bad", "absent", "second")]
    frames = (
        pd.DataFrame({"start": STARTS, meter("A"): kwh})
        for kwh in ([1, 3, 2, 4], [1, 3, 2, 5], ["1", "x", "2", "9"], [7, 6, 2, 5])
    )
    next(frames).to_csv(paths[0], index=False)
    for index in (1, 2, 4):
        next(frames).to_parquet(paths[index])
    assert billing("import", *paths, status=1).err.splitlines()[:5] == [
        "small (readings): 4 new values.",
        "first (readings): 1 changed value.",
        f"bad: record 2, column '{meter('A')}': 'x' is not a number; write it like 1234.5, or "
        "leave the cell empty.",
        "absent: it cannot be opened: No such file or directory. Check the path.",
        "second (readings): 2 changed values.",
    ]
    with billing.open() as workspace, workspace.database.read() as session:
        assert Inputs(session).file_hashes() == {
            hashlib.sha256(paths[index].read_bytes()).hexdigest() for index in (0, 1, 4)
        }


def test_arrow_reads_without_pandas_and_can_still_use_it(tmp_path):
    pd.DataFrame({"start": STARTS, meter("A"): [1, 3, 2, 4]}).to_parquet(path := tmp_path / "file")
    program = f"""
import sys, pyarrow
from billing.cli import app
app(["inspect", {str(path)!r}], standalone_mode=False)
assert "pandas" not in sys.modules
assert pyarrow.table({{"a": [1, 2]}}).to_pandas().a.sum() == 3
"""
    subprocess.run([sys.executable, "-c", program], check=True, capture_output=True)
