"""Runs a fetch and sorts what came of it."""

import math
from dataclasses import dataclass
from datetime import UTC, date, datetime

from billing.sources.services.fetching import Failure, Fetched, Wanted


def utc(text):
    return datetime.fromisoformat(text).replace(tzinfo=UTC)


@dataclass
class Result:
    fetched: list
    failures: list

    @property
    def names(self):
        return [one.name for one in self.fetched]

    @property
    def warnings(self):
        return [warning for one in self.fetched for warning in one.batch.warnings]

    def points(self, kind, id=None):
        """Each known value with its start, in order of time."""
        return sorted(
            (datetime.fromtimestamp(run.start + index * run.minutes * 60, UTC), value)
            for one in self.fetched
            for run in one.batch.series
            if run.kind == kind and id in (None, run.id)
            for index, value in enumerate(run.values.tolist())
            if not math.isnan(value)
        )

    def values(self, kind, id=None):
        return [value for _, value in self.points(kind, id)]


def fetch(fetcher, first, last=None, *, history=False, meters=()):
    """`meters` is a list, wanted for the same days, or a dict with each one's own."""
    days = (date.fromisoformat(first), date.fromisoformat(last or first))
    meters = meters if isinstance(meters, dict) else dict.fromkeys(meters, days)
    outcomes = list(fetcher.fetch(Wanted(*days, history, meters)))
    return Result(
        [one for one in outcomes if isinstance(one, Fetched)],
        [one for one in outcomes if isinstance(one, Failure)],
    )
