"""Every way to write an interval gives the same instants, also when the clock changes."""

from datetime import time, timedelta

import pytest

from tests.sources.samples import DANISH, A, B, as_text, day_of, points, timed, uneven, workbook

DAYS = ("2025-01-14", "2025-03-30", "2025-10-26")


def local(start):
    return start.astimezone(DANISH).replace(tzinfo=None)


def day(start):
    return f"{local(start):%d-%m-%Y}"


def after_midnight(start):
    return local(start) - local(start).replace(hour=0, minute=0)


def to_24(delta):
    return "{:02}:{:02}".format(*divmod(delta // timedelta(minutes=1), 60))


# The cells of a row, from its start, its step and its number in the day.
WAYS = {
    ("Hour ending",): lambda at, step, n: [local(at + step)],
    ("Tidspunkt (slut)",): lambda at, step, n: [local(at) + step],
    ("Interval end",): lambda at, step, n: [f"{day(at)} {to_24(after_midnight(at) + step)}"],
    ("end_utc",): lambda at, step, n: [f"{at + step:%Y-%m-%d %H:%M}"],
    ("Dato", "Til"): lambda at, step, n: [day(at), to_24(after_midnight(at) + step)],
    ("Date", "Time"): lambda at, step, n: [day(at), f"{local(at):%H:%M}"],
    ("Dato", "Dag", "Kl."): lambda at, step, n: [day(at), "søn", f"{local(at):%H.%M}"],
    ("Dato", "Tidsrum"): lambda at, step, n: [
        day(at),
        f"{local(at):%H:%M}-{local(at) + step:%H:%M}",
    ],
    ("Dato", "Fra", "Til"): lambda at, step, n: [
        *(day(at), f"{local(at):%H:%M}", f"{local(at + step):%H:%M}")
    ],
    ("Periode",): lambda at, step, n: [f"{local(at)} - {local(at + step)}"],
    ("Dato",): lambda at, step, n: [local(at)],
    ("Til dato",): lambda at, step, n: [local(at + step)],
    ("End date", "End time"): lambda at, step, n: [day(at + step), f"{local(at + step):%H:%M}"],
}
BY_THE_HOUR = {
    ("Dato", "Time"): lambda at, step, n: [day(at), n + 1],
    ("Date", "Hour"): lambda at, step, n: [day(at), local(at).hour + 1],
    ("Day", "Hour"): lambda at, step, n: [day(at), local(at).hour],
    ("Dato", "Timenr."): lambda at, step, n: [day(at), float(n)],
    ("Date", "Hour ending"): lambda at, step, n: [day(at), n + 1],
    ("Day", "Hour ending"): lambda at, step, n: [day(at), local(at + step).hour or 24],
    ("Dato", "Klokken"): lambda at, step, n: [day(at), local(at).hour],
    ("Dato", "Tid"): lambda at, step, n: [day(at), f"{local(at):%H}-{local(at).hour + 1:02}"],
    ("Dato", "Fra kl", "Til kl"): lambda at, step, n: [
        day(at),
        local(at).hour,
        local(at + step).hour,
    ],
    ("Tidspunkt",): lambda at, step, n: [f"{day(at)} {local(at):%H}-{local(at) + step:%H}"],
}
CASES = [
    *((names, way, minutes) for names, way in WAYS.items() for minutes in (60, 15)),
    *((names, way, 60) for names, way in BY_THE_HOUR.items()),
    (("Dato", "Kvarter"), lambda at, step, n: [day(at), n + 1], 15),
]


@pytest.mark.parametrize(
    ("names", "way", "minutes"), CASES, ids=[f"{'+'.join(one[0])} {one[2]}" for one in CASES]
)
def test_a_way_to_write_intervals(read, names, way, minutes):
    for text in DAYS:
        starts = day_of(text, minutes)
        wh = uneven(len(starts))
        cells = [way(at, timedelta(minutes=minutes), n) for n, at in enumerate(starts)]
        long = [[A, *when, value] for when, value in zip(cells, wh, strict=True)]
        wide = [[*names, f"{A} (Wh)"], *(row[1:] for row in long)]
        header = ["Målepunkt", *names, "Wh"]
        expected = [("reading", A, at, minutes, one) for at, one in zip(starts, wh, strict=True)]
        assert points(read(as_text([header, *long], ";"))) == expected, text
        assert points(read(as_text([header, *long[::-1]], ";"))) == expected, text
        assert points(read(as_text(wide))) == expected, text
    assert points(read(workbook(data=wide))) == expected


def readings(names, *rows, title=""):
    lines = [[A, *row.split(";"), n] for n, row in enumerate(rows, 1)]
    return title + as_text([["meter", *names.split(";"), "wh"], *lines], ";")


THREE = ("2025-01-14 01:00", "2025-01-14 02:00", "2025-01-14 03:00")


@pytest.mark.parametrize(
    ("title", "first"),
    [
        ("Consumption (hour ending)", "01-13 23:00"),
        ("Times are interval-ending", "01-13 23:00"),
        ("Stamped at the end of each interval", "01-13 23:00"),
        ("Tidspunktet er timens slutning", "01-13 23:00"),
        ("Period ending 31 January 2025", "01-14 00:00"),
        ("For the quarter ending March", "01-14 00:00"),
        ("Sluttidspunkt: 31-01-2025", "01-14 00:00"),
    ],
)
def test_a_title_may_say_that_times_are_ends(read, title, first):
    assert timed(read(readings("Timestamp", *THREE, title=f"{title}\n")))[first] == 1


def test_a_column_named_start_outranks_the_title(read):
    batch = read(readings("start", *THREE, title="hour ending\n"))
    assert timed(batch)["01-14 00:00"] == 1
    assert "name the column end" in batch.warnings[0]


def test_unlabelled_ends_give_a_warning(read):
    ends = [str(local(at + timedelta(hours=1))) for at in day_of(DAYS[0])]
    assert "name the column end" in read(readings("Tidspunkt", *ends)).warnings[0]


def test_ends_keep_each_columns_step_and_a_change_of_step(read):
    ends = [at + timedelta(minutes=15) for at in day_of(DAYS[0], 15)]
    rows = [
        (at.isoformat(), "" if at.minute else 4, "" if at.minute and n < 48 else 1)
        for n, at in enumerate(ends)
    ]
    batch = read(as_text([("end", A, B), *rows]))
    assert [one[2:4] for one in points(batch, id=A)] == [(at, 60) for at in day_of(DAYS[0])]
    batch = read(as_text([("end", B), *((at, value) for at, _, value in rows if value)]))
    assert [one[2:4] for one in points(batch)] == [
        *((at, 60) for at in day_of(DAYS[0])[:12]),
        *((at, 15) for at in day_of(DAYS[0], 15)[48:]),
    ]


def test_a_workbooks_time_cells(read):
    date = local(day_of(DAYS[0])[0])
    rows = [("Dato", "Til", A), (date, time(22), 1), (date, time(23), 2), (date, timedelta(1), 3)]
    assert timed(read(workbook(data=rows))) == {
        "01-14 20:00": 1000,
        "01-14 21:00": 2000,
        "01-14 22:00": 3000,
    }


@pytest.mark.parametrize(
    ("names", "rows", "words"),
    [
        ("Dato;Time", ["14-01-2025;24", "14-01-2025;25"], ("row 3", "'25'", "not among the hours")),
        ("Dato;Time", ["14-01-2025;0", "14-01-2025;24"], ("row 3", "counted from 0")),
        ("Dato;Time", ["14-01-2025;1", ";2"], ("row 3", "'Dato'", "is empty")),
        ("Dato;Time", ["14-01-2025;1", "14-01-2025;"], ("row 3", "'Time'", "is empty")),
        ("Dato;Time", ["32-01-2025;1"], ("'Dato'", "does not exist")),
        ("Dato;Time", [f"30-03-2025;{n}" for n in range(1, 25)], ("row 4", "does not exist")),
        ("Dato;Time", [f"26-10-2025;{n}" for n in range(1, 25)], ("row 4", "comes twice")),
        ("Dato;Tid", ["14-01-2025;23:00", "14-01-2025;24:00"], ("name the column end",)),
        ("Dato;Til", ["14-01-2025;23:00", "14-01-2025;00:00"], ("row 3", "Write 24:00")),
        ("end", ["2025-01-14 01:00"], ("too few values", "start")),
        ("end", [f"2025-01-1{n} 00:00" for n in range(3, 8)], ("Daily or monthly",)),
    ],
)
def test_times_that_are_refused(refused, names, rows, words):
    refused(readings(names, *rows), *words)


def test_columns_beside_a_whole_start_change_nothing(read):
    rows = [f"{at};{at[:10]};tirsdag;{n};{n + 1}" for n, at in enumerate(THREE, 1)]
    batch = read(readings("start;date;day;hour;hour ending", *rows))
    assert points(batch) == points(read(readings("start", *THREE)))


def titled(title, starts, shift=0, write=lambda at: str(local(at))):
    times = [write(at + timedelta(hours=shift)) for at in starts]
    return readings("Tidspunkt", *times, title=f"{title}\n")


@pytest.mark.parametrize(
    "title",
    [
        "Starttid;Sluttid\n14-01-2025 00:00;15-01-2025 00:00",
        "Period start;Period end\n14-01-2025;15-01-2025",
        "Billing period end date: 15-01-2025",
        "Periode slut - 15-01-2025",
    ],
)
@pytest.mark.parametrize("shift", [0, 1], ids=["Danish day", "UTC day"])
def test_the_span_of_a_report_shifts_nothing(read, title, shift):
    starts = [at + timedelta(hours=shift) for at in day_of(DAYS[0])]
    batch = read(titled(title, starts))
    assert [one[2] for one in points(batch)] == starts
    assert not any("title" in warning for warning in batch.warnings)


@pytest.mark.parametrize(
    "write", [lambda at: str(local(at)), lambda at: str(at.astimezone(DANISH))]
)
@pytest.mark.parametrize(
    ("title", "shift", "warning"),
    [
        ("Consumption (hour ending)", 1, ""),
        ("Tidsstempel angiver slutningen af timen", 1, ""),
        ("Timestamp = end of interval", 1, ""),
        ("Consumption, hour ending 14-01-2025 to 15-01-2025", 1, "read as ends"),
        ("Interval ending: 60 min", 1, "read as ends"),
        ("Interval ending: 15-01-2025", 0, "read as starts"),
        ("Interval end;Site\n15-01-2025;Bakery", 0, "read as starts"),
        ("Consumption for the quarter ended Q1", 0, "read as starts"),
    ],
)
def test_a_title_is_held_against_the_times(read, title, shift, warning, write):
    batch = read(titled(title, day_of(DAYS[0]), shift, write))
    assert [one[2] for one in points(batch)] == day_of(DAYS[0])
    assert [warning in one for one in batch.warnings] == [True] * bool(warning)


def test_unlabelled_ends_with_offsets_give_a_warning(read):
    text = titled("", day_of(DAYS[0]), 1, lambda at: str(at.astimezone(DANISH)))
    assert "name the column end" in read(text).warnings[0]


@pytest.mark.parametrize(
    ("note", "text", "first", "warning"),
    [
        ("UTC+1", "2025-01-14", "01-14 00:00", ""),
        ("[UTC+01:00]", "2025-06-14", "06-13 23:00", "add that offset"),
        ("UTC+0", "2025-01-14", "01-14 01:00", ""),
        ("CET (not UTC)", "2025-01-14", "01-14 00:00", "mentions UTC"),
        ("(end)", "2025-01-14", "01-13 23:00", "read as ends"),
    ],
)
def test_what_the_row_of_units_says_of_the_times(read, note, text, first, warning):
    rows = [(f"{text} 0{n}:00", n) for n in (1, 2, 3)]
    batch = read(as_text([("Tidspunkt", A), (note, "[Wh]"), *rows], ";"))
    assert timed(batch)[first] == 1
    assert [warning in one for one in batch.warnings] == [True] * bool(warning)


def test_hours_without_a_0_or_a_24_follow_the_clock_only_if_so_named(read):
    rows = [f"14-01-2025;{hour}" for hour in range(4, 24)]
    assert timed(read(readings("Dato;Klokken", *rows)))["01-14 03:00"] == 1
    numbered = read(readings("Dato;Time", *rows))
    assert timed(numbered)["01-14 02:00"] == 1
    assert "name the column Klokken" in numbered.warnings[0]
