"""A month's links put together with their prices, day by day.

Meters with the same links and days share one schedule, so each distinct one is worked out once.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property
from itertools import combinations
from typing import Protocol

import numpy as np

from billing.settlement.digests import digest
from billing.settlement.parties.delivery_place import DeliveryPlace
from billing.settlement.parties.members import Member
from billing.settlement.prices.exchange_rates import ExchangeRate, daily_rates
from billing.settlement.tariffs.links import EVERY_METER, Link
from billing.settlement.tariffs.price_list import (
    ListedPrice,
    in_force,
    likely_successors,
    overlapping,
)
from billing.settlement.terms import Terms
from billing.settlement.timeseries.calendar import Timeline, runs_in
from billing.settlement.timeseries.gaps import Gap, stretches
from billing.settlement.timeseries.series import Flags, SeriesReader

_NAMED = 3


class TariffReader(Protocol):
    @property
    def links(self) -> Mapping[str, Sequence[Link]]:
        """By metering point."""

    @property
    def places(self) -> Mapping[str, Sequence[DeliveryPlace]]:
        """By metering point; at most one each."""

    def listed_prices(
        self, keys: Collection[str] | None = None, *, starting: str = ""
    ) -> Mapping[str, Sequence[ListedPrice]]:
        """By key, in order: of those charges, or of all whose key has that start."""


@dataclass(frozen=True, eq=False)
class LinkedCharge:
    """For each day of the month, how many are linked and the price."""

    key: str
    counts: tuple[int, ...]
    prices: tuple[ListedPrice | None, ...]

    @cached_property
    def days(self) -> list[tuple[int, int, ListedPrice]]:
        """The index, count and price of each day that is linked and has a price."""
        each = enumerate(zip(self.counts, self.prices, strict=True))
        return [(day, count, price) for day, (count, price) in each if count and price]

    @property
    def name(self) -> str:
        latest = self.days[-1][2]
        return latest.name or latest.code

    @property
    def unpriced(self) -> Flags:
        return np.array(
            [n > 0 and not one for n, one in zip(self.counts, self.prices, strict=True)]
        )


@dataclass(frozen=True, eq=False)
class ChargeSchedule:
    """All that a meter is linked to. `rates` are by the index of the day, for billing in euros."""

    charges: tuple[LinkedCharge, ...]
    rates: Mapping[int, ExchangeRate]

    @cached_property
    def digest(self) -> str:
        """Of all that bears on an amount."""
        return digest(
            [
                (one.key, day, count, price.billing_terms(), self.rates and self.rates[day].rate)
                for one in self.charges
                for day, count, price in one.days
            ]
        )


@dataclass(frozen=True, kw_only=True, eq=False)
class MonthTariffs:
    """Attributes:
    schedules: By consumer and then metering point, for those that are linked to anything.
    links, prices: The rows that reach into the month, by metering point and by key.
    rates: Kroner per euro on the linked days, if the bills are in euros.
    """

    schedules: Mapping[str, Mapping[str, ChargeSchedule]] = field(default_factory=dict)
    links: Mapping[str, Sequence[Link]] = field(default_factory=dict)
    prices: Mapping[str, Sequence[ListedPrice]] = field(default_factory=dict)
    rates: tuple[ExchangeRate, ...] = ()
    places: Mapping[str, Sequence[DeliveryPlace]] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()

    @cached_property
    def taxes(self) -> set[str]:
        """Their keys."""
        return {key for key, rows in self.prices.items() if any(one.tax for one in rows)}

    def of(self, members: Sequence[Member]) -> "MonthTariffs":
        """What it takes to price those members."""
        held = (key for one in members for period in one.periods for key in period.metering_points)
        ids = (one.consumer_id for one in members)
        return replace(
            self,
            schedules={key: self.schedules[key] for key in ids if key in self.schedules},
            places={key: self.places[key] for key in held if key in self.places},
            links={},
        )

    def marks(self, consumer_id: str) -> list[tuple[str, str]]:
        return sorted((k, one.digest) for k, one in self.schedules.get(consumer_id, {}).items())


def days_by_meter(member: Member, timeline: Timeline) -> dict[str, tuple[int, ...]]:
    """The indexes of the days on which the member holds each of its meters."""
    days: dict[str, tuple[int, ...]] = {}
    for period in member.periods:
        span = timeline.day_span(period)
        for meter in period.metering_points:
            days[meter] = (*days.get(meter, ()), *range(span.start, span.stop))
    return days


def links_within(reader: TariffReader, first: date, last: date) -> dict[str, list[Link]]:
    within = {
        meter: [one for one in rows if runs_in(one, first, last)]
        for meter, rows in reader.links.items()
    }
    return {meter: rows for meter, rows in within.items() if rows}


def month_tariffs(
    reader: TariffReader,
    series: SeriesReader,
    members: Iterable[Member],
    timeline: Timeline,
    terms: Terms,
) -> tuple[MonthTariffs, list[Gap]]:
    """A linked day without a price, or without the rate to convert it, is a gap."""
    first, last = timeline.first_day, timeline.last_day
    if not (links := links_within(reader, first, last)):
        return MonthTariffs(places=reader.places), []
    listed = reader.listed_prices({one.key for rows in links.values() for one in rows})
    prices = {k: [one for one in rows if runs_in(one, first, last)] for k, rows in listed.items()}
    rates: dict[int, ExchangeRate] = {}
    if terms.currency != "DKK":
        known = daily_rates(series, "DKK", terms.price_area, timeline)
        rates = {index: known[day] for index, day in enumerate(timeline.days) if day in known}

    scheduler = _Scheduler(timeline, links.get(EVERY_METER, []), prices, rates)
    schedules: dict[str, dict[str, ChargeSchedule]] = {}
    meters: dict[ChargeSchedule, list[str]] = defaultdict(list)
    for member in members:
        for meter, days in days_by_meter(member, timeline).items():
            if (schedule := scheduler.of(links.get(meter, []), days)).charges:
                schedules.setdefault(member.consumer_id, {})[meter] = schedule
                meters[schedule].append(meter)

    gaps, linked = list(_unpriced(reader, meters, timeline)), np.zeros(len(timeline.days), bool)
    for charge in (one for schedule in meters for one in schedule.charges):
        linked |= np.array(charge.counts, bool)
    lacking = linked & np.array([day not in rates for day in range(len(linked))])
    if terms.currency != "DKK" and lacking.any():
        gaps.append(Gap.of("exchange_rate", "DKK", timeline, lacking[timeline.day_index]))
    found = MonthTariffs(
        schedules=schedules,
        links=links,
        prices=prices,
        rates=tuple(rate for day, rate in rates.items() if linked[day]),
        places=reader.places,
        warnings=(
            *_linked_twice(meters, timeline),
            *(words for rows in prices.values() for words in overlapping(rows)),
        ),
    )
    return found, gaps


class _Scheduler:
    def __init__(
        self,
        timeline: Timeline,
        general: Sequence[Link],
        prices: Mapping[str, Sequence[ListedPrice]],
        rates: Mapping[int, ExchangeRate],
    ) -> None:
        self._timeline, self._general, self._prices, self._rates = timeline, general, prices, rates
        self._schedules: dict[object, ChargeSchedule] = {}
        self._charges: dict[object, LinkedCharge] = {}

    def of(self, own: Sequence[Link], days: tuple[int, ...]) -> ChargeSchedule:
        spans = ((one, self._timeline.day_span(one)) for one in own)
        alike = days, *((one.key, one.quantity, span.start, span.stop) for one, span in spans)
        if alike not in self._schedules:
            counts: dict[str, dict[int, int]] = defaultdict(dict)
            for link in (*self._general, *own):
                span = self._timeline.day_span(link)
                counts[link.key] |= {d: link.quantity for d in days if span.start <= d < span.stop}
            charges = (self._charge(*one) for one in counts.items() if any(one[1].values()))
            self._schedules[alike] = ChargeSchedule(tuple(charges), self._rates)
        return self._schedules[alike]

    def _charge(self, key: str, by_day: Mapping[int, int]) -> LinkedCharge:
        counts = tuple(by_day.get(day, 0) for day in range(len(self._timeline.days)))
        if (key, counts) not in self._charges:
            prices = tuple(in_force(self._prices.get(key, ()), day) for day in self._timeline.days)
            self._charges[key, counts] = LinkedCharge(key, counts, prices)
        return self._charges[key, counts]


def _unpriced(
    reader: TariffReader, meters: Mapping[ChargeSchedule, list[str]], timeline: Timeline
) -> Iterator[Gap]:
    lacking: dict[str, Flags] = {}
    affected: dict[str, list[str]] = defaultdict(list)
    for schedule, ids in meters.items():
        for charge in schedule.charges:
            if (days := charge.unpriced).any():
                lacking[charge.key] = lacking.get(charge.key, days) | days
                affected[charge.key] += ids
    for key, days in sorted(lacking.items()):
        spans = [(timeline.days[low], timeline.days[high - 1]) for low, high in stretches(days)]
        when = ", ".join(f"on {a}" if a == b else f"from {a} to {b}" for a, b in spans)
        detail = f" {when}, and is linked to {meters_in_words(affected[key])}."
        detail += _successors(reader, key, spans[0][0])
        yield Gap.of("charge_price", key, timeline, days[timeline.day_index], detail)


def _successors(reader: TariffReader, key: str, day: date) -> str:
    charge_type, owner, code = key.split(":", 2)
    known = reader.listed_prices(starting=f"{charge_type}:{owner}:")
    own = known.get(key, ())
    words = "" if own else " No price list that is stored has it."
    rows = [one for rows in known.values() for one in rows]
    if found := likely_successors(code, own[-1].name if own else "", rows, day):
        named = ", ".join(f"{one.code} ({one.name})" if one.name else one.code for one in found)
        # Nettarif B is much like Nettarif C, but is for other customers.
        renamed = own and found[0].name.casefold() == own[-1].name.casefold()
        words += f" {'Its likely successor is' if renamed else 'The nearest stored is'} {named}."
    return words


def _linked_twice(meters: Mapping[ChargeSchedule, list[str]], timeline: Timeline) -> Iterator[str]:
    """An owner's old and new codes can both have prices, and so have its customer classes."""
    found: dict[tuple[tuple[str, str], ...], tuple[date, list[str]]] = {}
    for schedule, ids in meters.items():
        for one, other in combinations(schedule.charges, 2):
            theirs = {day: price for day, _, price in other.days}
            same = (day for day, _, p in one.days if day in theirs and _either(p, theirs[day]))
            if (day := next(same, None)) is not None:
                pair = tuple(sorted((each.key, each.name) for each in (one, other)))
                found.setdefault(pair, (timeline.days[day], []))[1].extend(ids)
    for pair, (since, ids) in found.items():
        both = " and ".join(f"{key} ({name})" for key, name in pair)
        yield (
            f"Both {both} are linked to {meters_in_words(ids)} on {since}, so that is billed "
            "twice. If one replaces the other, end its link."
        )


def _either(one: ListedPrice, other: ListedPrice) -> bool:
    """Whether a meter pays only one of them, as with Nettarif B and Nettarif C."""
    if (one.owner_gln, one.charge_type) != (other.owner_gln, other.charge_type):
        return False
    ours, theirs = one.name.casefold().split(), other.name.casefold().split()
    if one.charge_type == "tariff" and min(max(one.prices), max(other.prices)) > 0:
        ours, theirs = ours[:1], theirs[:1]
    return bool(ours) and ours == theirs


def meters_in_words(meters: Sequence[str]) -> str:
    ids = sorted(set(meters))
    more = f" and {len(ids) - _NAMED:,} more" * (len(ids) > _NAMED)
    return f"metering point{'s' * (len(ids) > 1)} {', '.join(ids[:_NAMED])}{more}"
