from datetime import timedelta

import pytest

from billing.settlement.timeseries.series import Quality
from billing.sources.tables import delimited
from billing.sources.timeseries import long_table
from tests.sources.samples import OWN, PLANT, A, B, as_text, hourly, points, timed, utc, values

HEADER = "metering_point,start,kwh\n"


def test_each_kind_has_its_id_and_unit(read):
    first = utc("2024-01-15T10:00")
    assert points(read(OWN["forecast"]))[0] == ("forecast", PLANT, first, 60, 2_400_250)
    assert points(read(OWN["bids"]))[0] == ("bid", "mølle", first, 60, -1_400_250)
    assert values(read(OWN["readings"]), "reading", A) == [1_250_500, 250, 17_125]


def test_zero_and_negative_prices_are_prices_and_a_blank_is_none(read):
    batch = read(OWN["prices"])
    assert values(batch, "day_ahead", "DK1") == [10, 0, -5]
    assert timed(batch, "imbalance") == {"01-14 23:00": 1200.75, "01-15 01:00": -7.5}


def test_a_column_for_each_meter(read):
    batch = read(OWN["wide"])
    assert timed(batch, id=A) == {"01-14 23:00": 1_250_500, "01-15 01:00": 17_125}
    assert values(batch, id=B) == [3000, 750, 0]


def test_an_hourly_column_keeps_its_step_beside_quarters(read):
    rows = [(f"2024-01-15 {n // 4:02}:{n % 4 * 15:02}", "" if n % 4 else 8, 2) for n in range(12)]
    batch = read(as_text([("start", A, B), *rows]))
    assert [(run.id, run.minutes, len(run.values)) for run in batch.series] == [
        (A, 60, 3),
        (B, 15, 12),
    ]


@pytest.mark.parametrize(("column", "wh"), [("Wh", 2), ("kWh", 1500), ("Energy (MWh)", 1_500_000)])
def test_the_header_gives_the_unit(read, column, wh):
    assert values(read(hourly("1.5", column=column))) == [wh]


def test_the_unit_may_be_given_row_by_row_or_meter_by_meter(read):
    by_row = f"meter,start,value,unit\n{A},2024-01-15 00:00,2,MWh\n{A},2024-01-15 01:00,2,wh\n"
    assert values(read(by_row)) == [2_000_000, 2]
    assert values(read(f"start,{A} (MWh),{B}\n2024-01-15 00:00,2,2\n")) == [2_000_000, 2000]
    assert values(read(f"Use in MWh\nstart,{A}\n2024-01-15 00:00,2\n")) == [2_000_000]


def test_a_value_without_a_unit_is_refused(refused):
    refused(hourly("1.5", column="value"), "'value' has no unit")
    refused(hourly("1.5", column="kW"), "no column kwh")


def test_half_a_watt_hour_rounds_away_from_zero(read):
    assert values(read(hourly("1.0005", "-1.0005", "1.0004"))) == [1001, -1001, 1000]


def test_quality_is_kept_and_a_missing_value_is_not_a_zero(read):
    words = ["A04", "estimated", "Incomplete", "missing", "guessed"]
    rows = [(A, f"2024-01-15 0{n}:00", 0, word) for n, word in enumerate(words)]
    batch = read(as_text([("metering_point", "start", "kwh", "quality"), *rows]))
    assert [Quality(code).name for code in batch.series[0].quality] == [
        *("MEASURED", "ESTIMATED", "INCOMPLETE", "MISSING", "UNRECOGNISED")
    ]
    assert "01-15 02:00" not in timed(batch)
    assert "'guessed'" in batch.warnings[0]


def test_an_exact_repeat_counts_once_and_a_conflict_names_both_rows(read, refused):
    text = hourly("1.5", "2.5")
    assert values(read(text + f"{A},2024-01-15 01:00,1.50\n")) == [1500, 2500]
    refused(text + f"{A},2024-01-15 01:00,9\n", "row 2 and row 4", "1.5 kWh and 9 kWh", "Remove")


@pytest.mark.parametrize("rounded", ["5,8E+17", "5.79999910000000E+17", "579999910000001000"])
def test_an_id_that_a_spreadsheet_rounded_is_refused(refused, rounded):
    words = (rounded, "rounded", "as text")
    refused(f'{HEADER}"{rounded}",2024-01-15 00:00,1\n', "row 2", *words)
    refused(f'start,"{rounded}"\n2024-01-15 00:00,1\n', "row 1", *words)


def test_check_digits_are_not_demanded_of_readings(read):
    ids = ["579999910000001000", "579999910000001001"]
    batch = read(HEADER + "".join(f"{id},2024-01-15 00:00,1\n" for id in ids))
    assert [run.id for run in batch.series] == ids
    assert ids[0] in batch.warnings[0]


@pytest.mark.parametrize("written", [f"'{A}", f'"=""{A}"""', f"\t{A}", "579999 910000 000107"])
def test_an_id_may_be_guarded_against_a_spreadsheet(read, written):
    assert read(f"{HEADER}{written},2024-01-15 00:00,1\n").series[0].id == A


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (f"{HEADER},2024-01-15 00:00,1\n", "'metering_point': '' is empty"),
        (f"{HEADER}{A},,1\n", "'start': '' is empty"),
        (f"start,{A},{A}\n2024-01-15 00:00,1,2\n", "has two columns"),
        (f"start,{A},quality\n2024-01-15 00:00,1,missing\n", "has no place"),
        (f"meter,start,kwh,timezone\n{A},2024-01-15 00:00,1,UTC\n", "'timezone' is not read"),
        (f"meter,start,kwh,qualty\n{A},2024-01-15 00:00,1,missing\n", "Did you mean quality?"),
        ("price_area,start,day_ahead_dkk\nDK1,2024-01-15 00:00,1\n", "no column day_ahead"),
        (hourly("1e12"), "beyond the limit"),
    ],
)
def test_what_would_change_the_meaning_is_refused(refused, text, cause):
    refused(text, cause)


@pytest.mark.parametrize("ending", ["\n", "\r\n"])
@pytest.mark.parametrize("layout", ["wide", "by meter", "by time"])
def test_a_file_of_many_blocks(read, refused, monkeypatch, layout, ending):
    monkeypatch.setattr(delimited, "BLOCK_BYTES", 3000)
    monkeypatch.setattr(long_table, "_SLAB", 500)
    ids = [f"5799999200000{n:04}1" for n in range(120)]
    times = [f"2024-01-15 {hour:02}:00" for hour in range(24)]
    kwh = {(id, at): f"{m + 1}.{t:03}" for m, id in enumerate(ids) for t, at in enumerate(times)}

    def text():
        keys = sorted(kwh, key=lambda key: key[layout == "by time"])
        rows = [("metering_point", "start", "kwh"), *((*key, kwh[key]) for key in keys)]
        if layout == "wide":
            rows = [("start", *ids), *((at, *(kwh[id, at] for id in ids)) for at in times)]
        return as_text(rows, lineterminator=ending)

    assert values(read(text())) == [1000 * m + t for m in range(1, 121) for t in range(24)]
    kwh[ids[100], times[20]] = "many"
    row = {"wide": 20, "by meter": 100 * 24 + 20, "by time": 20 * 120 + 100}[layout] + 2
    refused(text(), f"row {row}, column '{ids[100] if layout == 'wide' else 'kwh'}': 'many'")


def test_a_cell_too_few_and_one_too_many_do_not_cancel_in_a_very_wide_file(refused):
    rows = [["start", *(f"m{n}" for n in range(150))]]
    rows += [[f"2024-01-15 0{n}:00", *"1" * cells] for n, cells in enumerate((150, 149, 151))]
    refused(as_text(rows), "row 3 has 150 of the header's 151 cells")


def test_a_danish_header(read):
    batch = read(f"Målepunkt;Tidspunkt;Forbrug (kWh)\n{A};13-03-2025 01:00;1,5\n")
    assert timed(batch) == {"03-13 00:00": 1500}


@pytest.mark.parametrize("total", ["I alt,,3", ",I alt,3", f"{A},Total:,3", ",,SUM"])
def test_a_total_is_passed_over_wherever_its_label_stands(read, total):
    batch = read(f"{hourly('1', '2')}{total}\n")
    assert values(batch) == [1000, 2000]
    assert batch.warnings == ("given: row 4 is a total and was passed over.",)


def quarters(count, on_the_hour_only):
    """Times from midnight, each with 10 unless it is off the hour in one of those hours."""
    times = (utc("2024-01-15T00:00") + timedelta(minutes=15 * n) for n in range(count))
    return [
        (f"{at:%Y-%m-%d %H:%M}", "" if n % 4 and n // 4 in on_the_hour_only else 10)
        for n, at in enumerate(times)
    ]


@pytest.mark.parametrize("hours", [range(1, 4), range(3), range(69, 72), range(24, 48)])
def test_hours_with_only_their_first_quarter_are_gaps(read, hours):
    batch = read(as_text([("start", A, B), *((*row, 2) for row in quarters(288, hours))]))
    assert [point[3:] for point in points(batch, id=A)] == [(15, 10_000)] * (288 - 3 * len(hours))


def test_such_hours_are_gaps_among_prices_and_where_the_rows_are_left_out(read):
    rows = quarters(20, range(1, 4))
    prices = [("area", "start", "day_ahead", "imbalance"), *(("DK1", *row, 2) for row in rows)]
    assert [point[3] for point in points(read(as_text(prices)), "day_ahead")] == [15] * 11
    readings = HEADER + as_text((A, *row) for row in rows if row[1])
    assert [point[3] for point in points(read(readings))] == [15] * 11


@pytest.mark.parametrize(("hours", "steps"), [(range(24), [60, 15]), (range(24, 48), [15, 60])])
def test_a_column_may_change_its_step_at_midnight(read, hours, steps):
    batch = read(as_text([("start", A, B), *((*row, 2) for row in quarters(192, hours))]))
    assert [run.minutes for run in batch.series if run.id == A] == steps


@pytest.mark.parametrize(
    "name",
    ["Effekt", "Power", "(Watt)", "(kWh/h)", "(MJ)", "Reactive energy (kWh)", "Temperatur"],
)
def test_a_column_of_another_quantity_is_passed_over(read, name):
    batch = read(f"start;{A} Wind Power (kWh);{B} {name}\n2024-01-15 00:00;2;3\n")
    assert [(one[1], one[-1]) for one in points(batch)] == [(A, 2000)]
    assert ["passed over" in one and name in one for one in batch.warnings] == [True]


def test_a_named_column_with_no_unit_is_read_as_kwh_with_a_warning(read):
    batch = read(f"start;{A} Bageri\n2024-01-15 00:00;2\n")
    assert values(batch) == [2000]
    assert "state no unit" in batch.warnings[0]
