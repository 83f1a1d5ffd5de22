import pytest

from billing.settlement.pooling.verdict import grade_span


@pytest.mark.parametrize(
    ("grades", "words"),
    [
        ((0, 1), "0 to 1"),
        ((2 / 3, 0.9999), "0.667 to 0.999"),
        ((1, 1), "1 only"),
        ((0.5000014, 0.5000036), "0.500002 to 0.500003"),
    ],
)
def test_a_range_of_grades_is_rounded_inwards_however_narrow(grades, words):
    assert grade_span(grades) == words
