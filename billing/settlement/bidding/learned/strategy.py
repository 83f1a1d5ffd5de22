"""Reads what the two models need, and lays it out by day and clock time."""

from collections.abc import Container, Iterator, Sequence
from datetime import date
from functools import cached_property

import numpy as np

from billing.settlement.bidding.expectations import expect_production
from billing.settlement.bidding.learned.demand import CONSUMER_DAYS, DemandModel
from billing.settlement.bidding.learned.production import PLANT_DAYS, forecast_production
from billing.settlement.bidding.strategy import Strategy
from billing.settlement.meters.readings import Meter, read_meters
from billing.settlement.timeseries.calendar import DAY, Timeline
from billing.settlement.timeseries.history import HISTORY_DAYS, History
from billing.settlement.timeseries.overlay import read_energy
from billing.settlement.timeseries.series import Floats, Kind

# Enough consumers to spread NumPy's cost per call, and few enough to stay in the cache.
_AT_ONCE = 16


class Learned(Strategy):
    consumer_days = CONSUMER_DAYS
    forecast_days = PLANT_DAYS
    # The area's forecast is itself scaled to the plant on the weeks before.
    plant_days = PLANT_DAYS + HISTORY_DAYS

    def demands(self, groups: Sequence[Sequence[Meter]]) -> Iterator[Floats]:
        ids = sorted({meter.id for group in groups for meter in group})
        older, split = read_energy(self.reader, Kind.READING, ids, self._before), len(self._before)
        for first in range(0, len(groups), _AT_ONCE):
            some = groups[first : first + _AT_ONCE]
            used = np.zeros((len(some), len(self._days)))
            for row, group in zip(used, some, strict=True):
                for meter in group:
                    row[:split] += older.get(meter.id, np.nan)
                    row[split:] += meter.values
            yield from self._by_interval(self._model.forecast(_by_day(used, self._days)))

    def production(self, plant: str) -> Floats:
        history = self._plant_history
        produced = read_meters(self.reader, [plant], history)[plant].values
        given = expect_production(self.reader, history, self.terms, plant, produced)
        # A week's mean is no forecast of the weather, and errs in other ways.
        forecast = np.where(given.fallbacks["plant_mean"], np.nan, given.values)
        tables = (_by_day(one, history.target) for one in (produced[history.own], forecast))
        return self._by_interval(forecast_production(next(tables), next(tables), self.fractiles))

    @cached_property
    def _days(self) -> Timeline:
        return self.history.target.with_history(CONSUMER_DAYS)

    @cached_property
    def _before(self) -> Timeline:
        """The days that a `Meter` lacks."""
        days = self._days
        last = self.history.timeline.first_day - DAY
        return Timeline(days.first_day, last, days.zone, days.minutes)

    @cached_property
    def _plant_history(self) -> History:
        return History(self.history.target.with_history(PLANT_DAYS))

    @cached_property
    def _model(self) -> DemandModel:
        return DemandModel(self._days.days, _holidays(self.terms.price_area), self.fractiles)

    def _by_interval(self, table: Floats) -> Floats:
        """In whole Wh, so that the last bits of a processor's arithmetic do not show."""
        target = self.history.target
        places = (target.day_index * 1440 + target.clock_minute) // target.minutes
        values: Floats = table.reshape(*table.shape[:-2], -1).take(places, axis=-1).round()
        return values


def _by_day(values: Floats, timeline: Timeline) -> Floats:
    """NaN in the hour that a spring day lacks, and the first of a repeated autumn hour."""
    table: Floats = values.take(timeline.by_clock, axis=-1)
    table[..., timeline.by_clock < 0] = np.nan
    return table


def _holidays(price_area: str) -> Container[date]:
    """A price area's name begins with its country's code."""
    from holidays import country_holidays

    try:
        return country_holidays(price_area[:2])
    except NotImplementedError:
        return ()
