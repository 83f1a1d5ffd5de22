from zoneinfo import ZoneInfo

import pytest

from tests.sources.samples import A, at_times, points, timed, utc


@pytest.mark.parametrize(
    "written",
    [
        *("2024-01-15T12:00:00Z", "2024-01-15T13:00:00.000+01:00", "2024-01-15 07:00-0500"),
        *("2024-01-15 13:00", "15-01-2024 13:00:00", "15.1.2024 kl. 13.00", "15/01/2024 13:00"),
        *("1/15/2024 1:00 PM", "15. januar 2024 13:00", "Jan 15, 2024 12:00 UTC"),
    ],
)
def test_ways_to_write_one_instant(read, written):
    assert timed(read(at_times(written))) == {"01-15 12:00": 1}


def test_a_time_without_an_offset_is_local_unless_its_column_says_utc(read):
    noon = "2024-07-15 12:00"
    assert timed(read(at_times(noon))) == {"07-15 10:00": 1}
    assert timed(read(at_times(noon), ZoneInfo("Europe/Helsinki"))) == {"07-15 09:00": 1}
    assert timed(read(at_times(noon, column="Start (UTC)"))) == {"07-15 12:00": 1}


def test_the_repeated_hour_follows_the_order_of_the_rows(read):
    times = [f"2024-10-27 0{hour}:00" for hour in (1, 2, 2, 3)]
    starts = ["10-26 23:00", "10-27 00:00", "10-27 01:00", "10-27 02:00"]
    assert timed(read(at_times(*times))) == dict(zip(starts, [1, 2, 3, 4], strict=True))
    assert timed(read(at_times(*times[::-1]))) == dict(zip(starts, [4, 3, 2, 1], strict=True))


@pytest.mark.parametrize(
    ("times", "cause"),
    [
        (["2024-10-27 01:00", "2024-10-27 02:00", "2024-10-27 03:00"], "comes twice"),
        (["2024-03-31 01:00", "2024-03-31 02:00"], "does not exist, since the clock"),
        (["2024-01-15 23:00", "2024-01-15 24:00"], "end of each interval"),
        (["2024-01-15 00:00", "2024-01-15 25:00"], "time of day that does not exist"),
        (["2024-01-15 00:00", "2023-02-29 00:00"], "date that does not exist"),
        (["2024-01-15 00:00", "2224-01-15 01:00"], "outside the years"),
        (["2024-01-15 00:00", "45306.25"], "day number"),
        (["2024-01-15 00:00", "15-01-24 01:00"], "not a date or time"),
    ],
)
def test_a_doubtful_time_is_refused(refused, times, cause):
    refused(at_times(*times), f"row 3, column 'start': '{times[1]}'", cause)


def test_day_and_month_are_judged_against_the_series_own_step(read, refused):
    assert list(timed(read(at_times("03/04/2024 23:00", "04/04/2024 00:00")))) == [
        "04-03 21:00",
        "04-03 22:00",
    ]
    refused(at_times("03-04-2024 23:00", "03-05-2024 00:00"), "row 2", "swapped", "year first")
    refused(at_times("03/04/2024 10:00", "03/04/2024 11:00"), "row 2", "ambiguous", "year first")


@pytest.mark.parametrize(
    ("times", "cause"),
    [
        (["2024-01-15", "2024-01-16"], "no time of day"),
        ([f"2024-01-{day} 00:00" for day in (15, 16, 17)], "one value a day"),
        (["2024-01-15 00:00", "2024-01-15 00:07"], "does not start a quarter-hour"),
    ],
)
def test_a_step_that_cannot_be_settled_is_refused(refused, times, cause):
    refused(at_times(*times), cause)


def test_a_meter_may_change_from_hours_to_quarters(read):
    clocks = ["00:00", "01:00", "02:00", "03:00", "03:15", "03:30", "03:45"]
    batch = read(at_times(*(f"2024-01-15 {clock}" for clock in clocks)))
    assert [minutes for *_, minutes, _ in points(batch)] == [60, 60, 60, 15, 15, 15, 15]


def test_five_minute_values_are_summed_to_quarters(read):
    batch = read(at_times(*(f"2024-01-15 01:{minute:02}" for minute in range(0, 30, 5))))
    assert timed(batch) == {"01-15 00:00": 1 + 2 + 3, "01-15 00:15": 4 + 5 + 6}


def test_a_lone_value_has_a_guessed_step_unless_it_has_an_end(read):
    assert read(at_times("2024-01-15 01:00")).series[0].step_guessed
    batch = read(f"meter,start,end,wh\n{A},2024-01-15 01:00,2024-01-15 01:15,7\n")
    assert points(batch) == [("reading", A, utc("2024-01-15T00:00"), 15, 7)]
    assert not batch.series[0].step_guessed


def test_years_between_two_values_take_no_room(read):
    batch = read(at_times("1999-06-01 10:15", "2099-06-01 10:15"))
    assert [len(run.values) for run in batch.series] == [1, 1]
