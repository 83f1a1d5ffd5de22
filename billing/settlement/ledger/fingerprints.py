"""Digests of what a month's amounts rest on, to tell whether it has changed.

They are stored with issued months, so they may be made differently only under a new
`Terms.version`: otherwise every month would seem to have changed.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache

import numpy as np

from billing.settlement.digests import digest
from billing.settlement.ledger.document import Cause
from billing.settlement.parties.members import Member
from billing.settlement.pooling.pool import Pool
from billing.settlement.timeseries.calendar import Dated
from billing.settlement.timeseries.matrices import row_blocks
from billing.settlement.timeseries.overlay import summed
from billing.settlement.timeseries.series import Floats

Marks = dict[Cause, str]


@dataclass(frozen=True, slots=True)
class Fingerprint:
    """`whole` covers every input; `by_consumer` has the marks that version 1 stored."""

    whole: str
    by_consumer: dict[str, Marks]


def fingerprint(pool: Pool, by_consumer: dict[str, Marks] | None = None) -> Fingerprint:
    """`by_consumer` is `consumer_fingerprints`, if the pool's chunks have brought them."""
    by_consumer = by_consumer or consumer_fingerprints(pool)
    rows = [digest(key, *marks.values()) for key, marks in by_consumer.items()]
    matrices = (
        map(one.__getitem__, row_blocks(len(one), 50)) for one in (pool.consumption, pool.bids)
    )
    production = [pool.production[plant] for plant in sorted(pool.production)]
    unheld = [] if pool.unheld_bids is None else [pool.unheld_bids]
    whole = digest(pool.provisional, rows, *matrices, *production, *unheld, *_linked(pool))
    return Fingerprint(whole, by_consumer)


def consumer_fingerprints(pool: Pool) -> dict[str, Marks]:
    market, timeline = pool.market, pool.timeline

    def hourly(energy: Floats) -> Floats:
        # So that a month whose step changes does not seem to have new readings.
        return summed(energy, 60 if timeline.minutes == 15 else 15) + 0.0

    def days(period: Dated) -> tuple[int, int]:
        span = timeline.day_span(period)
        return span.start, span.stop

    def prices(*series: Floats) -> str:
        return digest(*((one + 0.0).repeat(timeline.minutes // 15) for one in series))

    def filled(member: Member) -> bool:
        return any(
            not np.isnan(pool.meter_estimates[key][timeline.span(period)]).all()
            for period in member.periods
            for key in pool.meter_estimates.keys() & period.metering_points
        )

    shared = {
        Cause.PRICES: prices(market.day_ahead, market.surplus_spread, market.deficit_spread),
        Cause.EXCHANGE_RATES: digest([(rate.day, rate.rate) for rate in market.exchange_rates]),
    }
    plants = {
        plant: digest(hourly(values), plant in pool.meter_estimates)
        for plant, values in pool.production.items()
    }
    charges: dict[str | None, list[str]] = defaultdict(list)
    for one in pool.charges:
        charges[one.consumer_id].append(digest(days(one), one.billing_terms()))

    by_consumer, of_list = {}, cache(digest)
    for row, member in enumerate(pool.members):
        terms = [(days(period), period.billing_terms()) for period in member.periods]
        by_consumer[member.consumer_id] = {
            Cause.READINGS: digest(
                hourly(pool.consumption[row]), row in pool.estimates and filled(member)
            ),
            Cause.CONTRACT: digest(terms),
            Cause.PRODUCTION: of_list(tuple(plants.get(p.plant or "") for p in member.periods)),
            Cause.CHARGES: of_list(tuple(sorted(charges[member.consumer_id] + charges[None]))),
            **shared,
        }
    return by_consumer


def _linked(pool: Pool) -> Iterator[object]:
    """Nothing where nothing is linked. Each meter is rounded, so its own readings count."""
    for consumer_id in pool.tariffs.schedules:
        for meter, mark in pool.tariffs.marks(consumer_id):
            yield f"{consumer_id} {meter} {mark}"
            if (consumer_id, meter) in pool.by_meter:
                yield pool.by_meter[consumer_id, meter]
