"""What is refused though well formed, what must still get in, and the override."""

import json
import random
from datetime import timedelta
from itertools import accumulate

import pytest

from billing.sources.formats.energinet import read_records
from tests.portfolio import set_up
from tests.sources.samples import (
    DANISH,
    A,
    as_rows,
    as_text,
    day_of,
    hourly,
    points,
    uneven,
    values,
    workbook,
)


def through_a_spreadsheet(text):
    whole, minutes = map(int, text.split("."))
    return (whole * 60 + minutes) / 1440 if minutes < 60 else float(text)


def load(count, seed=1, top=3):
    chance = random.Random(seed)
    return [f"{chance.uniform(0.1, top):.2f}" for _ in range(count)]


@pytest.mark.parametrize("top", [3, 90])
def test_fractions_of_a_day_are_refused_in_any_layout(read, refused, top):
    cells = [through_a_spreadsheet(text) for text in load(24, top=top)]
    wide = [
        ("start", A),
        *((at.isoformat(), one) for at, one in zip(day_of("2025-01-14"), cells, strict=True)),
    ]
    for content in (
        hourly(*(f"{one:.9f}" for one in cells)),
        hourly(*(f"{one:.6f}".replace(".", ",") for one in cells), by=";"),
        workbook(data=wide),
        as_text([("area", "start", "day_ahead"), *(("DK1", *row) for row in wide[1:])]),
    ):
        refused(content, "fraction of a day", "--as-is")
        assert len(values(read(content, as_is=True))) == 24


def test_the_message_gives_the_value_that_was_typed(refused):
    refused(hourly("0.86", "0.059027778", "0.7"), "row 3", "01:25", "converted 1.25")


@pytest.mark.parametrize("divisor", [1, 3, 4, 7, 12, 60, 1000])
def test_averages_are_not_fractions_of_a_day(read, divisor):
    for cells in (uneven(48), map(float, load(48))):
        assert read(hourly(*(f"{one / divisor:.9f}" for one in cells))).warnings == ()


SUN = [0] * 8 + [1, 3, 6, 8, 9, 7, 4, 2] + [0] * 8


@pytest.mark.parametrize(
    "stands",
    [
        list(accumulate(uneven(48), initial=48_000)),
        list(accumulate(uneven(24), initial=0)),
        list(accumulate(uneven(8), initial=900_000)),
        list(accumulate(SUN * 2, initial=120)),
        list(range(50_000, 50_048, 2)),
        [*accumulate(uneven(60), initial=48_000), *accumulate(uneven(60))],
        [*accumulate(uneven(20), initial=48_000), "", *accumulate(uneven(20), initial=60_000)],
        [0 if n % 8 == 3 else one for n, one in enumerate(accumulate(uneven(48), initial=48_000))],
        [*accumulate(uneven(11), initial=480_000), *accumulate(uneven(12))],
        [800 + 2.5 * n for n in range(200)],
    ],
    ids=["old", "new", "short", "plant", "steady", "meter changed", "gap", "zeros", "swap", "even"],
)
def test_a_register_is_refused(read, refused, stands):
    refused(hourly(*stands), A, "register", "--as-is")
    assert "register" in read(hourly(*stands), as_is=True).warnings[0]


@pytest.mark.parametrize(
    "cells",
    [
        [0] * 72,
        [4.5] * 72,
        [0] * 40 + [1, 2, 5, 9, 14, 20, 31] + [31] * 40,
        SUN,
        [2, 3, 5, 9, 14, 20, 31, 40],
    ],
    ids=["closed", "constant", "opening", "plant", "morning"],
)
def test_true_oddities_are_no_registers(read, cells):
    assert read(hourly(*cells)).warnings == ()


def prices(starts, cells, column="day_ahead"):
    rows = [("DK1", at.isoformat(), one) for at, one in zip(starts, cells, strict=True)]
    return as_text([("price_area", "start", column), *rows, ("DK2", rows[0][1], 50)])


@pytest.mark.parametrize("minutes", [60, 15])
@pytest.mark.parametrize("day", ["2025-01-14", "2025-03-30", "2025-10-26"])
def test_a_day_of_zeros_is_refused_but_not_one_with_a_price(read, refused, day, minutes):
    starts = day_of(day, minutes)
    for column in ("day_ahead", "imbalance"):
        refused(prices(starts, [0] * len(starts), column), day, column, "placeholder", "--as-is")
    assert read(prices(starts, [0] * (len(starts) - 1) + [0.01])).warnings == ()
    later = [at + timedelta(minutes=minutes) for at in starts]
    assert read(prices(later, [0] * len(starts))).warnings == ()


def test_our_own_file_of_nothing_but_zeros_only_warns(read):
    text = prices(day_of("2025-01-14"), [0] * 24).replace(",50\n", ",0\n")
    assert "placeholder" in read(text).warnings[0]


def test_as_is_imports_what_is_refused_and_says_so(billing, tmp_path):
    set_up(billing)
    (path := tmp_path / "zeros.csv").write_text(prices(day_of("2025-01-14"), [0] * 24))
    assert "--as-is" in billing("import", path, status=1).err
    assert billing.json("inspect", path, "--as-is")["series"][0]["count"] == 24
    said = " ".join(billing("import", "--as-is", path).err.split())
    assert "25 new values" in said and "taken as is" in said


def records(starts, euros, rate=7.46, name="SpotPrice", time="Hour", shift=0):
    return [
        {
            f"{time}UTC": f"{at:%Y-%m-%dT%H:%M:%S}",
            f"{time}DK": f"{(at + timedelta(hours=shift)).astimezone(DANISH):%Y-%m-%dT%H:%M:%S}",
            "PriceArea": "DK1",
            f"{name}DKK": round(eur * rate, 2),
            f"{name}EUR": eur,
        }
        for at, eur in zip(starts, euros, strict=True)
    ]


def in_every_form(found):
    text = as_text([found[0], *(one.values() for one in found)])
    return json.dumps({"records": found}), text, workbook(data=as_rows(text))


DATASETS = pytest.mark.parametrize(
    ("name", "time", "minutes"),
    [
        ("SpotPrice", "Hour", 60),
        ("DayAheadPrice", "Time", 15),
        ("ImbalancePrice", "Time", 15),
        ("ImbalancePrice", "Hour", 60),
    ],
)


@DATASETS
def test_energinets_twin_columns_must_agree(read, refused, name, time, minutes):
    starts = day_of("2025-10-26", minutes)
    euros = uneven(len(starts))
    sound = records(starts, euros, name=name, time=time)
    sound[3][f"{name}DKK"] = 1.5
    for content in in_every_form(sound):
        assert read(content).warnings == ()
    for rate in (1, 1 / 7.46):
        for content in in_every_form(records(starts, euros, rate, name, time)):
            refused(content, f"{name}EUR", "kroner", "--as-is")
    for content in in_every_form(records(starts, euros, name=name, time=time, shift=-1)):
        refused(content, f"{time}UTC", f"{time}DK", "disagree", "--as-is")
        assert points(read(content, as_is=True))[0][2] == starts[0]


def test_one_day_of_kroner_among_many_is_refused(refused):
    days = [records(day_of(f"2025-01-1{n}"), uneven(24), 1 if n == 5 else 7.46) for n in range(9)]
    refused(json.dumps([one for day in days for one in day]), "record 121", "24 of 216")


def test_a_fetched_day_of_zeros_is_left_out_and_the_rest_kept():
    before, zeros, after = (day_of(f"2025-01-1{n}") for n in (3, 4, 5))
    batch = read_records(
        records(before + zeros + after, [5] * 24 + [0] * 25 + [7] * 23), name="reply"
    )
    for kind in ("day_ahead", "day_ahead_dkk"):
        assert [one[2] for one in points(batch, kind)] == before + after
    assert "2025-01-14" in batch.warnings[0] and "left out" in batch.warnings[0]
    assert read_records(records(zeros, [0] * 24), name="reply").series == ()


@pytest.mark.parametrize(
    "cells",
    [
        [round(5 + 0.3 * n + 0.01 * (n % 3), 2) for n in range(24)],
        [500, 501, 503, 504, 507, 509, 512],
        [48317.62, 48321.81, 48325.5, 48329.67, 48333, 48339.1],
    ],
    ids=["rising day", "steady load", "register"],
)
def test_too_few_values_to_tell_a_register_are_read_with_a_warning(read, cells):
    batch = read(hourly(*cells))
    assert values(batch) == [round(one * 1000) for one in cells]
    assert ["register" in one for one in batch.warnings] == [True]


@pytest.mark.parametrize(("decimals", "top"), [(5, 1), (4, 1), (5, 9), (4, 9), (3, 9), (2, 9)])
def test_fractions_of_a_day_with_few_decimals_are_refused(read, refused, decimals, top):
    typed = load(72, top=top)
    refused(hourly(*(f"{through_a_spreadsheet(one):.{decimals}f}" for one in typed)), "of a day")
    for divisor in (1, 4, 7, 12):
        cells = (f"{float(one) / divisor:.{decimals}f}" for one in typed)
        assert read(hourly(*cells)).warnings == ()


@pytest.mark.parametrize("count", [3, 96])
def test_a_total_that_is_spread_evenly_is_no_fraction_of_a_day(read, count):
    assert values(read(hourly(*[f"{100 / 720:.9f}"] * count))) == [139] * count


@pytest.mark.parametrize("wrong_days", [range(9), [5]])
def test_kroner_in_one_of_two_areas_are_refused(refused, wrong_days):
    found = []
    for n in range(9):
        rates = (7.46, 1 if n in wrong_days else 7.46)
        west, east = (records(day_of(f"2025-01-1{n}"), uneven(24), rate) for rate in rates)
        for one, other in zip(west, east, strict=True):
            found += [one, other | {"PriceArea": "DK2"}]
    refused(json.dumps(found), f"{24 * len(wrong_days)} of 216 rows of DK2", "kroner")
