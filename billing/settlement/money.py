"""All rounding of money and rates: half away from zero."""

from collections.abc import Iterable, Sequence
from decimal import ROUND_FLOOR, ROUND_HALF_UP, Context, Decimal

ZERO = Decimal("0.00")
CENT = Decimal("0.01")
_WITHOUT_NOISE = Context(prec=24)
_STEPS = [Decimal(1).scaleb(-places) for places in range(13)]


def exact(value: float | Decimal) -> Decimal:
    """A computed value as a decimal, less the noise that would decide a half cent."""
    if isinstance(value, Decimal):
        # 1/3 of a month is cut at 28 digits, so 1/3 × 0.045 would fall just short of 0.015.
        return _WITHOUT_NOISE.plus(value)
    return Decimal(f"{value:.9f}" if abs(value) < 1e5 else f"{value:.14g}")


def rounded(value: float | Decimal, places: int) -> Decimal:
    # Adding zero turns -0.00 into 0.00.
    return exact(value).quantize(_STEPS[places], ROUND_HALF_UP) + 0


def money(value: float | Decimal) -> Decimal:
    return rounded(value, 2)


def total(amounts: Iterable[Decimal]) -> Decimal:
    return sum(amounts, ZERO)


def apportion(shares: Sequence[float], whole: Decimal) -> list[Decimal]:
    """Round shares to cents that sum to `whole`, by largest remainder; ties go to the first."""
    unrounded = [exact(share) for share in shares]
    amounts = [share.quantize(CENT, ROUND_FLOOR) + 0 for share in unrounded]
    spare = to_cents(whole - total(amounts))
    if not 0 <= spare <= len(amounts):
        raise ValueError(f"shares that sum to {sum(unrounded)} cannot be rounded to {whole}")
    for index in sorted(range(len(amounts)), key=lambda i: amounts[i] - unrounded[i])[:spare]:
        amounts[index] += CENT
    return amounts


def to_cents(amount: Decimal) -> int:
    return int(amount.scaleb(2))


def from_cents(cents: int) -> Decimal:
    return Decimal(cents).scaleb(-2)
