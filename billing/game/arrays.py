"""Array types, and the checks that every argument passes."""

import math
from decimal import Decimal
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike, NDArray

from billing.game.errors import GameError

Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]
Indices = NDArray[np.intp]


def read_only(values: Floats) -> Floats:
    """A view that cannot be written to; the caller's own array stays as it was."""
    view = values.view()
    view.flags.writeable = False
    return view


def checked(name: str, values: ArrayLike, shape: tuple[int | None, ...]) -> Floats:
    """Finite floats of this shape, read-only. None in the shape stands for any length."""
    try:
        array = np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise GameError(f"{name} must be numbers, in rows of equal length: {error}") from error
    if array.ndim != len(shape) or any(
        wanted not in (None, found) for wanted, found in zip(shape, array.shape, strict=True)
    ):
        expected = "(consumers, intervals)" if None in shape else str(shape)
        raise GameError(f"{name} has shape {array.shape}; it must be {expected}.")
    # A sum is finite only if its terms are, and needs no second array.
    with np.errstate(all="ignore"):
        finite = np.isfinite(array.sum())
    if not finite:
        where = np.unravel_index(np.argmax(np.abs(array)), array.shape)
        raise GameError(
            f"{name}{[int(i) for i in where]} is {array[where]}; give a finite number. "
            "A missing value is not taken for zero."
        )
    return read_only(array)


def checked_amount(name: str, value: float) -> float:
    """One finite number that is not negative."""
    if not isinstance(value, Real | Decimal) or not 0 <= float(value) < math.inf:
        raise GameError(f"{name} is {value!r}; give a number from 0 up. It is usually below 1.")
    return float(value)


def checked_count(name: str, value: int, low: int, high: int) -> int:
    """A whole number from low to high."""
    if not isinstance(value, int | np.integer) or not low <= value <= high:
        raise GameError(f"{name} is {value!r}; give a whole number from {low} to {high:,}.")
    return int(value)
