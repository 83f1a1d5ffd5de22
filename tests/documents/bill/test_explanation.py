"""What a bill says of its saving. The example is billed 327.48 for imbalance, on 120.5 MWh."""

import re
from dataclasses import replace
from decimal import Decimal as D

import pytest

from billing.documents.bill.invoice import invoice_pdf
from billing.documents.theming.theme import Theme
from billing.settlement.ledger.document import YearToDate
from tests.documents.bill.test_invoice import lacking, words
from tests.documents.examples import EXAMPLES, in_danish
from tests.documents.mail.test_messages import body, mailed
from tests.documents.pdf_text import pages_of

YEAR = YearToDate(D("140.10"), 10)


def bill(alone, *, rate="2.5", year=YEAR, name="ordinary", **basis):
    one = EXAMPLES[name]
    [section] = one.sections
    section = replace(
        section,
        version=2,
        basis=replace(section.basis, **basis),
        statement=replace(section.statement, standalone_cost=D(alone)),
        actual_rate=rate and D(rate),
        year_to_date=year,
    )
    return replace(one, sections=(section,))


@pytest.mark.parametrize(
    ("one", "said", "unsaid"),
    [
        (
            bill("412.80"),
            [
                "alone 412.80 EUR Billed to you for imbalance 327.48 EUR Saving 85.32 EUR",
                "10 months up to and including October 2024, you have been billed 140.10 EUR less",
            ],
            ["62.50", "better off outside"],
        ),
        (
            # 40% × (2.5 − 1) × 120.5 = 72.30
            bill("300.00", rate="1", year=YearToDate(D("-8.00"), 2)),
            [
                "More than alone 27.48 EUR",
                "expected rate of 0.25 cents/kWh, but the pool's actual rate was 0.10 cents/kWh",
                "which adds 72.30 EUR",
                "billed 8.00 EUR more than alone",
            ],
            ["Saving", "saved", "one rate per kWh"],
        ),
        (
            bill("200.00", rate="3", year=YearToDate(D("-127.48"), 1)),
            [
                "one rate per kWh",
                "own share of the pool's cost is above",
                "first settled month of 2024",
            ],
            ["actual rate was", "also adds"],
        ),
        (
            bill("200.00", rate="1", socialized="actual"),
            ["40% is billed at the pool's actual cost per kWh"],
            ["actual rate was", "is not reconciled"],
        ),
        (bill("327.47"), ["More than alone 0.01 EUR", "comes from rounding"], ["one rate per kWh"]),
        (bill("327.48"), ["Difference 0.00 EUR", "the same for imbalance"], ["Saving"]),
        (bill("412.80", settlement="one_price"), ["Saving 85.32 EUR"], ["pooling saved you"]),
        (bill("300.00", rate=None, year=None), ["pay 27.48 EUR more"], ["this year"]),
    ],
)
def test_it_says_what_is_true_of_the_amounts_billed(one, said, unsaid):
    assert (lacking(words(one), *said), lacking(words(one), *unsaid)) == ([], unsaid)
    assert not re.findall(r"\b(?:the|your|of|and|October)\b", words(in_danish(one)), re.I)


@pytest.mark.parametrize("kind", ["plain", "html"])
def test_the_mail_has_the_bills_figures(kind):
    text = " ".join(body(mailed(bill("300.00", rate="1")), kind).split())
    assert not lacking(text, "pay 27.48 EUR more", "adds 72.30 EUR", "billed 140.10 EUR less")
    assert "alone" not in body(mailed(EXAMPLES["ordinary"]), kind)


def test_every_cause_and_the_exchange_rates_fit_on_the_last_page():
    _, _, last = pages_of(invoice_pdf(in_danish(bill("20", rate="2", name="kroner")), Theme()))
    assert not lacking(
        last, "Forbrug og ubalance i", "Mere end alene 307,48 DKK", "24,10 DKK", "31. okt.: 7,4591"
    )
