import gzip

import pytest

from billing.sources.services import transport
from tests.sources.services.fetch import fetch, utc
from tests.standins import HANG_UP, Reply


@pytest.fixture
def prices(fetcher, energinet):
    """Fetches one day, whose first request is for its day-ahead prices."""
    energinet.put_prices("day_ahead", utc("2024-01-10T00:00"), [1, 2])
    one = fetcher(energinet)
    return lambda: fetch(one, "2024-01-10")


def attempts(energinet):
    return sum(request.path.endswith("Elspotprices") for request in energinet.requests)


@pytest.mark.parametrize(
    ("retry_after", "wait"),
    [("200", 200), ("Mon, 10 Nov 2025 06:02:30 GMT", 150), ("soon", 60), ("-5", 60), ("nan", 60)],
)
def test_retry_after_is_obeyed(prices, energinet, clock, retry_after, wait):
    energinet.answer_next(Reply(429, headers={"Retry-After": retry_after}))

    assert prices().values("day_ahead") == [1, 2]
    assert clock.sleeps == [wait]


def test_a_long_retry_after_is_remembered_and_not_slept_through(prices, energinet, clock):
    energinet.answer_next(Reply(429, headers={"Retry-After": 3600}))

    [first], [second] = prices().failures, prices().failures

    assert first.retryable and second.retryable
    assert "another 60 minutes" in first.message
    assert attempts(energinet) == 1
    assert max(clock.sleeps) <= 60
    clock.advance(minutes=62)
    assert prices().values("day_ahead") == [1, 2]


@pytest.mark.parametrize(
    "fault", [Reply(503), HANG_UP, Reply(200, b'{"records": [', {"Content-Length": 999})]
)
def test_a_passing_fault_is_tried_three_times(prices, energinet, fault):
    energinet.answer_next(*[fault] * 3)
    [failure] = prices().failures
    assert (failure.retryable, attempts(energinet)) == (True, 3)

    energinet.answer_next(*[fault] * 2)
    assert prices().values("day_ahead") == [1, 2]


@pytest.mark.parametrize("status", [400, 404])
def test_a_wrong_request_is_not_repeated(prices, energinet, status):
    energinet.answer_next(Reply(status, b"Invalid\x1b\ncolumn " + b"x" * 5000))

    [failure] = prices().failures

    assert (failure.retryable, attempts(energinet)) == (False, 1)
    assert f"HTTP {status} Invalid column" in failure.message
    assert len(failure.message) < 400


@pytest.mark.parametrize(
    "body",
    [b"<html>Maintenance</html>", b"\xff\x00", b"[" * 100_000, [], {}, {"records": [1]}],
    ids=["page", "bytes", "deep", "list", "no records", "no objects"],
)
def test_a_strange_reply_is_a_failure(prices, energinet, body):
    energinet.answer_next(Reply(200, body))

    assert 'not JSON with the usual "records"' in prices().failures[0].message


def test_the_size_limit_is_on_the_unpacked_reply(prices, energinet, monkeypatch):
    monkeypatch.setattr(transport, "MAX_REPLY_BYTES", 1_000_000)
    energinet.answer_next(Reply(200, gzip.compress(b" " * 1_000_001), {"Content-Encoding": "gzip"}))

    assert "over 1 MB" in prices().failures[0].message


def test_a_reply_packed_twice_is_not_unpacked(prices, energinet):
    twice = gzip.compress(gzip.compress(b'{"records": []}'))
    energinet.answer_next(*[Reply(200, twice, {"Content-Encoding": "gzip, gzip"})] * 3)

    assert "DecodingError" in prices().failures[0].message


def test_a_reply_that_takes_too_long_is_given_up(prices, energinet, clock):
    energinet.answer_next(*[lambda body: clock.advance(minutes=11)] * 3)

    assert "ReadTimeout" in prices().failures[0].message


def test_an_address_that_cannot_be_parsed_is_a_failure(fetcher, energinet):
    one = fetcher(energinet, table={"base_url": energinet.url + "x"})

    [failure] = fetch(one, "2024-01-10").failures

    assert "Check base_url" in failure.message
