"""ENTSO-E, Nord Pool and eSett, and Energinet's replies without an area."""

import json
from datetime import timedelta

import pytest

from tests.sources.samples import (
    DANISH,
    ENTSOE_A44,
    ENTSOE_NEW,
    ENTSOE_OLD,
    ESETT,
    ESETT_FIELDS,
    ESETT_ROWS,
    NORD_POOL,
    as_rows,
    as_text,
    day_of,
    points,
    timed,
    uneven,
    values,
    workbook,
)


def wall(at):
    return at.astimezone(DANISH).replace(tzinfo=None)


def entsoe_old(rows, step):
    lines = [
        (f"{wall(at):%d.%m.%Y %H:%M} - {wall(at) + step:%d.%m.%Y %H:%M}", eur, "EUR")
        for at, eur in rows
    ]
    if rows[0][0].month == 3:
        lines.insert(timedelta(hours=2) // step, ("30.03.2025 02:00 - 30.03.2025 03:00", "", ""))
    return [("MTU (CET/CEST)", "Day-ahead Price [EUR/MWh]", "Currency", "BZN|DK1"), *lines]


def entsoe_new(rows, step):
    def written(at):
        near_change = at.hour in (0, 1)
        return f"{wall(at):%d/%m/%Y %H:%M:%S}" + f" ({at.astimezone(DANISH):%Z})" * near_change

    return [
        ("MTU (CET/CEST)", "Area", "Sequence", "Day-ahead Price (EUR/MWh)"),
        *(
            (f"{written(at)} - {written(at + step)}", f"BZN|{area}", "Without Sequence", eur + more)
            for at, eur in rows
            for area, more in (("DK1", 0), ("DK2", 1))
        ),
    ]


def nord_pool(rows, step, end=lambda at, step: wall(at + step)):
    return [
        ("Delivery Start (CET)", "Delivery End (CET)", "SYS Price (EUR)", "DK1 Price (EUR)"),
        *(
            (f"{wall(at):%d.%m.%Y %H:%M:%S}", f"{end(at, step):%d.%m.%Y %H:%M:%S}", 1, eur)
            for at, eur in rows
        ),
    ]


def nord_pool_by_the_old_clock(rows, step):
    header, *lines = nord_pool(rows, step, lambda at, step: wall(at) + step)
    return [(*header[:2], "SYS", "DK1"), ("", "", "Price (EUR)", "Price (EUR)"), *lines]


@pytest.mark.parametrize("minutes", [60, 15])
@pytest.mark.parametrize("layout", [entsoe_old, entsoe_new, nord_pool, nord_pool_by_the_old_clock])
def test_an_export_through_both_clock_changes(read, layout, minutes):
    for day in ("2025-03-30", "2025-10-26", "2025-11-03"):
        starts = day_of(day, minutes)
        rows = list(zip(starts, (one - 20.25 for one in uneven(len(starts))), strict=True))
        table = layout(rows, timedelta(minutes=minutes))
        for content in (as_text(table), as_text(table, ";"), workbook(data=table)):
            batch = read(content)
            assert points(batch, id="DK1") == [
                ("day_ahead", "DK1", at, minutes, eur) for at, eur in rows
            ]
            assert batch.warnings == ()


@pytest.mark.parametrize(("zone", "first"), [("UTC", "01-15 00:00"), ("EET/EEST", "01-14 22:00")])
def test_the_header_names_the_time_zone(read, zone, first):
    for text in (ENTSOE_OLD.replace("CET/CEST", zone), NORD_POOL.replace("CET", zone)):
        assert timed(read(text), id="DK1")[first] == 81.25


def test_an_omitted_position_repeats_only_in_curve_type_a03(read):
    assert timed(read(ENTSOE_A44), "day_ahead", "DK2") == {
        **dict.fromkeys(("11-02 23:00", "11-02 23:15", "11-02 23:30"), 81.25),
        **dict.fromkeys(("11-02 23:45", "11-03 00:00"), -0.5),
    }
    assert values(read(ENTSOE_A44.replace("A03", "A01"))) == [81.25, -0.5]


def test_other_auctions_are_passed_over(read):
    head, series, tail = ENTSOE_A44.replace("</TimeSeries>", "<TimeSeries>").split("<TimeSeries>")
    intraday = series.replace("type>A01", "type>A07").replace("81.25", "9")
    other_area = series.replace("DK-2--------M", "DK-1--------W")
    every = "".join(f"<TimeSeries>{one}</TimeSeries>" for one in (series, intraday, other_area))
    batch = read(head + every + tail)
    assert values(batch) == values(read(ENTSOE_A44)) * 2
    assert "intraday" in batch.warnings[0]

    second = ENTSOE_NEW.splitlines()[1].replace("Without Sequence,81.25", "Sequence 2,9")
    batch = read(f"{ENTSOE_NEW.replace('Without Sequence', 'Sequence 1')}{second}\n")
    assert timed(batch) == {"11-03 00:00": 81.25, "11-03 00:15": -0.5}
    assert "Sequence 2" in batch.warnings[0]


REJECTION = """<Acknowledgement_MarketDocument>
<Reason><text>No matching data</text></Reason></Acknowledgement_MarketDocument>"""


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (ENTSOE_OLD.replace("[EUR", "[PLN"), "not in euros"),
        (ENTSOE_OLD.replace('"EUR"', '"DKK"'), "is not EUR"),
        (ENTSOE_OLD.replace(',"BZN|DK1"', ""), "no column Area"),
        (ENTSOE_NEW.replace("Day-ahead", "Imbalance"), "no column Day-ahead"),
        (ENTSOE_A44.replace("EUR", "DKK"), "DKK/MWH"),
        (ENTSOE_A44.replace("A44", "A25"), "type 'A25'"),
        (ENTSOE_A44.replace("10YDK-2--------M", "10YFR-RTE------C"), "EIC code"),
        (ENTSOE_A44.replace("<end>2025", "<end>2099"), "1,000,000 positions"),
        (REJECTION, "No matching data"),
        (NORD_POOL.replace("EUR", "DKK"), "in EUR"),
        (NORD_POOL.replace("Price", "Imbalance Price"), "day-ahead prices"),
        (NORD_POOL.replace("SE4", "DK1"), "two columns"),
        (ESETT.replace("upRegPrice", "other"), "no column upRegPrice"),
    ],
    ids=lambda value: value[:20],
)
def test_what_is_not_such_a_price_is_refused(refused, content, cause):
    refused(content, cause)


def test_esett_leaves_out_what_is_not_settled(read):
    table = [ESETT_FIELDS, *ESETT_ROWS]
    for content in (ESETT, as_text(table), workbook(data=as_rows(as_text(table)))):
        batch = read(content)
        assert (
            timed(batch, "imbalance")
            == timed(batch, "up")
            == {"11-03 00:00": 90.5, "11-03 00:15": 0}
        )
        assert values(batch, "down") == [60, 0]
        assert "not yet settled" in batch.warnings[0]


def test_esett_by_the_hour_in_two_areas_and_at_two_prices(read):
    starts = day_of("2021-10-31")
    rows = [
        (at.isoformat(), area, 50, purchase, 50, 40, 1)
        for at in starts
        for area, purchase in (("DK1", 50), ("SE4", 40))
    ]
    batch = read(json.dumps([dict(zip(ESETT_FIELDS, row, strict=True)) for row in rows]))
    assert points(batch, "imbalance") == [("imbalance", "DK1", at, 60, 50) for at in starts]
    assert values(batch, "down", "SE4") == [40] * 25
    assert "only the up and down" in batch.warnings[0]


def reply(filters):
    record = {"TimeUTC": "2025-11-03T00:00:00", "DayAheadPriceEUR": 81.25}
    return json.dumps({"filters": filters, "records": [record]})


@pytest.mark.parametrize(
    "filters", ['{"PriceArea":["DK2"]}', '{"pricearea":"dk2"}', {"PriceArea": ["DK2"]}]
)
def test_energinets_area_may_be_only_in_the_filters(read, filters):
    assert values(read(reply(filters)), "day_ahead", "DK2") == [81.25]


@pytest.mark.parametrize(
    "filters", ['{"PriceArea":["DK1","DK2"]}', '{"PriceArea":"DK1,DK2"}', "{", None]
)
def test_filters_that_name_no_single_area_do_not_help(refused, filters):
    refused(reply(filters), "PriceArea")
