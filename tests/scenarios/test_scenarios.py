"""Each folder is a rule, worked out by hand on a day or two.

given.toml    what it shows, the month, settings and contracts; `like` borrows from another
hours.csv     stretches of UTC time with the same values in each interval: prices in EUR/MWh,
              a column of kWh for each meter, and `bid X` for each consumer
expected.csv  figures as `show --json` names them, each with its working
Any other CSV is imported as it is.
"""

import csv
import tomllib
from datetime import datetime, timedelta
from pathlib import Path

import pytest

from tests.portfolio import as_csv, contract, meter, set_up

HERE = Path(__file__).parent
PRICES = ("day_ahead", "imbalance", "up", "down")


def rows(path):
    with path.open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def series_file(stretches, column, minutes):
    if column in PRICES:
        owner, value = {"price_area": "DK1"}, column
    elif column.startswith("bid "):
        owner, value = {"consumer_id": column[4:]}, "bid_kwh"
    else:
        owner, value = {"metering_point": meter(column)}, "kwh"
    lines = []
    for stretch in stretches:
        start, end = (datetime.fromisoformat(stretch[key] + "Z") for key in ("from", "to"))
        while start < end:
            if start.minute % minutes == 0 and stretch[column]:
                lines.append(owner | {"start": start.isoformat(), value: stretch[column]})
            start += timedelta(minutes=15)
    return as_csv(lines)


@pytest.mark.parametrize("name", sorted(path.parent.name for path in HERE.glob("*/given.toml")))
def test_scenario(billing, name):
    folder = HERE / name
    given = tomllib.loads((folder / "given.toml").read_text(encoding="utf-8"))
    base = HERE / given.get("like", name)
    given = tomllib.loads((base / "given.toml").read_text(encoding="utf-8")) | given

    set_up(billing)
    for section, values in given.get("settings", {}).items():
        billing.configure(section, **values)
    billing.import_text(as_csv(contract(**row) for row in given["contracts"]))
    stretches = rows(base / "hours.csv")
    for column in list(stretches[0])[2:]:
        minutes = 15 if column in given.get("quarter_hourly", []) else 60
        billing.import_text(series_file(stretches, column, minutes))
    for path in folder.glob("*.*"):
        if path.name not in ("given.toml", "hours.csv", "expected.csv"):
            billing("import", path)

    [shown] = billing.json("run", given["month"])["months"]
    figures = {"pool": shown | shown["stability"]}
    figures |= {one["consumer_id"]: one | one["lines"] for one in shown["consumers"]}
    expected = {(row["who"], row["figure"]): row["value"] for row in rows(folder / "expected.csv")}
    assert expected
    assert {(who, key): str(figures[who][key]) for who, key in expected} == expected
