"""What a plant is expected to produce, and the fallbacks that an expectation rests on."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from billing.settlement.terms import Terms
from billing.settlement.timeseries.history import History
from billing.settlement.timeseries.overlay import read_energy
from billing.settlement.timeseries.series import Flags, Floats, Kind, SeriesReader, area_forecast_id


@dataclass(frozen=True, slots=True, eq=False)
class Expectation:
    """Expected Wh in each interval, or NaN, and where each fallback was used for it."""

    values: Floats
    fallbacks: Mapping[str, Flags]

    def otherwise(self, name: str, fallback: Floats) -> "Expectation":
        used = np.isnan(self.values) & ~np.isnan(fallback)
        return Expectation(np.where(used, fallback, self.values), {**self.fallbacks, name: used})


def expect_production(
    reader: SeriesReader,
    history: History,
    terms: Terms,
    plant: str,
    production: Floats,
    estimated: Floats | None = None,
) -> Expectation:
    forecast = read_energy(reader, Kind.FORECAST, [plant], history.target).get(plant)
    expected = Expectation(
        np.full(len(history.target), np.nan) if forecast is None else forecast, {}
    )
    if technology := terms.plant_technologies.get(plant):
        area_id = area_forecast_id(terms.price_area, technology)
        for area in read_energy(reader, Kind.AREA_FORECAST, [area_id], history.timeline).values():
            expected = expected.otherwise("area_forecast", _scaled(area, production, history))
    expected = expected.otherwise("plant_mean", history.recent_mean(production))
    if estimated is None:
        return expected
    return expected.otherwise("estimated_use", history.recent_mean(estimated))


def _scaled(area: Floats, production: Floats, history: History) -> Floats:
    """The area's forecast times production over forecast on days d−29 to d−2."""
    both = ~np.isnan(area + production)
    first = len(history.timeline.days) - len(history.target.days)
    produced, forecast = (
        np.array([daily[day - 29 : day - 1].sum() for day in range(first, len(daily))])
        for daily in history.timeline.daily_sums(np.where(both, [production, area], 0))
    )
    ratio = produced / np.where(forecast > 0, forecast, np.nan)
    scaled: Floats = area[history.own] * ratio[history.target.day_index]
    return scaled
