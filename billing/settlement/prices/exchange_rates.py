"""The rate at which each day's euro prices become kroner."""

from dataclasses import dataclass
from datetime import UTC, date
from decimal import Decimal
from typing import Literal
from zoneinfo import ZoneInfo

import numpy as np

from billing.settlement.money import rounded
from billing.settlement.timeseries.calendar import DAY, Timeline, midnight
from billing.settlement.timeseries.overlay import read_overlay
from billing.settlement.timeseries.series import Kind, SeriesReader

# The ECB's longest pause is Easter, from Thursday's rate to Tuesday's.
CARRY_DAYS = 4


@dataclass(frozen=True, slots=True)
class ExchangeRate:
    """Units of the billing currency per euro, as used for one day's market prices."""

    day: date
    rate: Decimal
    source: Literal["ecb", "energinet"]


def daily_rates(
    reader: SeriesReader, currency: str, price_area: str, timeline: Timeline
) -> dict[date, ExchangeRate]:
    """The ECB's rate, else Energinet's; each carries over days on which none is published."""
    history = Timeline(timeline.first_day - CARRY_DAYS * DAY, timeline.last_day, timeline.zone, 15)
    published = _ecb(reader, currency, history), _energinet(reader, price_area, history)
    rates = {}
    for day in timeline.days:
        recent = [day - back * DAY for back in range(CARRY_DAYS + 1)]
        known = (source[one] for source in published for one in recent if one in source)
        if rate := next(known, None):
            rates[day] = ExchangeRate(day, rate.rate, rate.source)
    return rates


def _ecb(reader: SeriesReader, currency: str, history: Timeline) -> dict[date, ExchangeRate]:
    utc = ZoneInfo(str(UTC))
    start, end = midnight(history.first_day, utc), midnight(history.last_day + DAY, utc)
    values = read_overlay(reader, Kind.EXCHANGE_RATE, currency, start, end).values[::96]
    return {
        day: ExchangeRate(day, rounded(value, 4), "ecb")
        for day, value in zip(history.days, values.tolist(), strict=True)
        if value > 0
    }


def _energinet(reader: SeriesReader, area: str, history: Timeline) -> dict[date, ExchangeRate]:
    euro, kroner = (
        np.abs(read_overlay(reader, kind, area, history.start, history.end).values)
        for kind in (Kind.DAY_AHEAD, Kind.DAY_AHEAD_DKK)
    )
    # Summing the day first keeps the cent rounding of a price near zero out of the ratio.
    both = ~np.isnan(euro + kroner)
    sums = (history.daily_sums(np.where(both, prices, 0)).tolist() for prices in (euro, kroner))
    return {
        day: ExchangeRate(day, rounded(in_kroner / in_euro, 6), "energinet")
        for day, in_euro, in_kroner in zip(history.days, *sums, strict=True)
        if in_euro > 0 and in_kroner > 0
    }
