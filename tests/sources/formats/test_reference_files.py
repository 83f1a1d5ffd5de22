"""Real downloads and messages, against readings that were worked out elsewhere."""

import csv

import pytest

READ = (
    "datahub-ebix.xml",
    "datahub-measurements-report.csv",
    "datahub-rsm012.json",
    "datahub-rsm012.xml",
    "datahub-settlement-report.csv",
    "eloverblik-old-autumn-with-total.csv",
    "eloverblik-quarters-autumn.csv",
    "eloverblik-reply.json",
    "eloverblik-resaved-spring.csv",
    "energinet-regulating.csv",
    "energinet-reply-area-in-filters.json",
    "energinet-spot-no-seconds.csv",
    "energinet-spot.xlsx",
    "entsoe-a44.xml",
    "entsoe-new-autumn.csv",
    "entsoe-old-autumn.csv",
    "esett-prices.json",
    "nordpool-day-ahead-spring.csv",
    "readings-date-and-hour-number.csv",
    "readings-hour-ending-in-title.csv",
    "readings-hour-ending.csv",
    "readings-units-row.csv",
)
REFUSALS = {
    "refuse-eloverblik-id-as-number.csv": ("row 2", "5,8E+17", "spreadsheet", "rounded"),
    "refuse-energinet-day-of-zeros.csv": ("DK2", "2025-01-28", "placeholder", "--as-is"),
    "refuse-energinet-kroner-under-eur.csv": ("SpotPriceEUR", "7.46", "kroner", "--as-is"),
    "refuse-energinet-mangled-by-spreadsheet.csv": ("row 8", "70.57.00", "spreadsheet"),
    "refuse-energinet-no-area-no-eur.csv": ("no column PriceArea", "no column SpotPriceEUR"),
    "refuse-energinet-utc-and-dk-disagree.csv": ("row 2", "HourUTC", "HourDK", "disagree"),
    "refuse-readings-as-day-fractions.csv": ("row 7", "fraction", "spreadsheet", "--as-is"),
    "refuse-readings-meter-register.csv": ("register", "never fall", "--as-is"),
    "refuse-readings-turned-into-times.csv": ("row 3", "00:47", "clock time", "spreadsheet"),
}
CONSUMERS = "consumers-line-break-and-point-zero.csv"
PRODUCTION = "eloverblik-reply-production.json"


@pytest.fixture
def folder(shared):
    return shared / "formats"


@pytest.fixture
def expected(folder):
    with (folder / "expected.csv").open() as file:
        return list(csv.DictReader(file))


def test_every_file_has_a_case(folder, expected):
    assert {row["file"] for row in expected} == set(READ)
    assert {path.name for path in folder.glob("*-*.*")} == {*READ, *REFUSALS, CONSUMERS, PRODUCTION}


@pytest.mark.parametrize("name", READ)
def test_a_file_reads_as_expected(billing, folder, expected, name):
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
    }


@pytest.mark.parametrize("name", REFUSALS)
def test_a_file_is_refused_for_its_cause(billing, folder, name):
    message = " ".join(billing("inspect", folder / name, status=1).err.split())
    assert all(word in message.replace(name, "") for word in REFUSALS[name]), message
    assert name in message


def test_consumers_are_read_after_a_spreadsheet(read, folder):
    contracts = read((folder / CONSUMERS).read_bytes()).contracts
    assert [one.consumer_id for one in contracts] == ["mill", "dairy", "smithy"]
    assert contracts[0].party.address.endswith("12, Bygning B")
    assert [len(meter) for one in contracts for meter in one.metering_points] == [18] * 3


def test_production_does_not_pass_for_consumption(billing, folder):
    assert "is production" in " ".join(billing("inspect", folder / PRODUCTION).err.split())
