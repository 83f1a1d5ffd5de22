"""When the rows of a table of series start, and how long they last."""

import re
from collections.abc import Callable, Hashable, Sequence
from zoneinfo import ZoneInfo

import numpy as np

from billing.errors import InputError
from billing.settlement.timeseries.calendar import Ints
from billing.settlement.timeseries.series import Flags
from billing.sources.messages import quoted
from billing.sources.tables.clock import Clock, Indices
from billing.sources.tables.dates import Stamp
from billing.sources.tables.distinct import Distinct
from billing.sources.timeseries.end_titles import SAYS_START, end_title
from billing.sources.timeseries.even_runs import EvenTimes, even_times
from billing.sources.timeseries.steps import DAY, HALF, HOUR, QUARTER, TOTALS_REMEDY
from billing.sources.timeseries.time_columns import intervals_of

_ZONE = re.compile(r"\b(?:UTC|GMT)\b(?: ?([-+][0-9]{1,2})(?::00)?(?![:0-9]))?")


class RowTimes:
    """Reads the time columns of a table, once all their blocks are added.

    Args:
        day: The dates, where `start` and `end` may be times of day alone.
        day_first: The source is known to write 03/04 for 3 April.

    Attributes:
        at_end: The rows give only their ends, which `of` then returns in place of the starts.
    """

    def __init__(
        self,
        start: Distinct | None,
        end: Distinct | None,
        zone: ZoneInfo,
        day: Distinct | None = None,
        *,
        day_first: bool = False,
    ) -> None:
        starts, ends, self._step = intervals_of(start, end, day, zone, day_first=day_first)
        column, self._end = starts or ends, starts and ends
        assert column
        self._column, stamps = column, column.stamps()
        self._clock = clock = Clock(stamps, column.zone(zone))
        self._ends = Clock(self._end.stamps(), self._end.zone(zone)) if self._end else None
        self._void = clock.blank | clock.skipped
        self._last_even: tuple[list[bytes], EvenTimes | None] = [], None
        if not (clock.has_hours or clock.blank.all() or self._ends):
            raise column.refusal(
                int(clock.blank.argmin()),
                "has no time of day, and nor has any other row. If a spreadsheet dropped the "
                f"hours, use the original export. {TOTALS_REMEDY}",
            )
        table = column.source.table
        self.at_end = starts is None or (not ends and self._title_says_ends())
        if self.at_end:
            self._old_clock = Clock(_a_second_before(stamps), column.zone(zone))
            self._void = clock.blank | (clock.skipped & self._old_clock.skipped)
            said = f"{column.name} {table.heading.titles.lower()}"
            if re.search("hour.?end", said) and not (self._step or (clock.early % HOUR).any()):
                self._step = HOUR
        elif clock.at_24.any():
            raise column.refusal(
                int(clock.at_24.argmax()),
                "ends a day, so the column seems to give the end of each interval. If so, name "
                "the column end",
            )
        elif not (self._ends or self._step) and _runs_to_midnight(clock):
            table.warnings.append(
                "the times begin one step after midnight and stop at midnight, but were read as "
                "starts. If each is its interval's end, name the column end and import it again."
            )
        if clock.is_local and (named := _ZONE.search(table.heading.titles)):
            offsets = (clock.wall - clock.early)[~clock.blank]
            if (offsets != int(named[1] or 0) * HOUR).any():
                remedy = (
                    "add that offset to each" if named[1] else f"name the column {self._edge}_utc"
                )
                table.warnings.append(
                    f"a title mentions {named[0]}, but the times were read as {zone.key} time. If "
                    f"they are {named[0]}, {remedy} and import the file again."
                )

    def _title_says_ends(self) -> bool:
        """Warns, unless a plain title and the times themselves agree."""
        table = self._column.source.table
        if not (title := end_title(table.heading.titles)):
            return False
        signs = (not title.is_label, _runs_to_midnight(self._clock))
        may_end = title.of_rows and not (self._step or SAYS_START.search(self._column.name))
        said = f"a title above the header says {quoted(title.words)}"
        if not (may_end and any(signs)):
            table.warnings.append(
                f"{said}, but the times were read as starts. If each is its interval's end, name "
                "the column end and import it again."
            )
        elif not all(signs):
            table.warnings.append(
                f"{said}, so the times were read as ends. If each is its interval's start, name "
                "the column start and import it again."
            )
        return may_end and any(signs)

    @property
    def _edge(self) -> str:
        return "end" if self.at_end else "start"

    def of(
        self, rows: Ints, filled: Callable[[Ints], Flags], content: Callable[[Ints], Hashable]
    ) -> tuple[Ints, Ints, Ints | None]:
        """Those of one series' rows that have a time, their starts, and their steps if stated.

        Args:
            filled: Which of some rows have a value.
            content: What some rows say, apart from their time.
        """
        cells = self._column.source
        codes = self._column.codes.take(rows)
        if self._void.any() and (void := self._void.take(codes)).any():
            if len(wrong := rows[void][filled(rows[void])]):
                raise cells.refusal_at(int(wrong[0]), self._why_void(int(wrong[0])))
            rows, codes = rows[~void], codes[~void]
        clock = self._clock_of_ends(rows, codes) if self.at_end else self._clock
        starts = clock.starts(
            codes,
            lambda index: content(rows[index : index + 1]),
            lambda index, cause: cells.refusal_at(int(rows[index]), cause),
        )
        if clock is not self._clock:
            starts = np.where(clock.skipped[codes], self._clock.early[codes], starts + 1)
        if not (self._end and self._ends):
            return rows, starts, np.full(len(rows), self._step) if self._step else None
        steps = self._ends.lengths(self._end.codes.take(rows), starts, clock.wall[codes])
        if len(wrong := rows[steps == 0][filled(rows[steps == 0])]):
            raise self._end.source.refusal_at(
                int(wrong[0]), "is not a time after the start; correct it"
            )
        return rows, starts, steps

    def even(self, rows: Ints, part: Ints | slice) -> EvenTimes | None:
        """If the rows' times alone show them to be evenly spaced. `part` picks the same rows.

        Most series have the times of the one before, and then they are not read again.
        """
        cells = [one.codes[part].tobytes() for one in (self._column, self._end) if one]
        if cells != self._last_even[0]:
            self._last_even = cells, self._even(rows)
        return self._last_even[1]

    def _even(self, rows: Ints) -> EvenTimes | None:
        asked: list[Ints] = []  # for the content of rows, which differs from series to series
        try:
            _, starts, steps = self.of(rows, lambda some: np.ones(len(some), bool), asked.append)
        except InputError:
            return None
        return None if asked or self.at_end else even_times(starts, steps)

    def _clock_of_ends(self, rows: Ints, codes: Indices) -> Clock:
        """The hour before the clock is set back ends at 02:00 to some, and at 03:00 to others."""
        walls = self._clock.wall.take(codes)
        for one, other in ((walls[1:], walls[:-1]), (walls[:-1], walls[1:])):
            wraps = (one % DAY == 0) & (other - one >= DAY - HOUR) & (other - one < DAY)
            if wraps.any():
                raise self._column.source.refusal_at(
                    int(rows[(walls == one[wraps][0]).argmax()]),
                    "stands last in its day, but as an end it closes the day before. Write 24:00, "
                    "or the next day's date",
                )
        new, old = (clock.repeated.take(codes).sum() for clock in (self._clock, self._old_clock))
        return self._old_clock if old > new else self._clock

    def _why_void(self, row: int) -> str:
        if self._clock.blank[self._column.codes[row]]:
            return "is empty, though the row has a value. Fill in the time or remove the row"
        return (
            "is a local time that does not exist, since the clock is set forward then. If the "
            f"times are UTC, name the column {self._edge}_utc; else correct them or add their "
            "offset"
        )


def _a_second_before(stamps: Sequence[Stamp | None]) -> list[Stamp | None]:
    return [stamp and stamp._replace(clock=(stamp.clock or 0) - 1) for stamp in stamps]


def _runs_to_midnight(clock: Clock) -> bool:
    walls = np.unique(clock.wall[~clock.blank])
    if len(walls) < DAY // HOUR - 1:
        return False
    step = walls[1] - walls[0]
    return bool(step in (QUARTER, HALF, HOUR) and walls[0] % DAY == step and not walls[-1] % DAY)
