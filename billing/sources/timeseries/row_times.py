"""When the rows of a table of series start, and how long they last."""

import re
from collections.abc import Callable, Hashable
from zoneinfo import ZoneInfo

from billing.settlement.timeseries.calendar import Ints
from billing.settlement.timeseries.series import Flags
from billing.sources.tables.distinct import Distinct
from billing.sources.timeseries.steps import TOTALS_REMEDY


class RowTimes:
    def __init__(self, start: Distinct, end: Distinct | None, zone: ZoneInfo) -> None:
        self._start, self._end = start, end if end and any(end.texts) else None
        self._starts = start.clock(zone)
        self._ends = self._end.clock(zone) if self._end else None
        self._void = self._starts.blank | self._starts.skipped
        if not (self._starts.has_hours or self._starts.blank.all() or self._ends):
            raise start.refusal(
                int(self._starts.blank.argmin()),
                "has no time of day, and nor has any other row. If a spreadsheet dropped the "
                f"hours, use the original export. {TOTALS_REMEDY}",
            )
        if self._starts.at_24.any():
            raise start.refusal(
                int(self._starts.at_24.argmax()),
                "ends a day, so the column seems to give the end of each interval. Give its start",
            )
        if self._starts.is_local and re.search(r"\bUTC\b", start.table.heading.titles):
            start.table.warnings.append(
                f"a title mentions UTC, but the times were read as {zone.key} time. If they are "
                "UTC, name the column start_utc and import the file again."
            )

    def of(
        self, rows: Ints, filled: Callable[[Ints], Flags], content: Callable[[Ints], Hashable]
    ) -> tuple[Ints, Ints, Ints | None]:
        """Those of one series' rows that have a time, their starts, and their steps if stated.

        Args:
            filled: Which of some rows have a value.
            content: What some rows say, apart from their time.
        """
        codes = self._start.codes.take(rows)
        if self._void.any() and (void := self._void.take(codes)).any():
            if len(wrong := rows[void][filled(rows[void])]):
                raise self._start.refusal_at(int(wrong[0]), self._why_void(int(wrong[0])))
            rows, codes = rows[~void], codes[~void]
        starts = self._starts.starts(
            codes,
            lambda index: content(rows[index : index + 1]),
            lambda index, cause: self._start.refusal_at(int(rows[index]), cause),
        )
        if not (self._end and self._ends):
            return rows, starts, None
        steps = self._ends.lengths(self._end.codes.take(rows), starts, self._starts.wall[codes])
        if len(wrong := rows[steps == 0][filled(rows[steps == 0])]):
            raise self._end.refusal_at(int(wrong[0]), "is not a time after the start; correct it")
        return rows, starts, steps

    def _why_void(self, row: int) -> str:
        if self._starts.blank[self._start.codes[row]]:
            return "is empty, though the row has a value. Fill in the time or remove the row"
        return (
            "is a local time that does not exist, since the clock is set forward then. If the "
            "times are UTC, name the column start_utc; else correct them or add their offset"
        )
