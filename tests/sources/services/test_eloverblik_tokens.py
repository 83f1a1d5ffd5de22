import logging

import httpx
import pytest

from billing.sources.services.eloverblik_tokens import TokenError, Tokens
from billing.sources.services.pacing import MemoryPacing
from billing.sources.services.transport import Connection, Pace, Timing
from tests.sources.services.fetch import fetch, utc
from tests.standins import Eloverblik, Reply

METER = "579999910000000107"


@pytest.fixture(autouse=True)
def readings(eloverblik):
    eloverblik.put_readings(METER, utc("2025-09-30T22:00"), [1] * 24)


def day(one):
    return fetch(one, "2025-10-01", meters=[METER])


def test_the_access_token_is_kept_until_shortly_before_it_expires(fetcher, eloverblik, clock):
    one, counts = fetcher(eloverblik), []
    for hours in (0, 22, 1.5):
        clock.advance(hours=hours)
        day(one)
        counts.append(len(eloverblik.token_requests))

    assert counts == [1, 1, 2]
    assert {request.status for request in eloverblik.requests} == {200}


def test_a_dropped_access_token_is_replaced_within_the_rate_limit(fetcher, eloverblik):
    one = fetcher(eloverblik)
    for _ in range(4):
        eloverblik.access_tokens.clear()
        assert len(day(one).values("reading")) == 24

    assert [request.status for request in eloverblik.token_requests] == [200] * 4


def test_a_second_refusal_ends_the_fetch(fetcher, eloverblik):
    eloverblik.answer_next(None, Reply(401), None, Reply(401))
    meters = [f"5799999100000{n:05}" for n in range(30)]

    [failure] = fetch(fetcher(eloverblik), "2025-10-01", meters=meters).failures

    assert "`api`" in failure.message
    assert len(eloverblik.requests) == 4


@pytest.mark.parametrize(
    ("token", "cause", "requests"),
    [
        ("", "no refresh token", 0),
        ("hush\nhush", "Copy it again", 0),
        ("hush-æ", "Copy it again", 0),
        ("hush.hush.hush", "was refused", 1),
    ],
)
def test_a_bad_refresh_token_is_one_clear_failure(fetcher, eloverblik, token, cause, requests):
    [failure] = day(fetcher(eloverblik, token=token)).failures

    assert cause in failure.message and "BILLING_ELOVERBLIK_TOKEN" in failure.message
    assert "hush" not in failure.message
    assert (failure.retryable, len(eloverblik.requests)) == (False, requests)


def test_an_expiring_refresh_token_is_warned_of_and_then_refused(fetcher, eloverblik, clock):
    eloverblik.issue_refresh_token(utc("2025-12-15T12:00"))
    one = fetcher(eloverblik)
    assert day(one).warnings == []

    clock.advance(days=10)
    result = day(one)
    assert "expires on 2025-12-15" in result.warnings[0]
    assert len(result.values("reading")) == 24

    clock.advance(days=30)
    assert "expired on 2025-12-15" in day(one).failures[0].message


def test_a_token_that_the_service_quotes_back_reaches_no_message_or_log(
    fetcher, eloverblik, caplog
):
    caplog.set_level(logging.DEBUG)
    refresh, access = "hush-refresh", "hush-access"
    quoted = f"{'x' * 190} {access} {refresh}"
    failed_meter = {"id": METER, "success": False, "errorCode": 20010, "errorText": quoted}
    eloverblik.answer_next(
        Reply(400, f"bad {refresh}"),
        Reply(200, {"result": access}),
        Reply(400, f"bad {access} {refresh}"),
        Reply(400, quoted),
        Reply(200, {"result": [failed_meter]}),
    )
    one = fetcher(eloverblik, token=refresh)

    results = [day(one) for _ in range(4)]

    assert [len(result.failures) for result in results] == [1] * 4
    assert "hush" not in f"{results} {vars(one)} {caplog.text}"


def test_a_redirect_is_not_followed(fetcher, eloverblik):
    with Eloverblik() as elsewhere:
        eloverblik.answer_next(Reply(307, headers={"Location": f"{elsewhere.url}/token"}))
        [failure] = day(fetcher(eloverblik)).failures

    assert "Redirects are not followed" in failure.message
    assert elsewhere.requests == []


def test_the_token_is_not_sent_unencrypted_over_a_network(clock):
    sent = []
    # An in-memory transport, so that nothing leaves this process if the guard fails.
    transport = httpx.MockTransport(lambda request: sent.append(request) or httpx.Response(400))
    client = httpx.Client(base_url="http://meters.invalid", transport=transport)
    connection = Connection(client, Timing(MemoryPacing(clock.now), clock.now, clock.sleep))
    tokens = Tokens({"BILLING_ELOVERBLIK_TOKEN": "hush"}, clock.now)

    with pytest.raises(TokenError, match="not sent unencrypted"):
        tokens.access(connection, Pace("token", 0, 0))
    assert sent == []
