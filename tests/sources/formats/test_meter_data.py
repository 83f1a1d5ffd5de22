"""DataHub's reports and ebIX, production, and headers and ids as spreadsheets leave them."""

import json

import pytest
from stdnum import ean

from billing.settlement.timeseries.series import Quality
from billing.sources.formats.eloverblik import read_reply
from tests.sources.samples import (
    DANISH,
    EBIX,
    ELOVERBLIK_JSON,
    MEASUREMENTS,
    OWN,
    PLANT,
    A,
    B,
    as_rows,
    as_text,
    day_of,
    hourly,
    points,
    settlement_report,
    timed,
    uneven,
    values,
    workbook,
)

MIDNIGHT = "2025-01-13T23:00:00Z"


@pytest.mark.parametrize(("minutes", "columns"), [(60, 25), (15, 100)])
@pytest.mark.parametrize("day", ["2025-03-30", "2025-10-26"])
def test_both_reports_through_a_clock_change(read, day, minutes, columns):
    starts = day_of(day, minutes)
    kwh = [one / 8 for one in uneven(len(starts))]
    meters = ((A, "E17"), (PLANT, "E18"))
    settlement = settlement_report(
        columns, *((*one, starts[0].isoformat(), *kwh) for one in meters)
    )
    for_a_role = as_text(
        [
            ("ENERGYSUPPLIERID" if n == 0 else "5790000000005", *row)
            for n, row in enumerate(as_rows(settlement))
        ]
    )
    measurements = (
        MEASUREMENTS.splitlines()[0]
        + "\n"
        + as_text(
            (
                991,
                *one,
                f"PT{minutes}M",
                "kWh",
                "Measured",
                f"{at.astimezone(DANISH):%d-%m-%Y %H:%M}",
                value,
            )
            for one in meters
            for at, value in zip(starts, kwh, strict=True)
        )
    )
    turned = as_text(row[7:] + row[:7] for row in as_rows(settlement))
    for text in (settlement, for_a_role, turned, measurements):
        for content in (text, workbook(data=as_rows(text))):
            batch = read(content)
            assert points(batch) == [
                ("reading", meter, at, minutes, value * 1000)
                for meter in (A, PLANT)
                for at, value in zip(starts, kwh, strict=True)
            ]
            assert batch.production == {PLANT}


@pytest.mark.parametrize(
    ("columns", "row", "words"),
    [
        (25, (A, "E17", MIDNIGHT, *uneven(25)), ("row 2", "ENERGYQUANTITY25", "only 24")),
        (25, (A, "E17", "2025-01-14 00:00", 1), ("row 2", "start of a Danish day")),
        (25, ("", "E17", MIDNIGHT, 1), ("METERINGPOINTID", "is empty")),
        (25, (A, "E17", "", 1), ("STARTDATETIME", "is empty")),
        (25, ("5,8E+17", "E17", MIDNIGHT, 1), ("rounded",)),
        (60, (A, "E17", MIDNIGHT, 1), ("60 ENERGYQUANTITY columns",)),
        (100, (A, "E17", MIDNIGHT, *uneven(24)), ("for each hour", "--as-is")),
    ],
)
def test_a_settlement_report_that_is_refused(refused, columns, row, words):
    refused(settlement_report(columns, row), *words)


def test_the_measurements_report_states_steps_and_gaps(read):
    batch = read(f"{MEASUREMENTS}991,{PLANT},D20,PT1H,kVArh,Measured,15-01-2024 00:00,9.000\n")
    assert [(one[1], *one[3:]) for one in points(batch)] == [(A, 15, 1250), (B, 60, 500)]
    assert batch.series[0].quality.tolist() == [Quality.MEASURED, Quality.MISSING]
    assert "reactive" in batch.warnings[0]


@pytest.mark.parametrize("wrap", ["{}", "<Envelope><Body><Payload>{}</Payload></Body></Envelope>"])
def test_ebix(read, wrap):
    batch = read(wrap.format(EBIX))
    assert timed(batch, "reading", A) == {"01-14 23:00": 1250, "01-14 23:30": 2500}
    assert batch.series[0].quality.tolist() == [
        Quality.MEASURED,
        Quality.MISSING,
        Quality.ESTIMATED,
    ]
    assert batch.warnings == ()


def test_ebix_that_gives_no_consumption(read, refused):
    refused(EBIX.replace("Function>9", "Function>1"), "cancellation")
    refused(EBIX.replace("KWH", "K3"), "reactive")
    assert read(EBIX.replace("E17", "E18")).production == {A}


def test_production_is_named_in_a_file_and_in_a_fetched_reply(read):
    text = ELOVERBLIK_JSON.replace('"curveType"', '"businessType": "A01", "curveType"')
    for batch in (read(text), read_reply(json.loads(text), name="reply")):
        assert batch.production == {A}
        assert f"'{A}' is production" in " ".join(batch.warnings)
    assert not read(text.replace('Type": "A01", "curve', 'Type": "A04", "curve')).production


def test_production_and_consumption_are_never_joined_in_one_meter(refused):
    reply = json.loads(ELOVERBLIK_JSON)
    series = reply["result"][1]["MyEnergyData_MarketDocument"]["TimeSeries"]
    series.append(
        json.loads(json.dumps(series[0]).replace("2024", "2025")) | {"businessType": "A01"}
    )
    refused(json.dumps(reply), "both production and consumption")


def wide(*header, units=()):
    rows = [(at.isoformat(), *[2.5] * len(header)) for at in day_of("2025-01-14")[:3]]
    return as_text([("Tidspunkt", *header), *([units] if units else []), *rows])


@pytest.mark.parametrize(
    ("name", "wh"),
    [
        (f"{A} Bageriet", 2500),
        (f"Whitehall 2 ({A})", 2500),
        (f"Hal 2\n{A}", 2500),
        (f"{A} - Solpark 5 MW [MWh]", 2_500_000),
        (f"Euro Brød ApS, {A}, Wh", 3),
        (f"{A}.0", 2500),
        (f"{A} (K Wh)", 2500),
        (f"{A} Hal 2, mega-Wh", 2_500_000),
        (f"{A} Butik Wh", 3),
    ],
)
def test_a_column_headed_with_an_id_and_a_name(read, name, wh):
    assert values(read(wide(name)), id=A) == [wh] * 3


@pytest.mark.parametrize(
    "what", ["(kW)", "kvarh", "Pris (kr.)", "status", "prognose", "målerstand", "(G Wh)", B]
)
def test_a_column_of_something_else_is_not_read_as_energy(read, refused, what):
    refused(wide(f"{A} {what}"), "none of the columns")
    batch = read(wide(f"{A} {what}", PLANT))
    assert {run.id for run in batch.series} == {PLANT}
    assert "passed over" in batch.warnings[0]


@pytest.mark.parametrize("title", ["Periode,2025", f"Dato,31-01-2025,Måler {A}", "Interval,15"])
def test_a_title_is_not_taken_for_the_header(read, title):
    assert values(read(f"{title}\n{wide(A)}")) == [2500] * 3


@pytest.mark.parametrize("under_time", ["", "dd-mm-yyyy hh:mm", "[lokal tid]", "Enhed"])
def test_a_row_of_units(read, under_time):
    text = wide(A, f"{B} Hal", PLANT, units=(under_time, "[Wh]", "(MWh)", "[kW]"))
    for content in (text, workbook(data=as_rows(text))):
        batch = read(content)
        assert values(batch) == [3] * 3 + [2_500_000] * 3
        assert PLANT in batch.warnings[0]


def test_a_row_of_units_under_named_columns(read, refused):
    text = f"meter,time,value\n[id],[UTC],[MWh]\n{A},2025-01-14 00:00,2.5\n"
    assert timed(read(text)) == {"01-14 00:00": 2_500_000}
    assert timed(read(text.replace("\n", "\n \n", 1))) == {"01-14 00:00": 2_500_000}
    assert timed(read(text.replace("[UTC]", "hour ending"))) == {"01-13 22:00": 2_500_000}
    refused(text.replace("value", "kwh"), "two units")
    refused(text.replace("MWh", "kW"), "no column kwh")


def test_an_id_ending_in_point_zero_is_read_unless_it_may_be_rounded(read, refused):
    assert values(read(hourly(1, 2).replace(A, f"{A}.0")), id=A) == [1000, 2000]
    refused(hourly(1).replace(A, f"{A[:-1]}8.0"), "rounded")
    floats = (f"{float(A) + 128 * n:.0f}" for n in range(100))
    passing = next(one for one in floats if ean.calc_check_digit(one[:-1]) == one[-1])
    refused(hourly(1).replace(A, f"{passing}.0"), "rounded")


def test_consumers_after_a_spreadsheet(read, refused):
    text = OWN["consumers"].replace("DK99100028", "99100028.0").replace(",8000,", ",8000.0,")
    text = text.replace("Åvej 1, st.", "Åvej 1\r\nst.").replace("Mølle ApS", '"Mølle\nApS"')
    assert read(text.replace(PLANT, f"{PLANT}.0")).contracts == read(OWN["consumers"]).contracts
    stray = OWN["consumers"].replace('"Åvej 1, st."', "Åvej").replace("Mølle", '"Mølle')
    refused(stray.replace("I/S", 'I/S"'), "row 2", "stray quotes")


@pytest.mark.parametrize("word", ["måned", "Måned", "md."])
def test_a_charge_per_month_in_danish(read, word):
    assert read(OWN["charges"].replace("month", word)).charges == read(OWN["charges"]).charges
