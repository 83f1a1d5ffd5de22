"""Prices and spreads of the days to be settled or bid."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from billing.settlement.prices.exchange_rates import ExchangeRate, daily_rates
from billing.settlement.terms import SettlementRule, Terms
from billing.settlement.timeseries.calendar import Timeline
from billing.settlement.timeseries.gaps import Gap
from billing.settlement.timeseries.outliers import Outlier
from billing.settlement.timeseries.overlay import read_overlay
from billing.settlement.timeseries.series import Flags, Floats, Kind, SeriesReader

FRACTILE_DAYS = 91


class PriceHistory:
    """Euro prices by quarter-hour, for some days and the 91 before them."""

    def __init__(self, reader: SeriesReader, terms: Terms, first: date, last: date) -> None:
        self._area = terms.price_area
        self.days = Timeline(first, last, terms.zone, 15)
        self.timeline = self.days.with_history(FRACTILE_DAYS)
        self.own = slice(len(self.timeline) - len(self.days), None)
        day_ahead, imbalance, up, down = (
            read_overlay(reader, kind, terms.price_area, self.timeline.start, self.timeline.end)
            for kind in (Kind.DAY_AHEAD, Kind.IMBALANCE, Kind.UP, Kind.DOWN)
        )
        self.day_ahead, self.imbalance = day_ahead.values, imbalance.values
        self._published = {
            Kind.DAY_AHEAD: self.day_ahead,
            Kind.IMBALANCE: self.imbalance,
            Kind.UP: up.values,
            Kind.DOWN: down.values,
        }
        published = ~np.isnan(self.imbalance)
        self._up = np.where(published, self.imbalance, up.values)
        self._down = np.where(published, self.imbalance, down.values)
        balancing = np.where(published, imbalance.minutes, np.minimum(up.minutes, down.minutes))
        self._steps = np.stack([day_ahead.minutes, balancing])

    def spreads(self, rule: SettlementRule) -> tuple[Floats, Floats]:
        """The surplus and the deficit spread; NaN in both where a price is missing."""
        if rule == "one_price":
            return self.day_ahead - self.imbalance, self.imbalance - self.day_ahead
        surplus = np.maximum(self.day_ahead - self._down, 0)
        deficit = np.maximum(self._up - self.day_ahead, 0)
        unknown = np.isnan(surplus + deficit)
        return np.where(unknown, np.nan, surplus), np.where(unknown, np.nan, deficit)

    def balancing(self, rule: SettlementRule) -> Floats:
        """NaN wherever the rule lacks the imbalance prices that it needs."""
        return self.imbalance if rule == "one_price" else self._up + self._down

    def fractiles(self) -> Floats:
        """For each day d: Σ deficit spread / Σ both spreads, over days d−91 to d−2."""
        surplus, deficit = (
            np.lib.stride_tricks.sliding_window_view(
                self.timeline.daily_sums(np.nan_to_num(spread)), FRACTILE_DAYS - 1
            )[: len(self.days.days)].sum(axis=1)
            for spread in self.spreads("two_price")
        )
        both = surplus + deficit
        fractiles: Floats = np.divide(deficit, both, out=np.full(len(both), 0.5), where=both > 0)
        return fractiles

    def outliers(self) -> Iterator[Outlier]:
        """Days so far from the last 91 that they may be in kroner, or per kWh."""
        for kind, values in self._published.items():
            known = (
                day[~np.isnan(day)]
                for day in np.split(np.abs(values), self.timeline.day_edges[1:-1])
            )
            daily = np.array([np.sort(day)[len(day) // 2] if len(day) else np.nan for day in known])
            before, days = daily[:FRACTILE_DAYS][daily[:FRACTILE_DAYS] > 0], daily[FRACTILE_DAYS:]
            if len(before) < 14:
                continue
            usual = np.full(len(days), np.median(before))
            high, low = days > 5 * usual, (days > 0) & (days * 200 < usual)
            # A few days of scarcity are real, unless the day-ahead price is far above any before.
            if high.sum() < 5:
                high &= (days > 3 * before.max()) & (kind is Kind.DAY_AHEAD)
            for odd in (high, low & (low.sum() >= 3)):
                if odd.any():
                    yield Outlier.among(kind, self._area, self.days.days, odd, days, usual)

    def step(self) -> int:
        """The finest step among the days' prices. One not yet published keeps its last step."""
        for steps in self._steps:
            own = steps[self.own]
            known = own[own > 0] if own.any() else steps[steps > 0][-1:]
            if (known < 60).any():
                return 15
        return 60


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class MarketPrices:
    """A month's prices per MWh in the billing currency; zero where nobody is supplied.

    Attributes:
        imbalance_price: As published; NaN where only up and down prices are.
        unpriced: The imbalance prices still to come. While there are any, the month is
            provisional and both spreads are zero throughout.
    """

    timeline: Timeline
    day_ahead: Floats
    imbalance_price: Floats
    surplus_spread: Floats
    deficit_spread: Floats
    exchange_rates: tuple[ExchangeRate, ...]
    unpriced: Gap | None


def price_month(
    reader: SeriesReader, prices: PriceHistory, terms: Terms, supplied_days: Flags
) -> tuple[MarketPrices, list[Gap]]:
    """The market, and the gaps that not even a provisional bill can do without."""
    timeline = replace(prices.days, minutes=prices.step())
    needed = supplied_days[timeline.day_index]
    gaps = []

    rates: tuple[ExchangeRate, ...] = ()
    factor = np.ones(len(timeline))
    if terms.currency != "EUR":
        known = daily_rates(reader, terms.currency, terms.price_area, timeline)
        rates = tuple(
            known[d]
            for d, on in zip(timeline.days, supplied_days, strict=True)
            if on and d in known
        )
        daily = np.array([float(known[day].rate) if day in known else 0.0 for day in timeline.days])
        factor = daily[timeline.day_index]
        if (lacking := needed & (factor == 0)).any():
            gaps.append(Gap.of("exchange_rate", terms.currency, timeline, lacking))

    def converted(quarters: Floats) -> Floats:
        return np.where(needed, quarters[prices.own][:: timeline.minutes // 15] * factor, 0.0)

    day_ahead = converted(prices.day_ahead)
    if (lacking := np.isnan(day_ahead)).any():
        gaps.append(Gap.of("day_ahead", terms.price_area, timeline, lacking))

    surplus, deficit = map(converted, prices.spreads(terms.settlement))
    unpriced = None
    if (lacking := np.isnan(converted(prices.balancing(terms.settlement)))).any():
        unpriced = Gap.of("imbalance", terms.price_area, timeline, lacking)
        surplus = deficit = np.zeros(len(timeline))

    market = MarketPrices(
        timeline=timeline,
        day_ahead=day_ahead,
        imbalance_price=converted(prices.imbalance),
        surplus_spread=surplus,
        deficit_spread=deficit,
        exchange_rates=rates,
        unpriced=unpriced,
    )
    return market, gaps
