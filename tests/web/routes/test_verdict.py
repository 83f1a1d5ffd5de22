from dataclasses import replace
from types import SimpleNamespace

import pytest

from billing.settlement.pooling.verdict import Verdict
from billing.web.templating import TEMPLATES


@pytest.mark.parametrize(("after", "said"), [("stable", True), ("unstable", False)])
def test_the_console_credits_adjustments_only_if_they_made_it_stable(after, said):
    before = Verdict(
        verdict="unstable",
        min_excess=-5,
        bound=-5,
        coalition=("A",),
        stable_grades=None,
        possible_grades=None,
    )
    now = replace(before, verdict=after)
    sharing = SimpleNamespace(
        stability=now,
        before_repair=before,
        repair_failed=not said,
        repair_caveats="Caveat.",
        standard_error=0,
        stability_as_billed=None,
    )
    text = TEMPLATES.get_template("parts.html").module.verdict(sharing, "EUR")
    assert ("after adjustments" in text) is said
    assert text.count("Caveat.") == 1
    assert text.count("A would gain 5 EUR") == 1
