from datetime import date
from decimal import Decimal as D

import pytest

from tests.bank_files import IBAN, Line, danske_bank, nordea

LINES = [
    Line("2024-11-01", "1234.56", "Faktura 12"),
    Line("2024-11-01", "1234.56", "Faktura 12"),
    Line("2024-11-04", "-2000", "Husleje på Ærø"),
    Line("2024-11-05", 50, "Kort", status="PDNG"),
]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "cp1252"])
@pytest.mark.parametrize("bank", [danske_bank, nordea])
def test_the_booked_rows_are_read(read, bank, encoding):
    [found] = read(bank(LINES, opening=1000).encode(encoding)).statements
    assert [(one.day, one.amount, one.transfers[0].text) for one in found.entries] == [
        *[(date(2024, 11, 1), D("1234.56"), "Faktura 12")] * 2,
        (date(2024, 11, 4), -2000, "Husleje på Ærø"),
    ]
    assert (found.opening, found.closing) == (1000, D("1469.12")) and found.is_of(IBAN)


def test_rows_that_are_the_same_to_the_letter_are_each_a_payment(read):
    text = "Dato;Tekst;Beløb;Status\n" + "25.11.2024;Faktura 12;100,00;Udført\n" * 2
    assert read(text).statements[0].credits == 200


@pytest.mark.parametrize("bank", [danske_bank, nordea])
def test_a_missing_row_is_refused_with_the_difference(refused, bank):
    rows = bank(LINES[:3]).splitlines(keepends=True)
    refused("".join(rows[:2] + rows[3:]), "do not add up", "difference of 1234.56")


@pytest.mark.parametrize(
    ("old", "new"), [("-2.000,00", "many"), ("04.11.2024", "31.11.2024"), ("04.11.2024", "")]
)
def test_a_bad_cell_is_named(refused, old, new):
    refused(danske_bank(LINES).replace(old, new), "row 4", new)


def test_a_mistyped_currency_is_not_taken_for_another(refused):
    refused(nordea(LINES[:3]).replace("EUR", "EUR.", 1), "row 2", "not a currency")


def test_a_file_that_is_cut_short_is_refused(refused):
    refused(danske_bank(LINES[:3])[:-22])
    refused(nordea(LINES[:3])[:-18])
