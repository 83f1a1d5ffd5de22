"""From a column of times to instants, through both changes of the clock."""

from collections.abc import Callable, Hashable, Sequence
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from billing.errors import InputError
from billing.settlement.timeseries.calendar import Ints
from billing.settlement.timeseries.series import Flags
from billing.sources.tables.dates import Stamp
from billing.sources.timeseries.steps import DAY

Indices = NDArray[np.integer]

_EPOCH = datetime(1970, 1, 1)  # noqa: DTZ001 - a wall clock


class Clock:
    """The different times in a column, each as the instants that it could be."""

    def __init__(self, stamps: Sequence[Stamp | None], zone: ZoneInfo) -> None:
        table = np.array([_instants(stamp, zone) for stamp in stamps], np.int64).reshape(-1, 3)
        self.wall, self.early, self.late = np.ascontiguousarray(table.T)
        self.blank: Flags = np.array([stamp is None for stamp in stamps], bool)
        self.skipped: Flags = self.early > self.late
        self.repeated: Flags = self.early < self.late
        self.at_24: Flags = np.array([stamp and stamp.clock == DAY for stamp in stamps], bool)
        self.has_hours = any(stamp and stamp.clock is not None for stamp in stamps)
        self.is_local = (
            any(stamp and stamp.offset is None for stamp in stamps) and zone.key != "UTC"
        )
        self._repeats = self.repeated.any()

    def starts(
        self,
        codes: Indices,
        content: Callable[[int], Hashable],
        refusal: Callable[[int, str], InputError],
    ) -> Ints:
        """The instants of one series' rows, which are in the order of the file.

        Args:
            content: What a row says, to tell a row given twice from the hour that comes twice.
        """
        starts: Ints = self.early.take(codes)
        if not self._repeats or not len(rows := np.flatnonzero(self.repeated.take(codes))):
            return starts
        walls = self.wall.take(codes)
        for day in np.unique(walls[rows] // DAY):
            night = rows[walls[rows] // DAY == day].tolist()
            second = _second_pass(walls, night, content)
            if second is None:
                raise refusal(
                    night[0],
                    "is in the hour that comes twice when the clock is set back, and it is "
                    "ambiguous which is meant. Give both hours in time order, or add the offset "
                    "from UTC, like +02:00 for the first and +01:00 for the second",
                )
            starts[second] = self.late[codes[second]]
        return starts

    def lengths(self, codes: Indices, starts: Ints, walls: Ints) -> Ints:
        """Seconds from the starts to these times as ends; 0 where an end is not later."""
        lengths: Ints = self.early.take(codes) - starts
        if self.is_local:
            # Around a clock change, programs write an end by the old clock or by the new.
            ways = np.stack(
                [lengths, self.late.take(codes) - starts, self.wall.take(codes) - walls]
            )
            moved = (self.skipped | self.repeated).take(codes) | (lengths - ways[2] == DAY // 24)
            shortest = np.where(ways > 0, ways, np.iinfo(np.int64).max).min(axis=0)
            lengths = np.where(moved & (ways > 0).any(axis=0), shortest, lengths)
        return np.maximum(lengths, 0)


def _instants(stamp: Stamp | None, zone: ZoneInfo) -> tuple[int, int, int]:
    if stamp is None:
        return 0, 0, 0
    wall = stamp.wall
    if stamp.offset is not None:
        return wall, wall - stamp.offset, wall - stamp.offset
    moment = (_EPOCH + timedelta(seconds=wall)).replace(tzinfo=zone)
    return wall, int(moment.timestamp()), int(moment.replace(fold=1).timestamp())


def _second_pass(
    walls: Ints, night: list[int], content: Callable[[int], Hashable]
) -> list[int] | None:
    """Which of the night's rows are after the clock was set back; None if that cannot be told."""
    moves = np.diff(walls)
    forward, backward = np.count_nonzero(moves > 0), np.count_nonzero(moves < 0)
    if backward > forward:
        night = night[::-1]
    in_order = min(forward, backward) * 3 <= max(forward, backward)
    low, high = walls[night].min(), walls[night].max()
    before, after = walls[walls < low], walls[walls > high]
    # How often the rows next to the hour are given, so that a doubled row is not two hours.
    copies = min(
        (
            np.count_nonzero(side == pick(side))
            for side, pick in ((before, np.max), (after, np.min))
            if len(side)
        ),
        default=1,
    )

    together = abs(night[-1] - night[0]) < len(night)
    setbacks = np.flatnonzero(np.diff(walls[night]) <= 0)
    if in_order and together and copies == 1:
        if len(setbacks) == 1:
            return night[setbacks[0] + 1 :]
        if not len(setbacks) and bool(len(before)) != bool(len(after)):
            return night if len(after) else []

    second = []
    for wall in np.unique(walls[night]):
        rows = [row for row in night if walls[row] == wall]
        others = [row for row in rows if content(row) != content(rows[0])]
        if len(rows) <= copies and not others:
            return None
        if others and not (in_order and any(abs(row - rows[0]) <= len(night) for row in others)):
            return None
        second += others or rows[1:]
    return second
