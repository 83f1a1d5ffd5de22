import io
import json
import re
from datetime import date, datetime
from decimal import Decimal
from pathlib import Path

import openpyxl
import pytest

from tests.journeys.tariffs.price_lists import BY_HOUR, GRID, link, listed, reply, tax
from tests.portfolio import as_csv, meter

RECORDS = [
    listed("40000", BY_HOUR, "2024-04-01", "2024-10-01", Description='Tarif; "C"\nlinje 2'),
    listed("CD R", -0.020201, Description=None),
    listed("40000", 1250.125, kind="D01", VATClass="D01", Description=""),
    tax(ChargeOwner=None, Description=""),
]


def test_a_reply_is_read_as_it_says(read):
    hourly, discount, subscription, levied = read(reply(*RECORDS)).listed_prices
    assert (hourly.start, hourly.end, discount.end) == (date(2024, 4, 1), date(2024, 9, 30), None)
    assert hourly.prices == tuple(Decimal(str(price)) for price in BY_HOUR)
    assert (discount.key, discount.prices) == (f"tariff:{GRID}:CD R", (Decimal("-0.020201"),))
    assert (subscription.key, subscription.vat) == (f"subscription:{GRID}:40000", False)
    assert (levied.tax, levied.vat, hourly.tax) == (True, True, False)


def test_the_portal_s_csv_and_workbook_give_the_same(read):
    def in_csv(name, value):
        text = "" if value is None else str(value)
        if name.startswith("Price") and text:
            return f"{value:.6f}".replace(".", ",")
        return text.replace("T", " ") if "Valid" in name else '"' + text.replace('"', '""') + '"'

    names, book, file = list(RECORDS[0]), openpyxl.Workbook(), io.BytesIO()
    rows = [names, *([in_csv(name, one[name]) for name in names] for one in RECORDS)]
    book.active.append(names)
    for one in RECORDS:
        cells = {k: v and datetime.fromisoformat(v) for k, v in one.items() if "Valid" in k}
        book.active.append([(one | cells)[name] for name in names])
    book.save(file)
    wanted = read(reply(*RECORDS)).listed_prices
    for content in ("\r\n".join(map(";".join, rows)), file.getvalue(), json.dumps(RECORDS)):
        batch = read(content)
        assert (batch.listed_prices, batch.warnings) == (wanted, ())


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"Price1": None}, "passed over"),
        ({"ResolutionDuration": "PT15M"}, "passed over"),
        ({"ChargeType": "D01", "ResolutionDuration": "P1Y"}, "passed over"),
        ({"Price9": None}, "Price1 stands in"),
        ({"Price9": 30.1}, "øre"),
    ],
)
def test_a_doubtful_row_is_warned_of(read, change, words):
    batch = read(reply(tax(), listed("NT", BY_HOUR) | change))
    assert words in batch.warnings[0]
    assert len(batch.listed_prices) == (1 if words == "passed over" else 2)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (reply(listed("NT", 1), listed("NT", 2)), ("record 2", "another price")),
        (reply(listed("NT", 1, until="2023-01-01")), ("ValidTo", "before the start")),
        (reply(listed("NT", 1, kind="D09")), ("ChargeType", "D01, D02 or D03")),
        (reply(listed("NT", BY_HOUR, ResolutionDuration="P1D")), ("Price7", "holds all day")),
        (reply(listed("NT", BY_HOUR[:12])), ("Price13", "all 24")),
        (reply(listed("NT", 1, ValidFrom="2023-12-31T23:00:00")), ("time of day",)),
        (as_csv([link("NT", owner="5,79E+12")]), ("owner_gln", "13 digits")),
        (as_csv([link("NT", meter("A")[:-1])]), ("metering_point", "18 digits")),
        ("metering_point,owner_gln,charge_type,start,quantity\n1,2,3,4,5\n", ("no column code",)),
        (as_csv([link("NT", quantity=2)]), ("quantity", "goes by kWh")),
        (as_csv([link("NT", kind="fee", quantity=0.5)]), ("quantity", "whole number")),
        (as_csv([link("NT"), link("NT", start="2024-03-01")]), ("twice on 2024-03-01",)),
        (
            f"metering_point,address,postcode,city\n{meter('A')},a,1,b\n{meter('A')},c,1,b\n",
            ("row 3", "another address"),
        ),
    ],
    ids=lambda value: value[0] if isinstance(value, tuple) else "",
)
def test_what_is_refused(refused, content, words):
    refused(content, *words)


def test_the_manual_s_examples_are_read(read):
    text = (Path(__file__).parents[3] / "docs/tariffs.md").read_text("utf-8")
    batches = [read(one) for one in re.findall(r"(?s)```csv\n(.*?)```", text)]
    assert [(one.format, one.warnings) for one in batches] == [("links", ()), ("meters", ())]
