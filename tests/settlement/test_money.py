from decimal import Decimal
from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st

from billing.settlement.money import apportion, money


@pytest.mark.parametrize(
    ("value", "rounded"),
    [
        (2.675, "2.68"),  # as a float it lies just below the half
        (-2.675, "-2.68"),
        (0.125, "0.13"),
        (1.0049, "1.00"),
        (-0.004, "0.00"),
        (1234567.005, "1234567.01"),
        (Decimal(1) / 3 * Decimal("0.045"), "0.02"),
    ],
)
def test_halves_go_away_from_zero(value, rounded):
    assert str(money(value)) == rounded


def test_the_largest_remainders_get_the_spare_cents():
    shares = apportion([0.334, 0.333, 0.337, -0.004], Decimal("1.00"))
    assert list(map(str, shares)) == ["0.33", "0.33", "0.34", "0.00"]


@given(st.lists(st.integers(-(10**9), 10**9), min_size=1, max_size=40))
def test_apportioned_shares_sum_to_the_whole_and_none_moves_a_cent(parts):
    whole = money(Decimal(sum(parts)) / 10**4)
    shares = apportion([part / 10**4 for part in parts], whole)
    assert sum(shares) == whole
    for share, part in zip(shares, parts, strict=True):
        assert abs(Fraction(share) - Fraction(part, 10**4)) < Fraction(1, 100)
