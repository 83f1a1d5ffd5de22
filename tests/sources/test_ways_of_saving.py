"""However a table was saved, it gives the clean file's result."""

import csv
import re
from datetime import datetime, timedelta
from decimal import Decimal

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.sources.samples import (
    DANISH,
    OWN,
    A,
    B,
    as_rows,
    as_text,
    content,
    points,
    utc,
    workbook,
)

ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252", "cp850"]
DECIMAL, DATE = re.compile(r"-?\d+\.\d+"), re.compile(r"(\d{4})-(\d\d)-(\d\d)(.*)")


def danish_number(number):
    return f"{number:,f}".translate(str.maketrans(",.", ".,"))


def in_danish(cell):
    return (
        danish_number(Decimal(cell)) if DECIMAL.fullmatch(cell) else DATE.sub(r"\3-\2-\1\4", cell)
    )


def as_cell(cell):
    if re.fullmatch(r"-?\d{1,9}(\.\d+)?", cell):
        return float(cell)
    return datetime.fromisoformat(cell) if DATE.fullmatch(cell) else cell or None


def each(change, rows):
    return [[change(cell) for cell in row] for row in rows]


WAYS = {
    **{name: lambda rows, name=name: as_text(rows).encode(name) for name in ENCODINGS},
    "semicolons": lambda rows: as_text(rows, ";"),
    "tabs": lambda rows: as_text(rows, "\t"),
    "sep line": lambda rows: "sep=;\r\n" + as_text(rows, ";", lineterminator="\r\n"),
    "old Mac lines": lambda rows: as_text(rows, lineterminator="\r"),
    "no last line end": lambda rows: as_text(rows).rstrip(),
    "all quoted": lambda rows: as_text(rows, quoting=csv.QUOTE_ALL),
    "padded": lambda rows: as_text(each(" {} ".format, rows)),
    "trailing delimiter": lambda rows: as_text([*row, ""] for row in rows),
    "titles": lambda rows: as_text([["Export, January"], [], *rows]),
    "empty rows": lambda rows: as_text([*rows[:2], [], [""] * len(rows[0]), *rows[2:], []]),
    "header": lambda rows: as_text([[n.upper().replace("_", " ") for n in rows[0]], *rows[1:]]),
    "columns reversed": lambda rows: as_text(row[::-1] for row in rows),
    "rows reversed": lambda rows: as_text([rows[0], *rows[:0:-1]]),
    "appended to itself": lambda rows: as_text(rows + rows),
    "Danish": lambda rows: as_text(each(in_danish, rows), ";").encode("cp1252"),
    "Danish, quoted": lambda rows: as_text(each(in_danish, rows)),
    "workbook of texts": lambda rows: workbook(data=rows),
    "workbook": lambda rows: workbook(data=[["Title"], [], *each(as_cell, rows)]),
}


@pytest.mark.parametrize("kind", OWN)
def test_each_of_our_kinds_saved_in_each_way(read, kind):
    clean = content(read(OWN[kind]))
    assert any(clean)
    for name, save in WAYS.items():
        assert content(read(save(as_rows(OWN[kind])))) == clean, name


TIMES = {
    "utc": lambda at: f"{at:%Y-%m-%dT%H:%M:%SZ}",
    "offset": lambda at: at.astimezone(DANISH).isoformat(),
    "local": lambda at: f"{at.astimezone(DANISH):%Y-%m-%d %H:%M}",
    "danish": lambda at: f"{at.astimezone(DANISH):%d-%m-%Y %H.%M}",
}
NUMBERS = {"plain": "{:f}".format, "grouped": "{:,f}".format, "danish": danish_number}


@settings(max_examples=120)
@given(
    first=st.sampled_from(["2024-10-26T22:00", "2024-03-30T22:00", "2024-02-01T21:00"]).map(utc),
    minutes=st.sampled_from([15, 60]),
    # Few values, so that the two autumn hours are often alike.
    wh=st.lists(st.sampled_from([0, 7]) | st.integers(-(10**5), 10**8), min_size=40, max_size=40),
    unit=st.sampled_from([("Wh", 0), ("kWh", 3), ("MWh", 6)]),
    time=st.sampled_from(sorted(TIMES)),
    number=st.sampled_from(sorted(NUMBERS)),
    layout=st.sampled_from(["wide", "by meter", "by time"]),
    newest_first=st.booleans(),
    repeat=st.sampled_from(["no", "each row", "the file"]),
    by=st.sampled_from(";,\t"),
    encoding=st.sampled_from(ENCODINGS),
)
def test_readings_come_back_as_they_were_written(
    read, first, minutes, wh, unit, time, number, layout, newest_first, repeat, by, encoding
):
    starts = [first + timedelta(minutes=n * minutes) for n in range(20)]
    truth = dict(zip([(id, at) for id in (A, B) for at in starts], wh, strict=True))
    name, places = unit

    def cell(key):
        # Four decimals or more: with three, a number could be ambiguous, and rightly refused.
        return NUMBERS[number](Decimal(truth[key]).scaleb(-places) + Decimal("0.0000"))

    header = ["metering_point", "start", name]
    keys = sorted(truth, key=lambda key: key[layout == "by time"])
    rows = [[id, TIMES[time](at), cell((id, at))] for id, at in keys]
    if layout == "wide":
        header = ["start", f"{A} ({name})", f"{B} ({name})"]
        rows = [[TIMES[time](at), cell((A, at)), cell((B, at))] for at in starts]
    rows = rows[::-1] if newest_first else rows
    rows = {"no": rows, "each row": [r for r in rows for _ in "12"], "the file": rows * 2}[repeat]

    batch = read(as_text([header, *rows], by).encode(encoding))
    assert points(batch) == [("reading", id, at, minutes, wh) for (id, at), wh in truth.items()]
