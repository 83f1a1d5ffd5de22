"""Dates and times as people and programs write them. The whole table decides day and month."""

import re
from collections.abc import Callable, Sequence
from datetime import date
from typing import NamedTuple

from billing.errors import InputError
from billing.settlement.timeseries.calendar import FIRST_YEAR, LAST_YEAR
from billing.sources.timeseries.steps import DAY, HOUR, MINUTE

Refusal = Callable[[int, str], InputError]
"""Makes the error for the text with an index, from words that read on from that text."""

_EPOCH = date(1970, 1, 1).toordinal()
_MONTH_NAMES = "jan feb mar apr may|maj jun jul aug sep oct|okt nov dec"
MONTHS = {name: n for n, names in enumerate(_MONTH_NAMES.split(), 1) for name in names.split("|")}
_CLOCK = (
    r"(?:(?:t|,? +(?:kl\.? )?)(?P<hour>\d\d?)[:.](?P<minute>\d\d)"
    r"(?:[:.](?P<second>\d\d)(?:[.,]0+)?)? ?(?P<half>[ap]m)?"
    r" ?(?:\(?(?P<offset>z|utc|gmt|[cew]es?t|(?:utc|gmt)?[-+]\d\d(?::?[0-5]\d)?)\)?)?)?"
)
_FORMS = [
    re.compile(day + _CLOCK, re.ASCII)
    for day in (
        r"(?P<year>\d{4})(?P<iso>[-/.])(?P<month>\d\d?)(?P=iso)(?P<day>\d\d?)",
        r"(?P<day>\d\d?)(?P<by>[-/.])(?P<month>\d\d?)(?P=by)(?P<year>\d{4})",
        r"(?P<day>\d\d?)\.?[- ](?P<month>[a-z]{3})[a-z]{0,6}\.?[- ](?P<year>\d{4})",
        r"(?P<month>[a-z]{3})[a-z]{0,6}\.? (?P<day>\d\d?),? (?P<year>\d{4})",
    )
]
_NAMED_OFFSETS = {
    name: hours * HOUR
    for hours, names in enumerate(("z utc gmt wet", "cet west", "cest eet", "eest"))
    for name in names.split()
}
_ISO_REMEDY = "Write dates year first, like 2024-01-31"


class Stamp(NamedTuple):
    """A date and time as written, the day first where that is open.

    Attributes:
        clock: Seconds after midnight, if it has a time.
        offset: Seconds ahead of UTC, if it says.
        by: The mark between day and month, if they come before the year; else empty.
    """

    year: int
    month: int
    day: int
    clock: int | None
    offset: int | None
    by: str

    @property
    def date(self) -> date:
        return date(self.year, self.month, self.day)

    @property
    def wall(self) -> int:
        """Seconds since 1970 on its own clock."""
        return (self.date.toordinal() - _EPOCH) * DAY + (self.clock or 0)

    @property
    def swappable(self) -> bool:
        return self.day <= 12 and self.day != self.month

    def swapped(self) -> "Stamp":
        return self._replace(month=self.day, day=self.month)


def read_stamps(
    texts: Sequence[str],
    refusal: Refusal,
    *,
    from_cells: bool = False,
    day_first: bool = False,
    check_order: bool = True,
) -> list[Stamp | None]:
    """None for an empty text.

    Args:
        from_cells: They are a workbook's dates, which may have been swapped on entry.
        day_first: The source is known to write 03/04 for 3 April.
        check_order: Refuse dates whose day and month may be the other way round.
    """
    stamps: dict[int, Stamp] = {}
    for index, text in enumerate(texts):
        try:
            if text:
                stamps[index] = _parse(text)
        except ValueError as cause:
            raise refusal(index, str(cause)) from None
    open_ = {index: stamp for index, stamp in stamps.items() if stamp.by}
    day_first = day_first or any(stamp.day > 12 for stamp in open_.values())
    month_first = not day_first and any(s.month > 12 and s.by == "/" for s in open_.values())
    if month_first:
        stamps.update({index: stamp.swapped() for index, stamp in open_.items()})
    for index, stamp in stamps.items():
        try:
            _check(stamp)
        except ValueError as cause:
            raise refusal(index, str(cause)) from None
    doubtful = [n for n, s in stamps.items() if s.swappable and (s.by or from_cells)]
    if doubtful and check_order:
        _check_order(stamps, doubtful, day_first or month_first, refusal)
    return [stamps.get(index) for index in range(len(texts))]


def instant_seconds(text: str) -> int:
    """A time in a program's message, where UTC goes without saying. Raises ValueError."""
    stamp = _parse(text)
    if stamp.by or stamp.clock is None:
        raise ValueError("is not a time like 2024-01-31T23:00:00Z")
    _check(stamp)
    return stamp.wall - (stamp.offset or 0)


def _parse(text: str) -> Stamp:
    plain = " ".join(text[:100].lower().removeprefix("'").split())
    match = next(filter(None, (form.fullmatch(plain) for form in _FORMS)), None)
    if not match or not (match["month"].isdigit() or match["month"] in MONTHS):
        if re.fullmatch(r"\d{5}([.,]\d+(e0)?)?", plain):
            raise ValueError("is a spreadsheet's day number; format the column as date and time")
        raise ValueError("is not a date or time; write it like 2024-01-31 or 2024-01-31 13:00")
    month = MONTHS.get(match["month"]) or int(match["month"])
    by = match.groupdict().get("by", "")
    return Stamp(int(match["year"]), month, int(match["day"]), _clock(match), _offset(match), by)


def _clock(match: re.Match[str]) -> int | None:
    if match["hour"] is None:
        return None
    hour, minute, second = (int(match[part] or 0) for part in ("hour", "minute", "second"))
    if match["half"] and hour <= 12:
        hour = hour % 12 + 12 * (match["half"] == "pm")
    clock = hour * HOUR + minute * MINUTE + second
    if minute > 59 or second > 59 or clock > DAY:
        raise ValueError("has a time of day that does not exist; correct it")
    return clock


def _offset(match: re.Match[str]) -> int | None:
    text = match["offset"]
    if text is None:
        return None
    if text in _NAMED_OFFSETS:
        return _NAMED_OFFSETS[text]
    digits = re.sub(r"\D", "", text)
    seconds = int(digits[:2]) * HOUR + int(digits[2:] or 0) * MINUTE
    if seconds > 14 * HOUR:
        raise ValueError("has an offset from UTC that does not exist; correct it")
    return -seconds if "-" in text else seconds


def _check(stamp: Stamp) -> None:
    if not FIRST_YEAR <= stamp.year <= LAST_YEAR:
        raise ValueError(f"is outside the years {FIRST_YEAR} to {LAST_YEAR}; correct it")
    try:
        date(stamp.year, stamp.month, stamp.day)
    except ValueError:
        raise ValueError(
            f"is a date that does not exist, or has day and month swapped. {_ISO_REMEDY}"
        ) from None


def _check_order(
    stamps: dict[int, Stamp], doubtful: list[int], proven: bool, refusal: Refusal
) -> None:
    other_way = stamps | {index: stamps[index].swapped() for index in doubtful}
    gain = _seams(other_way) - _seams(stamps)
    # Date cells are seldom wrong, so one chance seam does not count against them.
    if gain > (0 if stamps[doubtful[0]].by else 1):
        raise refusal(
            doubtful[0],
            "seems to have day and month swapped: as written the series jumps by a month at "
            f"midnight, and the other way round it runs on. {_ISO_REMEDY}",
        )
    slashed = [index for index in doubtful if stamps[index].by == "/"]
    if slashed and not proven and gain == 0:
        raise refusal(
            slashed[0],
            f"is ambiguous: nothing in the file shows whether day or month is first. {_ISO_REMEDY}",
        )


def _seams(stamps: dict[int, Stamp]) -> int:
    """At how many midnights the times run on from one day into the next."""
    timed = [(stamp.date.toordinal(), stamp.clock or 0) for stamp in stamps.values()]
    evenings = {day for day, clock in timed if clock >= DAY - HOUR}
    return len(evenings & {day - 1 for day, clock in timed if clock <= HOUR})
