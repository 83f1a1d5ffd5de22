"""The bill as it is printed: page 1, each meter, and corrections."""

import re
import shutil
from dataclasses import replace
from decimal import ROUND_HALF_UP, Decimal
from typing import get_args

import pytest

from billing.documents.bill.invoice import invoice_pdf
from billing.documents.theming.theme import Theme
from billing.settings.schema import PdfEngine
from tests.command_line import Billing
from tests.documents.bill.test_invoice import lacking, words
from tests.documents.examples import in_danish
from tests.documents.pdf_text import pages_of, words_by_page
from tests.journeys.tariffs.price_lists import bring
from tests.journeys.tariffs.test_billing_by_meter import LINKS, RECORDS
from tests.portfolio import Portfolio, instants, issue, meter, readings


def printed(document):
    return pages_of(invoice_pdf(document, Theme()))


@pytest.fixture
def pool(given, tmp_path):
    """As in conftest.py, but with real PDFs."""
    return Billing(shutil.copytree(given.folder, tmp_path / "pool"))


@pytest.fixture
def may(pool):
    bring(pool, RECORDS, LINKS)
    return {one.consumer_id: one for one in issue(pool, "2024-05")}


def test_each_meter_has_its_place_and_its_tax_in_three_amounts(may, given):
    first, second, *_ = printed(in_danish(may["D"]))
    kwh = sum(Decimal(str(one)) for one in given.kwh("C", "2024-05-10").values())
    minimum = str((kwh * Decimal("0.004")).quantize(Decimal("0.01"), ROUND_HALF_UP))
    assert not lacking(first, "22 af 31 dage", "øre/kWh", "Reg.nr. 9999 · Kontonr. 0000012345")
    assert not lacking(first, "CVR-nr.", "I alt inkl. moms, DKK", f"Aftagenummer {meter('C')}")
    assert not lacking(
        second, "Leveringssted:", f"minimumsafgift (0,4 øre/kWh) {minimum.replace('.', ',')} og"
    )


def test_both_engines_print_the_same_words_on_the_same_pages(may):
    for document in may["A"], in_danish(may["D"]):
        slow, fast = (invoice_pdf(document, Theme(engine=one)) for one in get_args(PdfEngine))
        assert slow != fast
        assert words_by_page(slow) == words_by_page(fast) != []


def test_a_calculator_gives_every_amount_from_what_is_printed(may):
    text = " ".join(map(words, may.values())).replace(",", "")
    lines = re.findall(r"(-?[\d.]+) kWh (?:≈ )?(-?[\d.]+) øre/kWh (-?\d+\.\d\d) ", text)
    assert len(lines) > 15
    for kwh, price, amount in lines:
        product = Decimal(kwh) * Decimal(price) / 100
        assert product.quantize(Decimal("0.01"), ROUND_HALF_UP) == Decimal(amount)
    assert not re.findall(r"\d MWh|/MWh", text)


def test_use_is_held_against_last_month_as_it_stood_at_issue(may, pool, given):
    june = {one.consumer_id: one for one in issue(pool, "2024-06")}
    before, now = (
        sum(sum(given.kwh(name, *days).values()) for name in "AB")
        for days in [(), ("2024-06-01", "2024-06-30")]
    )
    change = f"{abs(now / before - 1):.1%}".replace(".0%", "%")
    assert f"Use in May 2024 {before:,.0f} kWh Now {change}" in words(june["A"])
    price = june["A"].totals.net * 100 / Decimal(str(now))
    assert f"All-in price, before VAT {price:,.2f} øre/kWh" in words(june["A"])
    assert re.search(r"Use in May 2024 [\d,]+ kWh 22 of 31 days", words(june["D"]))


def test_a_correction_is_one_page_with_the_tax_of_the_meter_that_changed(may, pool, given):
    start, kwh = next(iter(given.kwh("A").items()))
    pool.import_text(readings("A", {start: kwh + 10}))
    [correction] = (one for one in issue(pool, "2024-05") if one.consumer_id == "A")
    [page] = printed(correction)
    taxes = page.partition("Electricity tax on this document")[2]
    assert meter("A") in taxes
    assert meter("B") not in taxes
    [change] = correction.sections[0].tax_changes
    [line] = (one for one in correction.sections[0].lines if one.tax)
    assert (change.kwh, change.total) == (10, line.amount)


def test_the_total_stays_on_page_1_however_many_lines_there_are(may):
    own = may["A"].sections[0]
    tariff = next(one for one in own.lines if one.key.startswith("tariff"))
    more = tuple(replace(tariff, key=f"tariff:1:{n}", text=f"Zone {n}") for n in range(40))
    first, *later = printed(replace(may["A"], sections=(replace(own, lines=own.lines + more),)))
    summed = 40 * tariff.amount + sum(
        one.amount
        for one in own.lines
        if one.key.count(":") == 2 and not one.tax and one.vat_rate == tariff.vat_rate
    )
    assert not lacking(first, "Total, DKK", "Grid tariffs, subscriptions and fees", f"{summed:,}")
    assert "Zone 39" in " ".join(later)


def test_use_is_held_against_the_same_month_last_year(billing):
    uses = []
    for year in (2023, 2024):
        portfolio = Portfolio(f"{year}-05-01", f"{year}-05-31", seed=year)
        first, *_ = issue(portfolio.into(billing), f"{year}-05")
        uses.append(sum(map(portfolio.kwh["A"].get, instants(f"{year}-05-01", f"{year}-05-31"))))
    before, now = uses
    change = f"{abs(now / before - 1):.1%}".replace(".0%", "%")
    assert f"Use in May 2023 {before:,.0f} kWh Now {change}" in words(first)
