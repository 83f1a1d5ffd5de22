from decimal import ROUND_HALF_UP, Decimal

from babel.numbers import format_decimal
from hypothesis import given
from hypothesis import strategies as st

from billing.documents.theming.theme import Theme


@given(
    st.decimals(-(10**9), 10**9, places=7),
    st.sampled_from(
        [("#,##0", 0, 0), ("#,##0.00", 2, 2), ("#,##0.00####", 2, 6), ("#,##0.#", 0, 1)]
    ),
    st.sampled_from([("en", "en_GB"), ("da", "da_DK")]),
)
def test_numbers_are_written_as_babel_writes_them(value, shape, language):
    (pattern, places, most), (ours, locale) = shape, language
    rounded = value.quantize(Decimal(10) ** -most, ROUND_HALF_UP) + 0
    assert Theme().wording(ours).number(value, places, most) == format_decimal(
        rounded, pattern, locale=locale
    )
