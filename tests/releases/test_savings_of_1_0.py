"""What release 1.0 issued keeps its figures, and what is issued now has the saving as billed."""

from decimal import Decimal as D

import pytest

from tests.command_line import Billing
from tests.documents.pdf_text import pages_of

KEYS = ("imbalance_socialized", "imbalance_expected", "reconciliation", "stability_adjustment")


def billed(consumer):
    return sum(D(consumer["lines"].get(key, 0)) for key in KEYS)


def saving(consumer):
    return D(consumer["standalone_cost"]) - billed(consumer)


def test_an_old_month_is_shown_as_billed(left_by_1_0, printed_by_1_0):
    shown = Billing(left_by_1_0).json("show", "2025-02")
    then = printed_by_1_0["show 2025-02"]["consumers"]
    assert [D(one["saving"]) for one in shown["consumers"]] == list(map(saving, then))
    # One consumer is a group too.
    assert D(shown["stability_as_billed"]["min_excess"]) <= min(map(saving, then)) + D("0.01")


def test_a_lost_invoice_is_made_again_with_the_figures_that_it_was_issued_with(left_by_1_0):
    path = min(left_by_1_0.glob("out/2025-02/0*.pdf"))
    _, before = pages_of(path.read_bytes())
    path.unlink()
    Billing(left_by_1_0)("render", "2025-02")
    assert "Your share in the pool" in before
    assert pages_of(path.read_bytes())[1] == before


@pytest.mark.parametrize("copied_templates", [False, True])
def test_its_draft_is_issued_with_the_saving_as_billed_and_counts_its_months(
    left_by_1_0, printed_by_1_0, copied_templates
):
    if copied_templates:
        (left_by_1_0 / "own_templates").rename(left_by_1_0 / "templates")
    issued, read = Billing(left_by_1_0).json("approve", "2025-04"), 0
    for document in issued["documents"]:
        text = " ".join(pages_of((left_by_1_0 / document["pdf"]).read_bytes()))
        savings = [
            saving(one)
            for month in "1234"
            for one in printed_by_1_0[f"show 2025-0{month}"]["consumers"]
            if one["consumer_id"] == document["consumer_id"] and one["standalone_cost"]
        ]
        if "Your cost alone" in text and savings[1:]:
            read += 1
            assert (
                f"{'Saving' if savings[-1] > 0 else 'More than alone'} {abs(savings[-1]):,} "
                in text
            )
            assert f"you have been billed {abs(sum(savings)):,} " in text
            assert "Your share is lower" not in text and "Your share is higher by" not in text
    assert read
