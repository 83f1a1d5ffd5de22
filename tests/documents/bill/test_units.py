import pytest

from billing.documents.bill.units import InKwh
from billing.documents.theming.phrases import load_wording
from tests.documents.examples import line


@pytest.mark.parametrize(
    ("given", "quantity", "price"),
    [
        (("31.25", "MWh", "52", "1625.00"), "31,250 kWh", "5.20 cents/kWh"),
        (("0.01", "MWh", "83.1234", "0.83"), "10 kWh", "8.31 cents/kWh"),
        (("92.5", "MWh", "83.1234", "7688.91"), "92,500 kWh", "8.31234 cents/kWh"),
        (("-3.25", "MWh", "41.2", "-133.90"), "-3,250 kWh", "4.12 cents/kWh"),
        (("0.709677", "month", "62", "44.00"), "22 of 31 days", "62.00 EUR/month"),
        (("-0.709677", "month", "62", "-44.00"), "-22 of 31 days", "62.00 EUR/month"),
        (("1.709677", "month", "62", "106.00"), "1 month + 22 of 31 days", "62.00 EUR/month"),
        (("2", "month", "62", "124.00"), "2 months", "62.00 EUR/month"),
        (("0", "kWh", "0", "0.01"), "0 kWh", ""),
    ],
)
def test_a_line_has_no_more_decimals_than_checking_it_needs(given, quantity, price):
    shown = InKwh(load_wording("en"), "EUR").line(line("any", *given), "2024-10")
    assert [one.replace("\u00a0", " ") for one in shown] == [quantity, price]


def test_a_workspace_phrase_with_a_unit_of_its_own_keeps_megawatt_hours():
    t = InKwh(load_wording("en", '[energy]\nsold = "Sold: {sold} megawatt-hours"'), "EUR")
    sold = t.mwh(line("any", "1.5", "MWh", "0", "0").quantity)
    assert t("energy.sold", sold=sold) == "Sold: 1.500 megawatt-hours"
    assert "1,500\u00a0kWh" in t("energy.none", used=sold)
