"""The id that a mistyped one may have been meant as."""

from collections.abc import Collection
from difflib import get_close_matches


def did_you_mean(typed: str, known: Collection[str]) -> str:
    """A sentence with a space before it, or nothing."""
    folded = {one.casefold(): one for one in sorted(known)}
    # Long numbers from one range are all alike.
    near = get_close_matches(typed.casefold(), folded, 1, 0.9 if typed.isdecimal() else 0.6)
    return f" Did you mean {folded[near[0]]}?" if near else ""
