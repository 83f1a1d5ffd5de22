"""Local months and days, and the UTC intervals that they are made of."""

import re
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta
from functools import cached_property
from typing import Protocol, TypeVar
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from billing.errors import InputError

Ints = NDArray[np.int64]

DAY = timedelta(days=1)
FIRST_YEAR, LAST_YEAR = 1999, 2099


@dataclass(frozen=True, slots=True, order=True)
class Month:
    year: int
    number: int

    @classmethod
    def parse(cls, text: str) -> "Month":
        match = re.fullmatch(r"([0-9]{4})-(0[1-9]|1[0-2])", text)
        if not match or not FIRST_YEAR <= int(match[1]) <= LAST_YEAR:
            raise InputError(
                f"{text!r} is not a month from {FIRST_YEAR} to {LAST_YEAR}. Write it like 2024-01."
            )
        return cls(int(match[1]), int(match[2]))

    @classmethod
    def of(cls, day: date) -> "Month":
        return cls(day.year, day.month)

    def __str__(self) -> str:
        return f"{self.year:04}-{self.number:02}"

    def __add__(self, months: int) -> "Month":
        year, index = divmod(self.year * 12 + self.number - 1 + months, 12)
        return Month(year, index + 1)

    def __sub__(self, months: int) -> "Month":
        return self + -months

    @property
    def first_day(self) -> date:
        return date(self.year, self.number, 1)

    @property
    def last_day(self) -> date:
        return (self + 1).first_day - DAY

    def through(self, last: "Month") -> Iterator["Month"]:
        month = self
        while month <= last:
            yield month
            month += 1


class Dated(Protocol):
    """Valid from `start` to `end`, both included; no end means until further notice."""

    @property
    def start(self) -> date: ...

    @property
    def end(self) -> date | None: ...


D = TypeVar("D", bound=Dated)


def runs_in(period: Dated, first: date, last: date) -> bool:
    return period.start <= last and (period.end is None or period.end >= first)


def overlap(one: Dated, other: Dated) -> bool:
    return runs_in(one, other.start, other.end or date.max)


def first_difference(
    before: Sequence[D], after: Sequence[D], essence: Callable[[D], Hashable]
) -> date | None:
    """The first day on which the periods in force differ in their essence, if there is one."""
    edges = {period.start for period in (*before, *after)}
    edges |= {one.end + DAY for one in (*before, *after) if one.end and one.end < date.max}

    def in_force(periods: Sequence[D], day: date) -> set[Hashable]:
        return {essence(period) for period in periods if runs_in(period, day, day)}

    return next(
        (day for day in sorted(edges) if in_force(before, day) != in_force(after, day)), None
    )


def midnight(day: date, zone: ZoneInfo) -> int:
    """The start of a local day, in seconds since 1970 UTC."""
    return int(datetime.combine(day, time(), zone).timestamp())


def instant(seconds: int) -> datetime:
    return datetime.fromtimestamp(seconds, UTC)


def utc_text(seconds: int) -> str:
    return f"{instant(seconds):%Y-%m-%dT%H:%M:%SZ}"


@dataclass(frozen=True)
class Timeline:
    """The intervals of the local days from `first_day` to `last_day`, both included."""

    first_day: date
    last_day: date
    zone: ZoneInfo
    minutes: int

    @classmethod
    def of(cls, month: Month, zone: ZoneInfo) -> "Timeline":
        return cls(month.first_day, month.last_day, zone, 60)

    @cached_property
    def days(self) -> list[date]:
        return [self.first_day + n * DAY for n in range((self.last_day - self.first_day).days + 1)]

    @cached_property
    def start(self) -> int:
        return midnight(self.first_day, self.zone)

    @cached_property
    def end(self) -> int:
        return midnight(self.last_day + DAY, self.zone)

    def __len__(self) -> int:
        return (self.end - self.start) // (self.minutes * 60)

    @cached_property
    def starts(self) -> Ints:
        return np.arange(self.start, self.end, self.minutes * 60)

    @cached_property
    def day_edges(self) -> Ints:
        """The index of each day's first interval, and at the end the number of intervals."""
        midnights = [*(midnight(day, self.zone) for day in self.days), self.end]
        return np.array([(one - self.start) // (self.minutes * 60) for one in midnights])

    @cached_property
    def day_index(self) -> Ints:
        return np.repeat(np.arange(len(self.days)), np.diff(self.day_edges))

    @cached_property
    def clock_minute(self) -> Ints:
        """Minutes after midnight on the local clock; the autumn hour comes twice."""
        clocks = (datetime.fromtimestamp(start, self.zone) for start in self.starts.tolist())
        return np.array([clock.hour * 60 + clock.minute for clock in clocks])

    def day_span(self, period: Dated) -> slice:
        """The period's days that are on this timeline."""
        count = len(self.days)
        if period.start <= self.first_day and (period.end or date.max) >= self.last_day:
            return slice(0, count)
        low = min(max((period.start - self.first_day).days, 0), count)
        high = count if period.end is None else (period.end - self.first_day).days + 1
        return slice(low, min(max(high, low), count))

    def span(self, period: Dated) -> slice:
        """The period's intervals that are on this timeline."""
        days = self.day_span(period)
        return slice(self.day_edges.item(days.start), self.day_edges.item(days.stop))

    def days_of(self, periods: Iterable[Dated]) -> NDArray[np.bool_]:
        """For each day, whether any of the periods runs on it."""
        days = np.zeros(len(self.days), bool)
        for period in periods:
            days[self.day_span(period)] = True
        return days

    def with_history(self, days: int) -> "Timeline":
        return Timeline(self.first_day - days * DAY, self.last_day, self.zone, self.minutes)

    def daily_sums(self, values: NDArray[np.float64]) -> NDArray[np.float64]:
        return np.add.reduceat(values, self.day_edges[:-1], axis=-1)

    def same_clock_time(self, target: "Timeline", days_earlier: int) -> Ints:
        """For each of the target's intervals, ours at that clock time so many days before.

        It is -1 where there is none, and the first of a repeated autumn hour.
        """
        day = target.day_index + (target.first_day - self.first_day).days - days_earlier
        inside = (day >= 0) & (day < len(self.days))
        found = self.by_clock[np.where(inside, day, 0), target.clock_minute // self.minutes]
        return np.where(inside, found, -1)

    @cached_property
    def by_clock(self) -> Ints:
        """The intervals' indices by day and clock time, as `same_clock_time` finds them."""
        slots = 1440 // self.minutes
        keys, first = np.unique(
            self.day_index * slots + self.clock_minute // self.minutes, return_index=True
        )
        table = np.full(len(self.days) * slots, -1)
        table[keys] = first
        return table.reshape(-1, slots)
