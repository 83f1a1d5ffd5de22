import re
from pathlib import Path

MANUAL = Path(__file__).parents[2] / "docs/file-formats.md"


def test_each_example_in_the_manual_is_read_as_its_kind(read):
    batches = [
        read(text) for text in re.findall(r"(?s)```csv\n(.*?)```", MANUAL.read_text("utf-8"))
    ]
    assert [batch.format for batch in batches] == [
        *("consumers", "readings", "readings", "forecasts", "bids", "prices", "charges"),
        *("market totals", "readings", "Eloverblik export", *["ENTSO-E day-ahead prices"] * 2),
        *("Nord Pool day-ahead prices", "ECB rates"),
    ]
    assert not any(batch.warnings for batch in batches)
