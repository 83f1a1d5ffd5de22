"""A correction gives the causes that applied to that consumer, and no others."""

import pytest

from billing.documents.bill.captions import correction
from billing.documents.theming.theme import Theme
from tests.portfolio import Portfolio, as_csv, instants, issue, readings

MAY = "2024-05"
HOURS = instants("2024-05-01", "2024-05-04")
TARIFF = {"charge": "grid", "text": "Grid", "per": "kwh", "vat_rate": 0.25, "start": "2024-05-01"}


@pytest.fixture
def portfolio(billing):
    """C is supplied for the first two days only, and nobody on the fifth."""
    portfolio = Portfolio("2024-05-01", "2024-05-05")
    for row, end in zip(portfolio.contracts, "442", strict=True):
        row["end"] = f"2024-05-0{end}"
    portfolio.into(billing).configure("imbalance", mechanism="gately")
    billing.import_text(
        as_csv([TARIFF | {"price": "0.01", "consumer_id": who} for who in ("", "B")])
    )
    issue(billing, MAY)
    return portfolio


def causes(billing, *texts):
    for text in texts:
        billing.import_text(text)
    sections = {one.consumer_id: one.sections[0] for one in issue(billing, MAY)}
    return {
        key: [*one.causes, *(f"their {cause}" for cause in one.causes_elsewhere)]
        for key, one in sections.items()
    }, sections


def test_another_members_reading_is_called_that_and_names_nobody(billing, portfolio):
    found, sections = causes(billing, readings("C", dict.fromkeys(HOURS[:6], 400)))
    assert found == {
        "A": ["pool", "their readings"],
        "B": ["pool", "their readings"],
        "C": ["readings"],
    }
    said = " ".join(correction(sections["A"], Theme().wording("en")))
    assert "Another member's meter readings" in said and "Consumer C" not in said


def test_other_members_extra_days_are_no_change_of_prices_or_production(billing, portfolio):
    longer = [row | {"end": "2024-05-05"} for row in portfolio.contracts[::2]]
    found, _ = causes(billing, as_csv(longer))
    assert found == {
        "A": ["contract", "pool", "their contract"],
        "B": ["pool", "their contract"],
        "C": ["contract", "pool", "their contract"],
    }


def test_a_new_address_and_an_overridden_tariff_are_no_causes(billing, portfolio):
    b = portfolio.contracts[1]
    moved = as_csv([b | {"end": "2024-05-02"}, b | {"start": "2024-05-03", "address": "Nyvej 1"}])
    tariff = as_csv([TARIFF | {"price": "0.02"}])
    found, _ = causes(billing, moved, tariff, readings("C", dict.fromkeys(HOURS[:6], 400)))
    assert found == {
        "A": ["charges", "pool", "their readings"],
        "B": ["pool", "their readings"],
        "C": ["readings", "charges"],
    }


def test_a_price_on_a_day_without_supply_is_not_the_consumers_own(billing, portfolio):
    rows = ({"price_area": "DK1", "start": h.isoformat(), "imbalance": 400} for h in HOURS[72:])
    found, _ = causes(billing, as_csv(rows))
    assert found == {"A": ["prices"], "B": ["prices"], "C": ["pool", "their prices"]}


def test_a_reading_of_ones_own_does_not_hide_anothers(billing, portfolio):
    small = readings("C", {HOURS[0]: portfolio.kwh["C"][HOURS[0]] + 1})
    found, _ = causes(billing, small, readings("A", dict.fromkeys(HOURS[:6], 2000)))
    assert found["C"] == ["readings", "pool", "their readings"]


@pytest.mark.parametrize("revised", [False, True])
def test_a_true_up_names_revised_day_ahead_prices_only_if_there_are_any(billing, revised):
    portfolio = Portfolio("2024-05-01", "2024-05-02")
    del portfolio.imbalance[HOURS[0]]
    issue(portfolio.into(billing), MAY, provisional=True)
    price = portfolio.day_ahead[HOURS[0]] + 50 * revised
    row = {"price_area": "DK1", "start": HOURS[0].isoformat(), "day_ahead": price, "imbalance": 9}
    assert causes(billing, as_csv([row]))[0]["C"] == ["reconciled", "prices"][: 1 + revised]
