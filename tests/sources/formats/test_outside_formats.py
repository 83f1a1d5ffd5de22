"""Files from Energinet, Eloverblik, DataHub and the ECB."""

from zoneinfo import ZoneInfo

import pytest

from billing.settlement.timeseries.series import Quality
from tests.sources import samples
from tests.sources.samples import A, B, as_rows, as_text, points, timed, utc, values

MESSAGES = pytest.mark.parametrize("kind", ["eloverblik.json", "datahub.json", "datahub.xml"])


@pytest.mark.parametrize("columns", [(0, 1, 2, 3, 4), (0, 2, 4), (1, 2, 4)])
def test_spot_prices_are_rounded_to_the_cent_by_either_time_column(read, columns):
    rows = [line.split(";") for line in samples.ENERGINET_CSV.splitlines()]
    batch = read(as_text(([row[n] for n in columns] for row in rows), ";"), ZoneInfo("Asia/Tokyo"))
    assert timed(batch, "day_ahead") == {"10-26 23:00": -5, "10-27 00:00": 0, "10-27 01:00": 107.13}


def test_a_blank_price_is_missing_and_half_a_cent_rounds_away_from_zero(read):
    assert points(read(samples.ENERGINET_JSON)) == [
        ("imbalance", "DK2", utc("2025-04-01T10:00"), 15, 107.13),
        ("imbalance", "DK2", utc("2025-04-01T10:30"), 15, -1.01),
    ]


def test_only_the_settled_price_is_taken_from_the_imbalance_dataset(read):
    batch = read(
        "TimeUTC;TimeDK;PriceArea;ImbalancePriceEUR;SpotPriceEUR;mFRRMarginalPriceUpEUR\n"
        "2025-04-01 10:00:00;2025-04-01 12:00:00;DK1;-4,630000;4,040000;9,000000\n"
    )
    assert points(batch) == [("imbalance", "DK1", utc("2025-04-01T10:00"), 15, -4.63)]


def test_area_forecasts_are_kept_apart_by_technology(read):
    batch = read(
        "HourUTC;PriceArea;ForecastType;ForecastDayAhead;ForecastIntraday\n"
        "2025-04-01 10:00;DK1;Solar;1200,5;9\n2025-04-01 10:00;DK1;Onshore Wind;30;9\n"
    )
    assert [(id, wh) for _, id, _, _, wh in points(batch, "area_forecast")] == [
        ("DK1:onshore_wind", 30e6),
        ("DK1:solar", 1200.5e6),
    ]


def test_prices_that_lost_their_decimal_mark_are_refused(refused):
    refused(samples.ENERGINET_CSV.replace("107,129997", "107129997"), "row 2", "decimal marks")


def test_a_period_total_is_not_added_to_eloverblik_s_hours(read):
    batch = read(samples.ELOVERBLIK_CSV)
    assert timed(batch) == {"01-14 23:00": 1_001_250, "01-15 00:00": 2500}
    assert batch.series[0].quality.tolist() == [Quality.MEASURED, Quality.ESTIMATED]


def test_an_export_of_totals_alone_is_refused(refused):
    refused("\n".join(samples.ELOVERBLIK_CSV.splitlines()[:2]), A, "only totals", "by the hour")


@MESSAGES
def test_points_are_placed_by_position_and_keep_their_quality(read, kind):
    batch = read(samples.EVERY_KIND[kind])
    assert timed(batch, "reading", A) == {"01-14 23:00": 1250, "01-14 23:45": 2500}
    [run] = batch.series
    assert run.quality[[0, 1, 3]].tolist() == [0, Quality.MISSING, Quality.INCOMPLETE]


@MESSAGES
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_message_may_have_been_saved_by_an_editor(read, kind, encoding):
    assert values(read(samples.EVERY_KIND[kind].encode(encoding))) == [1250, 2500]


@MESSAGES
@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("PT15M", "P1D", "totals cannot be settled"),
        ("KWH", "M3", "not a unit of energy"),
        ("2024-01-15T23:00", "2024-01-14T23:30", "position '4' is not among the 2"),
        ("2024-01-14", "1024-01-14", "outside the years"),
    ],
)
def test_a_message_that_cannot_be_settled_is_refused(refused, kind, old, new, cause):
    refused(samples.EVERY_KIND[kind].replace(old, new), A, cause)


def test_a_failed_meter_in_a_reply_is_a_warning(read):
    [warning] = read(samples.ELOVERBLIK_JSON).warnings
    assert B in warning
    assert "20010" in warning


@pytest.mark.parametrize(
    "file",
    [samples.ECB_XML, samples.ECB_CSV, samples.workbook(rates=as_rows(samples.ECB_CSV))],
    ids=["xml", "csv", "xlsx"],
)
def test_the_krone_s_rate_is_read_for_the_days_that_have_one(read, file):
    assert timed(read(file), "exchange_rate", "DKK") == {
        "01-12 00:00": 7.4565,
        "01-15 00:00": 7.459,
    }


@pytest.mark.parametrize("kind", ["ecb.xml", "ecb.csv"])
def test_a_rate_per_hundred_euro_is_refused(refused, kind):
    refused(samples.EVERY_KIND[kind].replace("7.459", "745.9"), "745.9")
