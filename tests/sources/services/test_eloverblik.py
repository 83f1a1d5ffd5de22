from copy import deepcopy
from datetime import date

import pytest

from tests.sources.services.fetch import fetch, utc
from tests.standins import Eloverblik, Reply

METERS = [f"5799999100000{n:05}" for n in range(45)]
A, B, C = METERS[:3]
OCTOBER = utc("2025-09-30T22:00")


def load(service, meters, days=1):
    for meter in meters:
        service.put_readings(meter, OCTOBER, [1.5] * 24 * days)


def landed(result):
    return {run.id for one in result.fetched for run in one.batch.series}


@pytest.mark.parametrize("api", ["third_party", "customer"])
@pytest.mark.parametrize(
    ("day", "end", "start", "quarters"),
    [
        ("2025-03-30", "2025-03-31", "2025-03-29T23:00", 92),
        ("2025-10-26", "2025-10-27", "2025-10-25T22:00", 100),
    ],
)
def test_a_clock_change_day_comes_whole(fetcher, api, day, end, start, quarters, clock):
    with Eloverblik(api=api, now=clock.now) as service:
        service.put_readings(A, utc(start), range(200), minutes=15)
        result = fetch(fetcher(service), day, meters=[A])

    assert service.calls == [(day, end, [A])]
    assert result.names == [f"Eloverblik {A} {day} to {day}"]
    assert result.values("reading") == [1000 * n for n in range(quarters)]
    assert result.points("reading")[0][0] == utc(start)


def test_the_address_may_include_the_path(fetcher, eloverblik):
    load(eloverblik, [A])
    one = fetcher(eloverblik, table={"base_url": f"{eloverblik.url}/thirdpartyapi/api/"})

    assert landed(fetch(one, "2025-10-01", meters=[A])) == {A}


def test_ten_meters_a_call_and_one_token(fetcher, eloverblik):
    load(eloverblik, METERS[:23])

    result = fetch(fetcher(eloverblik), "2025-10-01", meters=METERS[:23])

    assert [len(meters) for _, _, meters in eloverblik.calls] == [10, 10, 3]
    assert len(eloverblik.token_requests) == 1
    assert landed(result) == set(METERS[:23])


def test_no_meter_is_asked_for_beyond_its_own_days(fetcher, eloverblik):
    load(eloverblik, [A, B, C])
    whole, short = (date(2025, 10, 1), date(2025, 10, 31)), (date(2025, 10, 1), date(2025, 10, 9))

    fetch(fetcher(eloverblik), "2025-10-01", meters={A: whole, B: short, C: whole})

    assert eloverblik.calls == [
        ("2025-10-01", "2025-10-10", [B]),
        ("2025-10-01", "2025-11-01", [A, C]),
    ]


def test_days_are_clamped_to_what_the_service_keeps(fetcher, eloverblik, clock):
    load(eloverblik, [A, B])
    clock.time = utc("2025-11-09T23:30")  # 10 November in Denmark
    meters = {A: (date(2010, 1, 1), date(2025, 11, 30)), B: (date(2025, 11, 10), date(2025, 12, 1))}

    fetch(fetcher(eloverblik), "2025-11-01", meters=meters)

    starts, ends, asked = zip(*eloverblik.calls, strict=True)
    assert (starts[0], ends[-1]) == ("2020-01-01", "2025-11-10")
    assert starts[1:] == ends[:-1]
    assert asked == ([A],) * 6
    assert {request.status for request in eloverblik.requests} == {200}


def test_a_long_run_keeps_under_120_calls_a_minute(fetcher, eloverblik):
    one = fetcher(eloverblik)
    meters = [f"5799999200000{n:05}" for n in range(1250)]

    fetch(one, "2025-10-01", meters=meters)

    assert [request.status for request in eloverblik.requests] == [200] * 126


@pytest.mark.parametrize("whole_call", [False, True])
def test_a_failed_meter_is_reported_and_the_rest_land(fetcher, eloverblik, whole_call):
    load(eloverblik, [A, B, C])
    eloverblik.failing[B] = 20010
    eloverblik.fails_whole_calls = whole_call

    result = fetch(fetcher(eloverblik), "2025-10-01", meters=[A, B, C])

    [failure] = result.failures
    assert B in failure.message and "20010" in failure.message and not failure.retryable
    assert landed(result) == {A, C}


def test_readings_that_are_not_there_yet_may_come_later(fetcher, eloverblik):
    load(eloverblik, [A])
    one = fetcher(eloverblik)
    eloverblik.hold_back(OCTOBER)
    assert [f.retryable for f in fetch(one, "2025-10-01", meters=[A]).failures] == [True]

    eloverblik.release()
    assert fetch(one, "2025-10-01", meters=[A]).values("reading") == [1500] * 24


def period(body):
    return body["result"][0]["MyEnergyData_MarketDocument"]["TimeSeries"][0]["Period"][0]


def leave_out(body):
    del body["result"][0]


def garble(body):
    period(body)["Point"][0]["out_Quantity.quantity"] = "many"


def shift(body):
    period(body)["timeInterval"] = {"start": "2025-10-01T22:00:00Z", "end": "2025-10-02T22:00:00Z"}


@pytest.mark.parametrize(
    ("edit", "cause"), [(leave_out, "leaves it out"), (garble, "many"), (shift, "outside the")]
)
def test_a_damaged_result_costs_only_its_meter(fetcher, eloverblik, edit, cause):
    load(eloverblik, [A, B])
    eloverblik.answer_next(None, edit)

    result = fetch(fetcher(eloverblik), "2025-10-01", meters=[A, B])

    [failure] = result.failures
    assert A in failure.message and cause in failure.message
    assert landed(result) == {B}


def test_too_many_meters_is_split_and_not_waited_on(fetcher, eloverblik, clock):
    load(eloverblik, METERS[:10])
    eloverblik.meters_a_call = 5

    result = fetch(fetcher(eloverblik), "2025-10-01", meters=METERS[:10])

    assert [len(meters) for _, _, meters in eloverblik.calls] == [10, 5, 5]
    assert sum(clock.sleeps) < 2
    assert landed(result) == set(METERS[:10])


@pytest.mark.parametrize("status", [429, 503])
def test_overload_is_waited_out_for_a_minute(fetcher, eloverblik, clock, status):
    load(eloverblik, [A])
    eloverblik.answer_next(None, Reply(status))

    assert landed(fetch(fetcher(eloverblik), "2025-10-01", meters=[A])) == {A}
    assert clock.sleeps == [60]


def test_one_failed_call_does_not_stop_the_next(fetcher, eloverblik):
    load(eloverblik, METERS[:12])
    eloverblik.answer_next(None, *[Reply(503)] * 3)

    result = fetch(fetcher(eloverblik), "2025-10-01", meters=METERS[:12])

    assert [failure.retryable for failure in result.failures] == [True]
    assert landed(result) == set(METERS[10:12])


def test_an_outage_is_not_sat_through_call_by_call(fetcher, eloverblik):
    eloverblik.answer_next(None, *[Reply(503)] * 99)

    result = fetch(fetcher(eloverblik), "2025-10-01", meters=METERS)

    assert len(eloverblik.calls) == 9
    assert "15 more metering points were not asked for" in result.failures[-1].message


@pytest.mark.parametrize("whole_call", [False, True])
@pytest.mark.parametrize(("first", "last"), [(2, 20), (13, 20), (20, 20), (1, 1), (1, 19), (7, 12)])
def test_a_shorter_authorisation_still_gives_its_days(fetcher, eloverblik, first, last, whole_call):
    load(eloverblik, [A, B], days=20)
    eloverblik.authorise(B, date(2025, 10, first), date(2025, 10, last))
    eloverblik.fails_whole_calls = whole_call

    result = fetch(fetcher(eloverblik), "2025-10-01", "2025-10-20", meters=[A, B])

    assert len(result.values("reading", A)) == 24 * 20
    assert len(result.values("reading", B)) == 24 * (last - first + 1)
    assert result.failures == []
    [warning] = result.warnings
    assert B in warning and f"2025-10-{first:02} to 2025-10-{last:02}" in warning


def test_meters_authorised_on_one_day_share_the_search(fetcher, eloverblik):
    load(eloverblik, METERS[:10], days=16)
    for meter in METERS[:10]:
        eloverblik.authorise(meter, date(2025, 10, 12))

    result = fetch(fetcher(eloverblik), "2025-10-01", "2025-10-16", meters=METERS[:10])

    assert len(result.values("reading")) == 10 * 5 * 24
    assert len(eloverblik.calls) == 1 + 1 + 4 + 1  # refused; the last day; log2(16); the readings


def test_an_authorisation_that_covers_no_day_is_a_failure(fetcher, eloverblik):
    load(eloverblik, [A], days=20)
    eloverblik.authorise(A, date(2025, 11, 1))

    [failure] = fetch(fetcher(eloverblik), "2025-10-01", "2025-10-20", meters=[A]).failures

    assert "30010" in failure.message and "authorisation" in failure.message


@pytest.mark.parametrize("form", [None, "[{code}] {text}", "#{code}: {text}"])
@pytest.mark.parametrize("first", [2, 13, 20])
def test_a_new_meter_is_fetched_from_the_day_it_was_registered(fetcher, eloverblik, first, form):
    load(eloverblik, [A, B], days=20)
    eloverblik.registered[B] = date(2025, 10, first)
    eloverblik.fails_whole_calls, eloverblik.error_form = bool(form), form

    result = fetch(fetcher(eloverblik), "2025-10-01", "2025-10-20", meters=[A, B])

    assert len(result.values("reading", A)) == 24 * 20
    assert len(result.values("reading", B)) == 24 * (21 - first)
    assert result.failures == []
    [warning] = result.warnings
    assert f"{B} is registered at Eloverblik only for 2025-10-{first:02} to 2025-10-20" in warning


def test_a_few_days_shortly_before_the_end_are_found(fetcher, eloverblik):
    load(eloverblik, [A], days=30)
    eloverblik.registered[A] = date(2025, 10, 25)
    eloverblik.authorise(A, last=date(2025, 10, 27))

    result = fetch(fetcher(eloverblik), "2025-10-01", "2025-10-30", meters=[A])

    assert len(result.values("reading")) == 24 + 25 + 24  # the clock changes on the 26th


def test_the_years_before_a_meter_was_registered_are_no_failure(fetcher, eloverblik):
    load(eloverblik, [A, B], days=3)
    eloverblik.registered = {A: date(2025, 10, 1), B: date(2025, 10, 4)}

    result = fetch(fetcher(eloverblik), "2024-01-01", "2025-10-03", meters=[A, B])

    assert len(result.values("reading", A)) == 72
    [failure] = result.failures
    assert B in failure.message and "30018" in failure.message and failure.retryable


@pytest.mark.parametrize("form", [None, "#{code}: {text}"])
@pytest.mark.parametrize(
    ("code", "remedy", "retryable"),
    [(30007, "again later", True), (30015, "again later", True), (30016, "authorisation", False)],
)
def test_no_data_is_tried_again_and_an_expired_relation_needs_a_person(
    fetcher, eloverblik, clock, code, remedy, retryable, form
):
    load(eloverblik, [A, B, C])
    eloverblik.failing[B] = code
    eloverblik.fails_whole_calls, eloverblik.error_form = bool(form), form

    result = fetch(fetcher(eloverblik), "2025-10-01", meters=[A, B, C])

    [failure] = result.failures
    assert all(words in failure.message for words in (B, f"(code {code})", remedy))
    assert failure.retryable == retryable
    assert landed(result) == {A, C} and sum(clock.sleeps) < 10
    assert (204 in [one.status for one in eloverblik.requests]) == (code == 30007 and bool(form))


@pytest.mark.parametrize(
    "body", ["#10004: Too many", {"title": "Too many", "detail": "#10004: Too many"}]
)
def test_a_code_after_a_hash_is_understood(fetcher, eloverblik, clock, body):
    load(eloverblik, [A, B])
    eloverblik.answer_next(None, Reply(429, body))

    assert landed(fetch(fetcher(eloverblik), "2025-10-01", meters=[A, B])) == {A, B}
    assert sum(clock.sleeps) < 2


def test_a_refusal_of_the_dates_is_reported_in_the_services_words(fetcher, eloverblik):
    eloverblik.answer_next(None, Reply(400, "#30001: Period not allowed"))

    [failure] = fetch(fetcher(eloverblik), "2025-10-01", meters=[A, B]).failures

    assert "#30001: Period not allowed" in failure.message and len(eloverblik.calls) == 1


def periods(result):
    return result["MyEnergyData_MarketDocument"]["TimeSeries"][0]["Period"]


def halves(body):
    body["result"].append(deepcopy(body["result"][0]))
    del periods(body["result"][0])[0], periods(body["result"][1])[1]


def twice(body):
    body["result"] *= 2


def after_an_expired_one(body):
    body["result"].insert(0, {"id": A, "success": False, "errorCode": 30016, "errorText": "Old"})


@pytest.mark.parametrize("edit", [halves, twice, after_an_expired_one])
def test_a_meter_that_comes_several_times_has_each_reading_once(fetcher, eloverblik, edit):
    eloverblik.put_readings(A, OCTOBER, range(48))
    eloverblik.answer_next(None, edit)

    result = fetch(fetcher(eloverblik), "2025-10-01", "2025-10-02", meters=[A])

    assert result.values("reading") == [1000 * n for n in range(48)]
    assert result.failures == []


def test_results_for_one_meter_that_disagree_are_not_used(fetcher, eloverblik):
    def disagree(body):
        body["result"].append(deepcopy(body["result"][0]))
        period(body)["Point"][0]["out_Quantity.quantity"] = "9"

    load(eloverblik, [A, B])
    eloverblik.answer_next(None, disagree)

    result = fetch(fetcher(eloverblik), "2025-10-01", meters=[A, B])

    assert landed(result) == {B} and [A in one.message for one in result.failures] == [True]
