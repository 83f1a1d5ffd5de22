from datetime import date

import pytest

from tests.sources.services.fetch import fetch, utc
from tests.standins import Reply

DKK = {"currency": "DKK"}


@pytest.mark.parametrize(
    ("monday", "file"),
    [(date(2025, 10, 6), "eurofxref-hist-90d.xml"), (date(2024, 1, 8), "eurofxref-hist.xml")],
)
def test_only_the_wanted_days_of_the_krone_are_kept(fetcher, ecb, monday, file):
    ecb.put_rates(monday, [f"7.46{n:02}" for n in range(21)])
    thursday, tuesday = (str(monday.replace(day=monday.day + n)) for n in (3, 8))

    result = fetch(fetcher(ecb, market=DKK), thursday, tuesday)

    assert result.names == [f"ECB {file} {thursday} to {tuesday}"]
    assert result.values("exchange_rate") == [7.4603, 7.4604, 7.4607, 7.4608]
    assert result.points("exchange_rate")[0][0] == utc(thursday)


def test_history_brings_the_rate_that_carries_into_a_weekend(fetcher, ecb):
    ecb.put_rates(date(2025, 10, 1), [7.46] * 40)
    one = fetcher(ecb, market=DKK)

    assert fetch(one, "2025-11-01").fetched == []
    days = [time.day for time, _ in fetch(one, "2025-11-01", history=True).points("exchange_rate")]
    assert days == [27, 28, 29, 30, 31]


def test_a_workspace_in_euros_does_not_call(fetcher, ecb):
    fetch(fetcher(ecb), "2025-11-03")

    assert ecb.requests == []


def test_a_page_that_is_no_rates_file_is_a_failure(fetcher, ecb):
    ecb.answer_next(Reply(200, b"<html>Maintenance"))

    [failure] = fetch(fetcher(ecb, market=DKK), "2025-11-03").failures

    assert (failure.service, failure.retryable) == ("ECB", True)
