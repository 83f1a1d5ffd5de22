"""The ways in which a row gives its interval: in one cell or several, by the clock or by number."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from billing.errors import InputError
from billing.settlement.timeseries.calendar import instant, midnight
from billing.sources.messages import quoted
from billing.sources.tables.clock import Indices
from billing.sources.tables.dates import Stamp, read_stamps
from billing.sources.tables.distinct import Distinct
from billing.sources.timeseries.end_titles import SAYS_START
from billing.sources.timeseries.steps import DAY, HOUR, MINUTE, QUARTER
from billing.sources.vocabulary import key

_NUMBER = re.compile(r"([0-9]{1,3})([.,]0)?")
_TIME = r"[0-9]{1,3}(?:[:.][0-9]{2}){0,2}(?: ?[ap]m)?"
_DATELESS = re.compile(rf"(?:kl\.? ?)?({_TIME})(?: ?[-–] ?({_TIME}))?", re.IGNORECASE)
# Without the spaces, 13:00-14:00 after a date is a time and its offset.
_SPAN = re.compile(r"(.+ .+?) [-–] (.+)|(.+ [0-9]{2})[-–]([0-9]{2})")
_MIDNIGHT = re.compile(r"0?0([:.]00){0,2}|12([:.]00){0,2} ?am", re.IGNORECASE)
_ENDING_DATE = re.compile("til|to|end|slut")


@dataclass(frozen=True, slots=True)
class TimeColumn:
    """For each row, `codes` has an index into `texts`. Refusals quote the cell of `source`."""

    source: Distinct
    codes: Indices
    texts: Sequence[str]
    day_first: bool = False
    counted: Sequence[Stamp | None] = ()

    @property
    def name(self) -> str:
        return key(self.source.table.names[self.source.column])

    def refusal(self, code: int, cause: object) -> InputError:
        return self.source.refusal_at(int((self.codes == code).argmax()), cause)

    def zone(self, local: ZoneInfo) -> ZoneInfo:
        return ZoneInfo("UTC") if "utc" in self.name else local

    def stamps(self) -> Sequence[Stamp | None]:
        from_cells = not self.source.table.delimiter
        return self.counted or read_stamps(
            self.texts, self.refusal, from_cells=from_cells, day_first=self.day_first
        )


class Intervals(NamedTuple):
    """At least one of `start` and `end`; `step` in seconds, if all rows are known to have it."""

    start: TimeColumn | None
    end: TimeColumn | None
    step: int | None = None


def intervals_of(
    start: Distinct | None,
    end: Distinct | None,
    day: Distinct | None,
    zone: ZoneInfo,
    *,
    day_first: bool = False,
) -> Intervals:
    """From the columns that a table has, of which there is at least one."""
    given = [one for one in (start, end) if one and any(one.texts)]
    # A date that is named as an end, like "Til dato", makes an end of the time that it has.
    day_ends = bool(day and _ENDING_DATE.match(key(day.table.names[day.column])))
    at_end = False
    if not given:
        start, at_end = day or start or end, day_ends
        assert start
        given, day = [start], None
    columns = [TimeColumn(one, one.codes, one.texts, day_first) for one in given]
    at_end = at_end or given[0] is not start
    if day_ends and (len(given) == 2 or SAYS_START.search(columns[0].name)):
        day = None
    if day and any(form.fullmatch(_first_text(columns[0])) for form in (_DATELESS, _NUMBER)):
        at_end = at_end or day_ends
        by_clock = len(given) == 2 or SAYS_START.search(columns[0].name)
        if not by_clock and all(not text or _NUMBER.fullmatch(text) for text in given[0].texts):
            return _numbered(day, columns[0], zone, at_end)
        columns = [_dated(day, one, is_end=n == 1) for n, one in enumerate(columns)]
    if len(columns) == 2 and _DATELESS.fullmatch(_first_text(columns[1])):
        table = given[1].table
        name = quoted(table.names[columns.pop().source.column])
        table.warnings.append(f"the column {name} has no dates, and was passed over.")
    if len(columns) == 2:
        return Intervals(columns[0], columns[1])
    if _SPAN.fullmatch(_first_text(columns[0])[:200]):
        starts, ends = zip(*map(_parted, columns[0].texts), strict=True)
        return Intervals(replace(columns[0], texts=starts), replace(columns[0], texts=ends))
    return Intervals(None, columns[0]) if at_end else Intervals(columns[0], None)


def _first_text(column: TimeColumn) -> str:
    return next(filter(None, column.texts), "")


def _parted(text: str) -> tuple[str, str]:
    """The start and end in `31.01.2024 13:00 - 31.01.2024 14:00`, or in `31.01.2024 13-14`."""
    if not (span := _SPAN.fullmatch(text[:200])):
        return text, ""
    start, end = filter(None, span.groups())
    if (short := re.fullmatch(rf"(.+?) ({_TIME})", start, re.I)) and _DATELESS.fullmatch(end):
        return f"{short[1]} {_clock(short[2])}", f"{short[1]} {_clock(end, is_end=True)}"
    return start, end


def _clock(time: str, *, is_end: bool = False) -> str:
    if is_end and _MIDNIGHT.fullmatch(time):
        return "24:00"
    return re.sub(r"^[0-9]+(?= ?[ap]m$|$)", r"\g<0>:00", time, flags=re.IGNORECASE)


def _pairs(day: Distinct, column: TimeColumn) -> tuple[Indices, list[tuple[str, str]]]:
    """A code for each row, and the date and the time that each code stands for."""
    # A faulty date is blamed on its own cell. It takes the times to tell day from month.
    read_stamps(day.texts, day.refusal, day_first=column.day_first, check_order=False)
    width = len(column.texts)
    found, codes = np.unique(day.codes.astype(np.int64) * width + column.codes, return_inverse=True)
    days = [re.sub(r"[ T]0?0[:.]00([:.]00)?$", "", text) for text in day.texts]
    pairs = [(days[one // width], column.texts[one % width]) for one in found.tolist()]
    for code, (text, time) in enumerate(pairs):
        if time and not text:
            raise day.refusal_at(int((codes == code).argmax()), "is empty; fill it in on every row")
    return codes, pairs


def _dated(day: Distinct, column: TimeColumn, *, is_end: bool) -> TimeColumn:
    codes, pairs = _pairs(day, column)
    texts = []
    for text, time in pairs:
        if parts := _DATELESS.fullmatch(time):
            time = " - ".join(_clock(one, is_end=is_end) for one in parts.groups() if one)
        texts.append(time and f"{text} {time}")
    return replace(column, codes=codes, texts=texts)


def _numbered(day: Distinct, column: TimeColumn, zone: ZoneInfo, at_end: bool) -> Intervals:
    """Hour 1 is the day's first, unless there is an hour 0 or the column is named for the clock."""
    step = QUARTER if re.search("kvarter|quarter", column.name) else HOUR
    numbers = {text: int(re.split("[.,]", text)[0]) for text in column.texts if text}
    fills_day = max(numbers.values()) * step >= DAY
    from_0 = 0 in numbers.values() or (column.name.startswith("kl") and not fills_day)
    first = 0 if from_0 and not at_end else 1
    if first and not at_end and not fills_day:
        column.source.table.warnings.append(
            "its intervals are numbered, and number 1 was read as the one that starts at midnight. "
            "If they are hours of the clock, name the column Klokken and import it again."
        )
    codes, pairs = _pairs(day, column)
    clocks = [(numbers.get(time, first) - first) * step for _, time in pairs]
    shown = (divmod(min(max(clock, 0), DAY - step) // MINUTE, 60) for clock in clocks)
    texts = [
        time and f"{text} {hour}:{minute:02}"
        for (text, time), (hour, minute) in zip(pairs, shown, strict=True)
    ]
    column = replace(column, codes=codes, texts=texts)
    stamps = list(column.stamps())
    days: dict[date, dict[int, int]] = defaultdict(dict)
    for code, stamp in enumerate(stamps):
        if stamp:
            days[stamp.date][code] = clocks[code]
    for one, its in days.items():
        begins = midnight(one, column.zone(zone))
        length = midnight(one + timedelta(1), column.zone(zone)) - begins
        last = max(its.values())
        # When the clock changes, some count the day's 23 or 25 hours, and some follow the clock.
        counted = last >= DAY or (last < length < DAY and len(set(its.values())) > last // step)
        for code, clock in its.items():
            if not 0 <= clock < max(length, DAY):
                what = "hours" if step == HOUR else "quarters"
                raise column.refusal(
                    code, f"is not among the {what} of {one}, counted from {first}; correct it"
                )
            clock += step * at_end  # ends may follow the old clock or the new, as any others
            if counted:
                at = instant(begins + clock)
                stamps[code] = Stamp(at.year, at.month, at.day, (begins + clock) % DAY, 0, "")
            elif stamp := stamps[code]:
                stamps[code] = stamp._replace(clock=clock)
    column = replace(column, counted=stamps)
    return Intervals(None, column, step) if at_end else Intervals(column, None, step)
