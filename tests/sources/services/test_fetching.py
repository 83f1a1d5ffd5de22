import csv
from datetime import date
from pathlib import Path

import pytest

from tests.sources.services.fetch import fetch, utc

SAMPLE = Path(__file__).parents[3] / "sample_data"
METER = "579999910000000107"


def test_no_service_is_used_without_its_table(fetcher):
    result = fetch(fetcher(market={"currency": "DKK"}), "2025-10-01", meters=[METER])

    assert (result.fetched, result.failures) == ([], [])


@pytest.mark.parametrize("down", range(3))
def test_one_service_being_down_does_not_stop_the_others(fetcher, energinet, ecb, eloverblik, down):
    energinet.put_prices("day_ahead", utc("2025-10-01T00:00"), [1, 2])
    ecb.put_rates(date(2025, 10, 1), [7.46])
    eloverblik.put_readings(METER, utc("2025-10-01T00:00"), [1, 2])
    services, kinds = [energinet, ecb, eloverblik], ["day_ahead", "exchange_rate", "reading"]
    one = fetcher(*services, market={"currency": "DKK"})

    services[down].take_down()
    result = fetch(one, "2025-10-01", meters=[METER])
    assert [kind for kind in kinds if not result.values(kind)] == [kinds[down]]
    assert {(f.service, f.retryable) for f in result.failures} == {
        (["Energi Data Service", "ECB", "Eloverblik"][down], True)
    }

    services[down].bring_up()
    assert fetch(one, "2025-10-01", meters=[METER]).values(kinds[down])


def march(file, column):
    with (SAMPLE / file).open(encoding="utf-8") as lines:
        rows = csv.DictReader(lines)
        return [float(r[column]) for r in rows if "2025-02-28T23" <= r["start"] < "2025-03-31T22"]


def test_the_sample_month_comes_back_as_it_is_in_the_files(fetcher, energinet, eloverblik):
    energinet.load_prices(SAMPLE / "prices.csv")
    eloverblik.load_readings(SAMPLE / "consumption.csv")

    result = fetch(fetcher(energinet, eloverblik), "2025-03-01", "2025-03-31", meters=[METER])

    imbalance, hourly = march("prices.csv", "imbalance"), 3 * 24 + 13
    assert result.values("day_ahead") == march("prices.csv", "day_ahead")
    assert result.values("imbalance") == imbalance[:hourly] + [
        price for price in imbalance[hourly:] for _ in range(4)
    ]
    assert result.values("reading") == [round(1000 * v) for v in march("consumption.csv", METER)]
