from datetime import timedelta

import pytest

from billing.sources.services.pacing import MemoryPacing
from tests.sources.services.fetch import fetch, utc

PLANT, TURBINE = "579999910000009001", "579999910000000107"


def test_zero_and_negative_prices_are_prices_and_a_blank_is_missing(fetcher, energinet):
    energinet.put_prices("day_ahead", utc("2024-01-09T23:00"), [10, 0, None, -5, 107.129997])
    energinet.put_prices("day_ahead", utc("2024-01-09T23:00"), [99] * 24, area="DK2")

    result = fetch(fetcher(energinet), "2024-01-01", "2024-01-31")

    assert result.names == ["Energi Data Service Elspotprices 2024-01-01 to 2024-01-31"]
    assert result.points("day_ahead") == [
        (utc("2024-01-09T23:00"), 10),
        (utc("2024-01-10T00:00"), 0),
        (utc("2024-01-10T02:00"), -5),
        (utc("2024-01-10T03:00"), 107.13),
    ]
    assert result.values("day_ahead_dkk")[0] == 74.6


@pytest.mark.parametrize("prices", [[], [None] * 24])
def test_an_unpublished_day_gives_nothing(fetcher, energinet, prices):
    energinet.put_prices("day_ahead", utc("2024-01-09T23:00"), prices)

    result = fetch(fetcher(energinet), "2024-01-10")

    assert (result.fetched, result.failures) == ([], [])


def test_2024_in_pieces_has_8784_distinct_hours(fetcher, energinet):
    energinet.put_prices("day_ahead", utc("2023-12-30T23:00"), range(-24, 8784 + 24))
    one = fetcher(energinet)
    pieces = [("01-01", "03-30"), ("03-31", "03-31"), ("04-01", "10-27"), ("10-28", "12-31")]

    points = [
        p for a, b in pieces for p in fetch(one, f"2024-{a}", f"2024-{b}").points("day_ahead")
    ]

    assert points == [(utc("2023-12-31T23:00") + timedelta(hours=n), n) for n in range(8784)]


def test_imbalance_prices_change_dataset_at_midday_on_4_march_2025(fetcher, energinet):
    for kind, price in {"imbalance": 1, "up": 7, "down": -7}.items():
        energinet.put_prices(kind, utc("2025-03-03T23:00"), [price] * 13)
    energinet.put_prices("imbalance", utc("2025-03-04T12:00"), [2] * 60, minutes=15)

    result = fetch(fetcher(energinet), "2025-03-04")

    assert result.values("imbalance") == [1] * 13 + [2] * 44
    assert (result.values("up"), result.values("down")) == ([7] * 13, [-7] * 13)


def test_day_ahead_prices_change_dataset_on_1_october_2025(fetcher, energinet):
    energinet.put_prices("day_ahead", utc("2025-09-29T22:00"), [1] * 24 + [2] * 30)

    result = fetch(fetcher(energinet), "2025-09-30", "2025-10-01")

    assert result.values("day_ahead") == [1] * 24 + [2] * 96
    assert result.names == [
        "Energi Data Service Elspotprices 2025-09-30 to 2025-09-30",
        "Energi Data Service DayAheadPrices 2025-10-01 to 2025-10-01",
    ]


def test_history_is_91_days_of_prices_and_29_of_forecast_in_one_request_each(fetcher, energinet):
    one = fetcher(energinet, plants={PLANT: "solar"})

    fetch(one, "2024-06-01", "2024-06-30", history=True)

    assert [(r.path, r.query["start"], r.query["end"]) for r in energinet.requests] == [
        ("/dataset/Elspotprices", "2024-03-01T23:00", "2024-06-30T22:00"),
        ("/dataset/RegulatingBalancePowerdata", "2024-03-01T23:00", "2024-06-30T22:00"),
        ("/dataset/Forecasts_Hour", "2024-05-02T22:00", "2024-06-30T22:00"),
    ]


def test_forecasts_of_the_plants_technologies_survive_a_page_break(fetcher, energinet):
    for offset, kind in enumerate(["Solar", "Onshore Wind", "Offshore Wind"]):
        energinet.put_forecast(
            utc("2024-05-31T22:00"), range(offset, offset + 72), forecast_type=kind
        )
    plants = {PLANT: "solar", TURBINE: "onshore_wind"}

    result = fetch(
        fetcher(energinet, plants=plants, table={"rows_per_request": 101}),
        "2024-06-01",
        "2024-06-03",
    )

    assert result.values("area_forecast", "DK1:solar") == [n * 1e6 for n in range(72)]
    assert result.values("area_forecast", "DK1:onshore_wind") == [n * 1e6 for n in range(1, 73)]
    assert len(result.values("area_forecast")) == 144


def test_pages_come_a_minute_apart(fetcher, energinet, clock):
    energinet.put_prices("day_ahead", utc("2023-12-31T23:00"), range(200))

    result = fetch(fetcher(energinet, table={"rows_per_request": 100}), "2024-01-01", "2024-01-31")

    assert result.values("day_ahead") == list(range(200))
    assert clock.sleeps == [60, 60]
    assert {request.status for request in energinet.requests} == {200}


def test_fetchers_that_share_their_pacing_take_turns(fetcher, energinet, clock):
    pacing = MemoryPacing(clock.now)

    for _ in range(2):
        fetch(fetcher(energinet, pacing=pacing), "2024-01-01")

    assert [request.status for request in energinet.requests] == [200] * 4


def test_another_program_on_the_same_address_costs_one_wait(fetcher, energinet):
    energinet.put_prices("day_ahead", utc("2024-01-01T00:00"), [1, 2])
    fetch(fetcher(energinet), "2024-01-01")

    result = fetch(fetcher(energinet), "2024-01-01")

    assert [request.status for request in energinet.requests[2:]] == [429, 200, 200]
    assert result.values("day_ahead") == [1, 2]


def test_a_service_that_reads_utc_bounds_as_local_is_caught(fetcher, energinet):
    energinet.put_prices("day_ahead", utc("2024-01-09T00:00"), range(72))
    energinet.knows_timezone = False

    result = fetch(fetcher(energinet), "2024-01-10")

    assert result.fetched == []
    assert "outside the requested 2024-01-09T23:00:00Z" in result.failures[0].message


@pytest.mark.parametrize(("column", "value"), [("PriceArea", "DK2"), ("SpotPriceEUR", "cheap")])
def test_a_wrong_record_fails_its_dataset_only(fetcher, energinet, column, value):
    for kind in ("day_ahead", "imbalance"):
        energinet.put_prices(kind, utc("2024-01-10T00:00"), [1, 2, 3])
    energinet.answer_next(lambda body: body["records"][1].update({column: value}))

    result = fetch(fetcher(energinet), "2024-01-10")

    [failure] = result.failures
    assert value in failure.message and "Elspotprices" in failure.message
    assert (result.values("day_ahead"), result.values("imbalance")) == ([], [1, 2, 3])


def test_paging_ends_even_if_the_service_ignores_the_offset(fetcher, energinet):
    row = {"HourUTC": "2024-01-10T00:00:00", "PriceArea": "DK1", "SpotPriceEUR": 1}
    energinet.answer_next(*[lambda body: body.update(records=[row] * 100)] * 2)

    result = fetch(fetcher(energinet, table={"rows_per_request": 100}), "2024-01-10", "2024-01-11")

    assert "more rows than the period has" in result.failures[0].message
