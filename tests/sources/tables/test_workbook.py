import io
import zipfile
from datetime import datetime, timedelta

import openpyxl
import pytest

from billing.sources import limits
from tests.sources.samples import OWN, A, as_rows, timed, values, workbook

HEADER = ("metering_point", "start", "kwh")
NOON = datetime.fromisoformat("2024-01-15 12:00")
PLAIN = workbook(data=[HEADER, (A, NOON, 1.234)])


def repacked(change):
    with (
        zipfile.ZipFile(io.BytesIO(PLAIN)) as old,
        zipfile.ZipFile(saved := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as new,
    ):
        for name in old.namelist():
            new.writestr(name, change(old.read(name)) if "sheet1" in name else old.read(name))
    return saved.getvalue()


def test_a_number_cell_is_never_ambiguous_and_a_filled_down_time_may_drift(read):
    rows = [HEADER, (A, NOON, 1.234), (A, NOON + timedelta(hours=1, seconds=-0.004), "2,5")]
    assert timed(read(workbook(data=rows))) == {"01-15 11:00": 1234, "01-15 12:00": 2500}


def test_every_known_sheet_is_read_and_the_others_are_named(read):
    sheets = {kind: as_rows(OWN[kind]) for kind in ("consumers", "prices", "bids")}
    batch = read(workbook(notes=[["Ask finance"]], **sheets, hidden=["bids"]))
    assert (len(batch.contracts), values(batch, "day_ahead")) == (2, [10, 0, -5])
    assert not values(batch, "bid")
    assert ["'bids'" in batch.warnings[0], "'notes'" in batch.warnings[1]] == [True, True]


@pytest.mark.parametrize(
    ("sheets", "cause"),
    [
        ({"data": [HEADER, (int(A), NOON, 1)]}, "sheet 'data': row 2, column 'metering_point'"),
        ({"data": [HEADER, (A, NOON, "=1+1")]}, "formula in cell C2"),
        ({"data": [HEADER, (A, NOON, NOON.time())]}, "is a clock time"),
        ({"data": [HEADER, (A, NOON, "#REF!")]}, "not a number"),
        ({"one": [HEADER, (A, NOON, 1)], "two": [HEADER, (A, NOON, 2)]}, "two sheets both cover"),
        ({"data": []}, "it is empty"),
    ],
)
def test_a_damaged_sheet_is_refused(refused, sheets, cause):
    refused(workbook(**sheets), cause)


def test_dates_that_a_spreadsheet_swapped_on_entry_are_refused(refused):
    starts = [
        NOON.replace(day=d, month=m, hour=h) for m in (2, 3, 4) for d in [5] for h in range(24)
    ]
    refused(workbook(data=[HEADER, *((A, start, 1) for start in starts)]), "day and month swapped")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_entities_in_a_workbook_are_not_resolved(refused, encoding):
    def declare(xml):
        text = '<!DOCTYPE worksheet [<!ENTITY n "7">]>' + xml.decode().replace("1.234", "&n;")
        return text.encode(encoding)

    refused(repacked(declare), "Save it again")


def test_a_workbook_that_swells_is_refused_unopened(refused):
    refused(repacked(lambda xml: xml + b" " * 20 * limits.MB), "unpacks to 20 MB", "200 times")


def test_a_stray_cell_far_away_is_refused(refused, monkeypatch):
    monkeypatch.setattr(limits, "SHEET_CELLS", 1000)
    refused(workbook(data=[HEADER, *[()] * 50, [None] * 50 + ["x"]]), "stray cells")


@pytest.mark.parametrize("text", ["22.2", "22,2"])
def test_decimals_left_as_text_beside_large_whole_numbers_are_refused(read, refused, text):
    def sheet(other):
        return workbook(data=[HEADER, (A, NOON, text), (A, NOON + timedelta(hours=1), other)])

    refused(sheet(22125), "row 3, column 'kwh': '22125'", f"'{text}' is text", "original CSV")
    refused(workbook(data=[("start", "m1", "m2"), (NOON, text, -1500)]), "column 'm2': '-1500'")
    assert values(read(sheet(999))) == [22_200, 999_000]
    assert values(read(sheet("22125"))) == [22_200, 22_125_000]


def test_a_contract_may_have_a_text_in_one_column_and_a_large_number_in_another(read):
    rows = [[1250 if cell == "1250" else cell for cell in row] for row in as_rows(OWN["consumers"])]
    assert read(workbook(data=rows)).contracts[0].fee_per_month == 1250


def test_prices_formatted_as_kroner_are_refused(read, refused):
    def sheet(number_format, name="day_ahead"):
        rows = [("price_area", "start", name), ("DK1", NOON, 750.5)]
        book = openpyxl.load_workbook(io.BytesIO(workbook(data=rows)))
        book["data"]["C2"].number_format = number_format
        book.save(saved := io.BytesIO())
        return saved.getvalue()

    refused(sheet('#,##0.00 "kr."'), "'day_ahead'", "formatted as 'kr'", "EUR/MWh")
    assert "'kr'" in read(sheet("[$kr.-406] 0.00", "day_ahead_eur")).warnings[0]
    assert read(sheet("0.00 [$€-1]")).warnings == ()
