"""Consumers, charges and the market's totals."""

from datetime import date
from decimal import Decimal

import pytest

from billing.settlement.parties.contracts import Contract
from billing.settlement.parties.party import Party
from billing.settlement.tariffs.charges import Charge
from tests.sources.samples import OWN, PLANT, A, B, as_rows, as_text


def changed(kind, row=1, **cells):
    """The sample with other cells in one row, and any new columns empty in the rest."""
    header, *rows = as_rows(OWN[kind])
    records = [dict.fromkeys(cells, "") | dict(zip(header, one, strict=True)) for one in rows]
    records[row - 1] |= cells
    return as_text([records[0], *(record.values() for record in records)])


def test_a_contract(read):
    assert read(OWN["consumers"]).contracts[0] == Contract(
        consumer_id="mill",
        party=Party(
            name="Mølle ApS",
            address="Åvej 1, st.",
            postcode="8000",
            city="Århus",
            country="DK",
            vat_id="DK99100028",
            email="a@example.com",
        ),
        metering_points=(A,),
        start=date(2024, 1, 15),
        end=date(2024, 12, 31),
        plant=PLANT,
        ppa_share=Decimal("0.25"),
        ppa_price=Decimal("54.5"),
        fee_per_mwh=Decimal("2.5"),
        fee_per_month=Decimal(1250),
    )


def test_the_optional_columns_of_a_contract(read):
    other = "579999910000000305"
    text = changed(
        "consumers",
        metering_points=f"{A} {other}",
        individualization_grade="50%",
        expected_annual_mwh="120",
        language="Dansk",
        gln="5790000432752",
        buyer_reference="PO 7",
        cancelled="yes",
    )
    one, plain = read(text).contracts
    assert one.metering_points == (A, other)
    assert (one.individualization_grade, one.expected_annual_mwh) == (Decimal("0.5"), 120)
    party = one.party
    assert (party.language, party.gln, party.buyer_reference) == ("da", "5790000432752", "PO 7")
    assert (one.cancelled, plain.cancelled, plain.individualization_grade) == (True, False, None)


@pytest.mark.parametrize(
    ("kind", "column", "value", "cause"),
    [
        ("consumers", "vat_id", "DK99100029", "not a CVR number"),
        ("consumers", "metering_points", A[:-1] + "8", "check digit"),
        ("consumers", "metering_points", "579999910000001000", "spreadsheet"),
        ("consumers", "metering_points", f"{A} {A}", "twice"),
        ("consumers", "plant", "5,8E+17", "spreadsheet"),
        ("consumers", "plant", "", "go together"),
        ("consumers", "gln", "5790000432753", "check digit"),
        ("consumers", "ppa_share", "25", "0.25 or 25%"),
        ("consumers", "fee_per_mwh", "2%", "percentage"),
        ("consumers", "end", "2024-01-14", "before the start"),
        ("consumers", "end", "2024-02-30", "does not exist"),
        ("consumers", "start", "2024-01-15 12:00", "time of day"),
        ("consumers", "name", "", "empty"),
        ("consumers", "email", "a@example.com, b@example.com", "one mail address"),
        ("charges", "per", "year", "kwh, month or once"),
        ("charges", "vat_rate", "25", "0.25 or 25%"),
        ("charges", "hours", "17-okt", "format the column as text"),
        ("charges", "cancelled", "maybe", "yes or no"),
        ("totals", "month", "2024-13", "not a month"),
        ("totals", "market_imbalance_cost", "1.2345", "two decimals"),
    ],
)
def test_a_wrong_cell_is_named(refused, kind, column, value, cause):
    refused(changed(kind, **{column: value}), f"row 2, column '{column}': '{value}'", cause)


@pytest.mark.parametrize(
    ("kind", "cells", "cause"),
    [
        ("consumers", {"consumer_id": "mill"}, "periods that overlap"),
        ("consumers", {"metering_points": A}, "belongs to both mill and shop"),
        ("consumers", {"plant": PLANT, "ppa_share": "0.8", "ppa_price": "1"}, "sum to 1.05"),
        ("consumers", {"plant": B, "ppa_share": "0.8", "ppa_price": "1"}, "both a plant and"),
        ("charges", {"charge": "grid", "consumer_id": ""}, "two prices"),
        ("totals", {"month": "2024-01"}, "twice"),
    ],
)
def test_rows_that_clash_are_refused(refused, kind, cells, cause):
    refused(changed(kind, row=2, **cells), cause)


def test_a_misspelt_optional_column_is_not_passed_over(refused):
    refused(OWN["consumers"].replace("ppa_share", "ppa_shar"), "Did you mean ppa_share?")


def test_a_charge(read):
    assert read(OWN["charges"]).charges[0] == Charge(
        id="grid",
        text="Nettarif høj",
        per="kwh",
        price=Decimal("0.0365"),
        vat_rate=Decimal("0.25"),
        start=date(2024, 1, 15),
        end=date(2024, 3, 31),
        hours=(17, 18, 19, 20),
    )


@pytest.mark.parametrize("hours", ["22-2", "0-2 22-24", "22:00–02:00"])
def test_hours_may_pass_midnight(read, hours):
    assert read(changed("charges", hours=hours)).charges[0].hours == (0, 1, 22, 23)


@pytest.mark.parametrize("month", ["2024-01", "2024-01-01", "01-2024", "01-01-2024"])
def test_market_totals(read, month):
    assert read(changed("totals", month=month)).market_totals == (
        ("2024-01", Decimal("1234.56")),
        ("2024-02", Decimal("-87.10")),
    )


@pytest.mark.parametrize(
    ("kind", "row", "column"),
    [
        ("consumers", 1, "fee_per_month"),
        ("charges", 2, "price"),
        ("totals", 1, "market_imbalance_cost"),
    ],
)
def test_money_with_three_decimals_is_doubted(read, kind, row, column):
    (warning,) = read(changed(kind, row, **{column: "1.250"})).warnings
    assert f"row {row + 1}, column '{column}': '1.250'" in warning
    assert "may mean 1250" in warning


@pytest.mark.parametrize(
    "rest", [",market_imbalance_cost\n2025-03,12.340", ";market_imbalance_cost\n2025-03;-12,340"]
)
def test_money_with_three_decimals_is_refused_if_nothing_settles_the_mark(refused, rest):
    refused(f"month{rest}\n", "row 2", "may mean 12340", "two decimals")


def test_a_price_for_each_unit_may_have_three_decimals(read):
    assert read(changed("charges", price="1.125")).warnings == ()
    assert read(changed("consumers", fee_per_mwh="2.125")).warnings == ()


def test_a_charge_that_seems_to_be_in_hundredths_is_doubted(read):
    (warning,) = read(changed("charges", price="25.5")).warnings
    assert "row 2, column 'price': '25.5' is very high" in warning


@pytest.mark.parametrize("amount", ["18,50 kr.", "DKK 18", "€18"])
def test_a_currency_in_a_cell_has_its_own_remedy(refused, amount):
    refused(changed("consumers", fee_per_month=amount), "number alone", "workspace's currency")


@pytest.mark.parametrize("never", ["31-12-9999", "9999-12-31", "9999-12-31 23:59:59"])
def test_the_last_day_of_9999_is_no_end(read, refused, never):
    assert read(changed("consumers", end=never)).contracts[0].end is None
    assert read(changed("charges", end=never)).charges[0].end is None
    refused(changed("consumers", start=never), "outside the years")


@pytest.mark.parametrize("month", ["okt-25", "Oct-25", "okt.-25", "oktober 2025"])
def test_a_month_may_be_named(read, month):
    assert read(changed("totals", month=month)).market_totals[0][0] == "2025-10"


def named(name, encoding):
    text = changed("consumers", name=name, address="Vej 1", city="Odense")
    return text.replace("Bæk", "Beck").encode(encoding)


@pytest.mark.parametrize("encoding", ["cp850", "cp1252", "mac_roman"])
@pytest.mark.parametrize("name", ["Østjysk Ås ApS", "SØREN ÅGÅRD A/S", "KÆR I/S", "Ærten"])
def test_capitals_alone_tell_the_code_page(read, name, encoding):
    batch = read(named(name, encoding))
    assert (batch.contracts[0].party.name, batch.warnings) == (name, ())


@pytest.mark.parametrize("name", ["O’Brien", "L’OREAL", "Jensen’s", "JENSEN’S", "IBM® Danmark"])
def test_a_sign_in_windows_1252_is_not_taken_for_a_capital(read, name):
    assert read(named(name, "cp1252")).contracts[0].party.name == name


def test_a_capital_that_could_be_an_apostrophe_is_shown(read):
    assert "TR’" in read(named("TRÆ ApS", "cp850")).warnings[0]
