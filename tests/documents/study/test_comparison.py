import io
from dataclasses import replace
from decimal import Decimal

import pytest
from pypdf import PdfReader

from billing.documents.study.comparison import Comparison
from billing.documents.study.comparison_pdf import comparison_pdf
from billing.documents.theming.theme import Theme
from billing.game import Game, compare_mechanisms
from billing.settlement.terms import Terms
from billing.settlement.timeseries.calendar import Month
from tests.game.games import make

MAY = Month(2024, 5)
TERMS = Terms(
    price_area="DK1",
    time_zone="Europe/Copenhagen",
    currency="EUR",
    settlement="two_price",
    mechanism="gately",
    individualization_grade=Decimal("0.8"),
    on_unstable="warn",
    stability_effort=0,
    shapley_samples=4,
    vat_rate=Decimal("0.25"),
    estimate_gaps_up_to_hours=0,
    plant_technologies={},
)
# The pool pays 40, and VCG hands the first 10.
# The second pays 20 at flat rate, nothing alone, −10 at marginal price and −5 at the Gately point.
PAIR = Game([[-5], [1]], [0], [10], [1, 1])


def compared(game, name="C{}", **terms):
    return Comparison.of(
        game,
        compare_mechanisms(game, samples=4, effort=0),
        first=MAY,
        last=MAY,
        terms=replace(TERMS, **terms),
        consumer_ids=[name.format(place) for place in range(game.size)],
        monthly_grades=None,
    )


def pages(comparison):
    pdf = comparison_pdf(comparison, Theme(), "Test Power ApS")
    return [" ".join(page.extract_text().split()) for page in PdfReader(io.BytesIO(pdf)).pages]


def test_advised_grades_are_rounded_inwards():
    advice = next(compared(PAIR).conclusion())
    assert advice.startswith("marginal_price suits this portfolio")
    assert advice.endswith("grades from 0.667 to 1.")


@pytest.mark.parametrize(
    ("terms", "said"),
    [
        ({}, "gately at grade 0.8, is stable on this period."),
        ({"individualization_grade": Decimal("0.79")}, 'set on_unstable = "repair".'),
        ({"mechanism": "flat_rate", "on_unstable": "repair"}, "repaired where a month needs it."),
        ({"mechanism": "vcg"}, "leaves 50.00 EUR unrecovered."),
    ],
)
def test_it_ends_on_the_present_setting(terms, said):
    assert list(compared(PAIR, **terms).conclusion())[-1].endswith(said)


def test_the_pdf_holds_the_figures_and_opens_with_the_advice():
    first, second, _ = pages(compared(PAIR, name="<b>{}&"))
    assert "flat_rate 0.00 unstable -20.00 <b>1& 1 none" in first
    assert "<b>0& 50.00 45.00 90%" in second
    assert first.index("marginal_price suits this portfolio") < first.index("Imbalance cost alone")


def test_the_pdf_is_as_short_with_10_000_consumers():
    first, second, _ = pages(
        compared(make("ordinary", 10_000, intervals=100), mechanism="nucleolus")
    )
    assert "nucleolus is left out" in first
    assert "shapley is sampled" in first
    assert "largest of 10,000 consumers" in second
    assert "nucleolus, cannot take this many" in first


@pytest.mark.parametrize(("kind", "size"), [("ordinary", 1), ("idle", 1), ("one price", 4)])
def test_a_pool_that_saves_nothing_has_a_pdf_that_says_so(kind, size):
    text = " ".join(pages(compared(make(kind, size))))
    assert "Nothing: every group costs the sum" in text
    assert "nan" not in text.lower().split()
