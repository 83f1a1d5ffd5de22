"""A synthetic quarter-hourly portfolio of any size, as the files that a user would import."""

import shutil
from datetime import date
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv
from stdnum import ean

from billing.assets import SAMPLE_DATA
from billing.settlement.timeseries.calendar import Timeline, utc_text

_WRITING = pyarrow.csv.WriteOptions(include_header=False, quoting_style="none")
_METERS_A_FILE = 10_000


def write_portfolio(
    folder: Path, *, consumers: int, first: date, supplied: date, last: date, long: bool = False
) -> Path:
    """Data from `first` and contracts from `supplied`. Returns the first file of readings.

    The settings are the sample's: Gately at grade 0.8, repaired when unstable.
    """
    folder.mkdir(parents=True)
    shutil.copyfile(SAMPLE_DATA / "billing.toml", folder / "billing.toml")
    chance = np.random.default_rng(consumers)
    timeline = Timeline(first, last, ZoneInfo("Europe/Copenhagen"), 15)
    starts = [utc_text(start) for start in timeline.starts.tolist()]
    daylight = np.maximum(np.sin((timeline.clock_minute / 1440 - 0.25) * 2 * np.pi), 0)
    plant, *meters = (gsrn(index) for index in range(consumers + 1))

    day_ahead = (60 + 30 * chance.standard_normal(len(starts))).round(2)
    imbalance = (day_ahead + 20 * chance.standard_t(3, len(starts))).round(2)
    prices = {"price_area": "DK1", "start": starts, "day_ahead": day_ahead, "imbalance": imbalance}
    pd.DataFrame(prices).to_csv(folder / "prices.csv", index=False)

    production = (daylight * consumers * 8 * chance.uniform(0.5, 1, len(starts))).round(3)
    for name, column, values in (
        ("production", "kwh", production),
        ("forecast", "forecast_kwh", (daylight * consumers * 6).round(3)),
    ):
        table = pd.DataFrame({"metering_point": plant, "start": starts, column: values})
        table.to_csv(folder / f"{name}.csv", index=False)

    contracts = pd.read_csv(SAMPLE_DATA / "consumers.csv", dtype=str).iloc[[0] * consumers]
    contracts.assign(
        consumer_id=[f"C{index:05}" for index in range(consumers)],
        metering_points=meters,
        plant=plant,
        ppa_share=f"{0.9 / consumers:.6f}",
        start=supplied,
        end=last,
    ).to_csv(folder / "consumers.csv", index=False)

    weather = 1 + 0.1 * chance.standard_normal(len(starts))
    usual = (1 + daylight) * weather

    def kwh() -> pa.Array:
        return pa.array(
            (chance.lognormal(2, 1) * usual * chance.gamma(9, 1 / 9, len(starts))).round(3)
        )

    for at in range(0, consumers, _METERS_A_FILE):
        some = meters[at : at + _METERS_A_FILE]
        with (folder / f"readings-{at}.csv").open("wb") as file:
            if long:
                file.write(b"metering_point,start,kwh\n")
                times = pa.array(starts)
                for meter in some:
                    rows = pa.table([pa.repeat(meter, len(starts)), times, kwh()], ["a", "b", "c"])
                    pyarrow.csv.write_csv(rows, file, _WRITING)
            else:
                file.write(",".join(["start", *some]).encode() + b"\n")
                columns = {"start": starts} | {meter: kwh() for meter in some}
                pyarrow.csv.write_csv(pa.table(columns), file, _WRITING)
    return folder / "readings-0.csv"


def gsrn(index: int) -> str:
    digits = f"57999993{index:09}"
    return digits + str(ean.calc_check_digit(digits))
