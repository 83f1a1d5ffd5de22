"""Real downloads and messages, against readings that were worked out elsewhere."""

import csv

import pytest

from tests.portfolio import set_up

REFUSALS = {
    "refuse-eloverblik-id-as-number.csv": ("row 2", "5,8E+17", "spreadsheet", "rounded"),
    "refuse-energinet-mangled-by-spreadsheet.csv": ("row 8", "70.57.00", "spreadsheet"),
    "refuse-energinet-no-area-no-eur.csv": ("no column PriceArea", "no column SpotPriceEUR"),
    "refuse-readings-turned-into-times.csv": ("row 3", "00:47", "clock time", "spreadsheet"),
}


def test_every_file_reads_as_expected_or_is_refused_for_its_cause(billing, shared):
    set_up(billing)
    folder = shared / "formats"
    with (folder / "expected.csv").open() as file:
        expected = list(csv.DictReader(file))
    names = {path.name for path in folder.glob("*-*.*")}
    assert names == {row["file"] for row in expected} | set(REFUSALS)

    for name in sorted(names - set(REFUSALS)):
        found = {
            (one["kind"], one["id"], one["first"], one["end"], one["count"]): one["sum"]
            for one in billing.json("inspect", folder / name)["series"]
        }
        assert found == {
            (row["kind"], row["id"], row["first"], row["end"], int(row["count"])): pytest.approx(
                float(row["sum"]), abs=1e-6, rel=0
            )
            for row in expected
            if row["file"] == name
        }, name
    for name, words in REFUSALS.items():
        message = " ".join(billing("inspect", folder / name, status=1).err.split())
        assert all(word in message for word in (name, *words)), message
