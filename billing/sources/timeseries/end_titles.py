"""Whether the rows above the header say that each time is its interval's end."""

import re
from typing import NamedTuple

from billing.sources.tables.dates import MONTHS

SAYS_START = re.compile("start|begin|from|fra")
_STEP = r"(hour|interval|time[nr]s?\b|kvarter)\w*"
_LINK = r"is|are|marks?|shows?|at|the|period|er|angiver|viser|ved|periodens"
_OF_ROWS = re.compile(
    rf"\b({_STEP}[- ](end(ing|ed)?|(af)?slut\w*|udløb)"
    rf"|(end[- ]of|(af)?slutning(en)? (af|på))[- ](the |each |hvert? )?({_STEP}|time\b)"
    rf"|(time ?stamps?|time|times|tid|tidsstemp\w+|tidspunkt\w*)([ =:(\[]+({_LINK})\b)*"
    r"[ =:(\[]+(end(ing)?|slut(tid\w*|ning\w*)?|til(?=[)\]]|$)))\b",
    re.MULTILINE,
)
_OF_REPORT = re.compile(r"\b((period|quarter)[- ]end(ing|ed)?|end of (the |each )?period)\b")
_NOUN = re.compile(r"\w+ (end|slut|sluttid)")
_VALUE = re.compile(rf"[\s:=-]*((date|time|on|den|kl)\b[\s:.]*)?([0-9]|{'|'.join(MONTHS)})")


class EndTitle(NamedTuple):
    """The title's `words`, and what they are about.

    Attributes:
        of_rows: They speak of hours or timestamps, not of a period, which may be the report's.
        is_label: Like "Interval end", or before a date or beside a start, they may head a field.
    """

    words: str
    of_rows: bool
    is_label: bool


def end_title(titles: str) -> EndTitle | None:
    """The one that says most."""
    titles = titles.lower()
    found = [
        EndTitle(re.sub(r"[(\[]", "", said[0]), words is _OF_ROWS, _is_label(titles, said))
        for words in (_OF_ROWS, _OF_REPORT)
        for said in words.finditer(titles)
    ]
    telling = (one for one in found if one.of_rows or not one.is_label)
    return max(telling, key=lambda one: (one.of_rows, not one.is_label), default=None)


def _is_label(titles: str, said: re.Match[str]) -> bool:
    near = titles[max(said.start() - 60, 0) : said.end() + 60]
    return bool(
        _NOUN.fullmatch(said[0])
        or _VALUE.match(titles, said.end())
        or re.search("start|begin", near)
    )
