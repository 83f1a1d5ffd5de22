import pytest

from billing.sources.tables import numbers
from tests.sources.samples import hourly, values


@pytest.mark.parametrize(
    ("by", "cells", "wh"),
    [
        (";", ["1,5", "1.234,5"], [1500, 1_234_500]),
        (";", ["1.234", "2,5"], [1_234_000, 2500]),
        (";", ["1,234", "2,345"], [1234, 2345]),
        (";", ["1.234", "0.345"], [1234, 345]),
        (",", ["1.234", "2.345"], [1234, 2345]),
        (",", ["1,234", "2.5"], [1_234_000, 2500]),
        (",", ["1,234", "2,5"], [1234, 2500]),
        ("\t", ["1 234,5", "1\u00a0000", "1'000"], [1_234_500, 1_000_000, 1_000_000]),
        (",", ["−1.5", "(2)", "3-", "+.5"], [-1500, -2000, -3000, 500]),
        (";", ["1,5E+03", " 2 kWh", "１２"], [1_500_000, 2000, 12_000]),
        (",", ["n/a", "", "NaN", "0"], [0]),
    ],
)
def test_the_whole_column_decides_the_decimal_mark(read, by, cells, wh):
    assert values(read(hourly(*cells, by=by))) == wh


@pytest.mark.parametrize(
    ("by", "cells", "cause"),
    [
        (";", ["950", "1.234"], "is ambiguous"),
        (",", ["950", "1,234"], "is ambiguous"),
        ("\t", ["950", "1.234"], "is ambiguous"),
        (";", ["1,5", "2.5"], "does not go with the decimal comma"),
        (";", ["1.5", "1,234"], "does not go with the decimal point"),
        (";", ["1,5", "00:47"], "a spreadsheet has probably converted it"),
        (";", ["1,5", "01-maj"], "a spreadsheet has probably converted it"),
        (",", ["1.5", "2 MWh"], "not a number"),
        (",", ["1.5", "inf"], "not a number"),
        (",", ["1.5", "2²"], "not a number"),
        (",", ["1.5", "12,34,567"], "not a number"),
    ],
)
def test_a_doubtful_number_is_refused(refused, by, cells, cause):
    refused(hourly(*cells, by=by), f"row 3, column 'kwh': '{cells[1]}'", cause)


def test_a_mark_that_was_assumed_early_in_a_large_file_cannot_cause_a_misread(refused, monkeypatch):
    monkeypatch.setattr(numbers, "_ENOUGH_TO_ASSUME", 5)
    cells = [f"1.{n:03}" for n in range(1, 300)]
    refused(hourly(*cells, "2,5"), "row 301", "does not go with")
    refused(hourly(*cells, "2,500"), "row 301", "does not go with")


def test_an_unquoted_decimal_comma_is_not_taken_for_the_next_cell(refused):
    text = hourly("1", "2X5").replace("X", ",")
    refused(text, "row 3 has more cells", "decimal comma")
    with_quality = hourly("1X5", "2X5", column="kwhXquality").replace("X", ",")
    refused(with_quality, "row 2", "decimal comma")


@pytest.mark.parametrize(
    ("cell", "kwh"),
    [
        ("250,-", 250),
        ("250.-", 250),
        ("1.250,-", 1250),
        ("250,–", 250),
        ("-250,-", -250),
        ("250-", -250),
    ],
)
def test_a_dash_in_place_of_the_decimals_is_no_minus(read, cell, kwh):
    assert values(read(hourly(cell, "1,5", by=";"))) == [kwh * 1000, 1500]


@pytest.mark.parametrize("cell", ["250 -", "250, -", "2,50,-"])
def test_a_dash_that_is_neither_is_refused(refused, cell):
    refused(hourly("1,5", cell, by=";"), "row 3", "not a number")
