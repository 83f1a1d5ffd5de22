import io
import math
from datetime import date, datetime
from decimal import Decimal

import pandas as pd
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet as pq
import pytest

from billing.sources.tables import parquet as reader
from tests.sources.samples import DANISH, OWN, A, B, as_rows, content, day_of, points, timed, values

STARTS = day_of("2024-01-15")[:4]


def parquet(columns, **options):
    pq.write_table(pa.table(columns), saved := io.BytesIO(), **options)
    return saved.getvalue()


def long(**columns):
    return parquet({"metering_point": [A] * 4, "start": STARTS, "kwh": [1, 2, 4, 3]} | columns)


@pytest.mark.parametrize("kind", OWN)
def test_each_own_file_reads_as_its_csv_does_whether_typed_or_text(read, kind):
    header, *rows = as_rows(OWN[kind])
    as_texts = dict(zip(header, zip(*rows, strict=True), strict=True))
    with_types = pyarrow.csv.read_csv(io.BytesIO(OWN[kind].encode()))
    for columns in (as_texts, with_types):
        batch = read(parquet(columns))
        assert content(batch) == content(read(OWN[kind]))
        assert not batch.warnings


@pytest.mark.parametrize(
    "kwh",
    [
        pa.array([1.234, None, 22.2, 70000.1], pa.float32()),
        pa.array([1.234, math.nan, 22.2, 70000.1]),
        pa.array([Decimal("1.234"), None, Decimal("22.200"), Decimal("70000.100")]),
        pa.array(["1,234", None, "22,2", "70000,1"]),
    ],
    ids=lambda kwh: str(kwh.type),
)
def test_a_number_of_any_type_gives_its_digits_and_a_null_is_missing(read, kwh):
    for saved in (long(kwh=kwh), parquet({"start": STARTS, A: kwh})):
        assert values(read(saved)) == [1234, 22_200, 70_000_100]


@pytest.mark.parametrize("unit", ["s", "ms", "us", "ns"])
@pytest.mark.parametrize("zone", ["UTC", "Europe/Copenhagen", "America/New_York", None])
def test_a_time_is_an_instant_if_it_has_a_zone_and_else_local(read, unit, zone):
    night = day_of("2024-10-27")[:6]
    given = night if zone else [one.astimezone(DANISH).replace(tzinfo=None) for one in night]
    batch = read(parquet({"start": pa.array(given, pa.timestamp(unit, zone)), A: [1, 3] * 3}))
    assert [start for _, _, start, _, _ in points(batch)] == night


def test_what_pandas_saves_is_read_across_row_groups_and_blocks(read, monkeypatch):
    monkeypatch.setattr(reader, "_BLOCK_ROWS", 3)
    ids = pd.Categorical([B] * 4 + [A] * 4, [A, "5,8E+17", B])
    frame = pd.DataFrame({"metering_point": ids, "start": STARTS * 2, "kwh": [5, 1, 7, 2] * 2})
    frame.index = [1, 2, 3, 5, 8, 13, 21, 34]
    batch = read(frame.to_parquet(row_group_size=5))
    assert values(batch, id=A) == values(batch, id=B) == [5000, 1000, 7000, 2000]
    assert not batch.warnings
    wide = frame.pivot(index="start", columns="metering_point", values="kwh")
    wide.columns = wide.columns.astype(str)
    assert points(read(wide.to_parquet())) == points(batch)


def test_a_date_and_a_time_of_day_may_be_two_columns(read):
    clock = [datetime.min.time().replace(hour=hour) for hour in range(4)]
    batch = read(parquet({"date": [date(2024, 1, 15)] * 4, "time": clock, A: [1, 3, 2, 4]}))
    assert timed(batch)["01-15 01:00"] == 2000


def test_sparks_timestamps_are_not_taken_for_local_time(read, refused):
    def spark(**columns):
        return parquet(columns | {A: [1, 3, 2, 4]}, flavor="spark", store_schema=False)

    refused(spark(start=STARTS), "'start' has INT96 timestamps", "start_utc")
    batch = read(spark(start_utc=STARTS, loaded=STARTS))
    assert [start for _, _, start, _, _ in points(batch)] == STARTS


def test_an_id_may_be_a_decimal_with_any_scale(read):
    ids = pa.array([Decimal(A)] * 4, pa.decimal128(38, 18))
    assert points(read(long(metering_point=ids))) == points(read(long()))


def test_a_list_is_several_meters_but_never_one_number(read, refused):
    header, *rows = as_rows(OWN["consumers"])
    columns = dict(zip(header, zip(rows[0]), strict=True)) | {"metering_points": [[A, None, B]]}
    assert read(parquet(columns)).contracts[0].metering_points == (A, B)
    refused(long(kwh=[[1, 234]] * 4), "record 1", "'1; 234' is not a number")


def test_a_bad_value_is_refused_by_its_record(refused):
    refused(long(kwh=[1, 2, math.inf, 3]), "record 3", "'inf' is not a number")
    refused(long(kwh=[True] * 4), "record 1", "'true' is not a number")
    refused(long(kwh=[1, 2e9, 1, 3]), "record 2", "beyond the limit")
    refused(long(start=[*STARTS[:3], None]), "record 4", "is empty")
    refused(long(metering_point=[A, None, A, A]), "record 2", "is empty")
    refused(long(metering_point=[float(A)] * 4), "record 1", "rounded")
    refused(long(start=[1705273200, 1705276800, 1705280400, 1705284000]), "is not a date or time")


def test_a_column_of_another_type_is_refused_only_if_it_is_needed(read, refused):
    nested = [{"value": 1}] * 4
    refused(long(kwh=nested), "'kwh' holds neither text, numbers nor times")
    refused(long(metering_point=[b"\xff"] * 4), "'metering_point' holds neither")
    assert "unknown columns: 'extra'" in read(long(extra=nested)).warnings[0]


def test_a_damaged_or_empty_file_is_refused(refused):
    whole = long()
    refused(whole[:-20], "damaged, encrypted or cut short")
    refused(whole[:4] + bytes(60) + whole[64:], "damaged, encrypted or cut short")
    summed = parquet({"start": STARTS, A: [1.5] * 4}, compression=None, write_page_checksum=True)
    refused(summed.replace(b"\xf8\x3f", b"\xf9\x3f", 1), "damaged")
    refused(parquet(pq.read_table(io.BytesIO(whole)).slice(0, 0)), "it has no values")
    refused(parquet({}), "it is empty")
