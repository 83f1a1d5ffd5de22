import csv
import subprocess
import sys
from pathlib import Path

from billing.settings import load_settings
from billing.settlement.parties import identifiers

SAMPLE = Path(__file__).parents[1] / "sample_data"


def rows(name):
    with (SAMPLE / name).open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def data_files(folder):
    return {p.name: p.read_bytes() for p in folder.iterdir() if p.suffix in {".csv", ".toml"}}


def test_the_generator_reproduces_the_committed_files(tmp_path):
    subprocess.run([sys.executable, SAMPLE / "generate.py", tmp_path], check=True)

    written, committed = data_files(tmp_path), data_files(SAMPLE)
    assert written.keys() == committed.keys()
    assert [name for name in written if written[name] != committed[name]] == []


def test_the_sample_is_under_two_megabytes():
    assert sum(path.stat().st_size for path in SAMPLE.iterdir()) < 2_000_000


def test_the_settings_load():
    assert load_settings(SAMPLE).imbalance.on_unstable == "repair"


def test_every_contract_has_valid_numbers_and_readings():
    metered = {*rows("consumption.csv")[0], rows("production.csv")[0]["metering_point"]}
    for contract in rows("consumers.csv"):
        assert identifiers.vat_id(contract["vat_id"]) == contract["vat_id"]
        assert contract["email"].endswith("@example.com")
        for meter in f"{contract['metering_points']} {contract['plant']}".split():
            assert identifiers.gsrn(meter) in metered


def test_spreads_are_spiky_and_some_prices_negative():
    prices = [row for row in rows("prices.csv") if row["start"] >= "2025-02"]
    spreads = sorted(abs(float(row["imbalance"]) - float(row["day_ahead"])) for row in prices)

    assert sum(spreads[-len(spreads) // 100 :]) > 0.1 * sum(spreads)
    assert 0.01 < sum(float(row["day_ahead"]) < 0 for row in prices) / len(prices) < 0.1
