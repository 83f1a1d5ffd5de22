"""Why a consumer's amounts differ between two revisions of a month."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import astuple, replace
from functools import cache

import numpy as np

from billing.settlement.digests import digest
from billing.settlement.ledger.document import Cause
from billing.settlement.ledger.fingerprints import Marks
from billing.settlement.ledger.revision import Outcome
from billing.settlement.pooling.pool import Pool
from billing.settlement.pricing.line_kinds import purpose_of
from billing.settlement.timeseries.calendar import runs_in
from billing.settlement.timeseries.overlay import summed
from billing.settlement.timeseries.series import Floats

# The lines that a cause can move, by what they are booked as. The rest can move any.
_MOVES = {
    Cause.PRODUCTION: {"ppa", "day_ahead", "imbalance"},
    Cause.PRICES: {"day_ahead", "imbalance"},
    Cause.EXCHANGE_RATES: {"day_ahead", "imbalance"},
    Cause.CHARGES: {"pass_through", "grid_tariffs"},
    Cause.BIDS: {"imbalance"},
    Cause.RECONCILED: {"imbalance"},
}
_OF_OTHERS = (Cause.READINGS, Cause.CONTRACT, Cause.PRODUCTION, Cause.PRICES, Cause.BIDS)


def consumer_marks(pool: Pool) -> dict[str, Marks]:
    """A digest of each kind of input, over the consumer's own days alone.

    That of the contract has three parts: what is supplied, the grade, and the prices.
    """
    market, timeline = pool.market, pool.timeline
    by_consumer: dict[str | None, list[int]] = {}
    for index, charge in enumerate(pool.charges):
        by_consumer.setdefault(charge.consumer_id, []).append(index)
    by_meter: dict[str, list[Floats]] = {}
    for key, meter in sorted(pool.by_meter):
        by_meter.setdefault(key, []).append(pool.by_meter[key, meter])

    def hourly(energy: Floats) -> Floats:
        # So that a month whose step changes does not seem to have new energy.
        return summed(energy, 60 if timeline.minutes == 15 else 15).round(2) + 0.0

    @cache
    def of_market(days: tuple[int, ...]) -> Marks:
        own = [timeline.days[day] for day in days]
        supplied = np.isin(timeline.day_index, days)
        prices = (market.day_ahead, market.surplus_spread, market.deficit_spread)
        return {
            Cause.PRICES: ":".join(
                digest((p[supplied] + 0.0).repeat(timeline.minutes // 15))[:12] for p in prices
            ),
            Cause.EXCHANGE_RATES: digest(
                [one.rate for one in market.exchange_rates if one.day in own]
            ),
        }

    @cache
    def of_plant(plant: str, days: tuple[int, ...]) -> str:
        return digest(hourly(pool.production[plant] * np.isin(timeline.day_index, days)))

    @cache
    def of_charges(rows: tuple[int, ...], days: tuple[int, ...]) -> str:
        charges, own = [pool.charges[row] for row in rows], [timeline.days[day] for day in days]
        found = set()
        for charge in charges:
            special = [one for one in charges if one.id == charge.id and one.consumer_id]
            for day in own if charge.per != "once" else [charge.start]:
                replaced = not charge.consumer_id and any(runs_in(one, day, day) for one in special)
                if runs_in(charge, day, day) and not replaced:
                    found.add(digest(day, charge.billing_terms()))
        return digest(sorted(found))

    marks = {}
    for row, member in enumerate(pool.members):
        spans = [(one, timeline.day_span(one)) for one in member.periods]
        days = tuple(day for _, span in spans for day in range(span.start, span.stop))
        sold = {
            plant: tuple(d for p, s in spans if p.plant == plant for d in range(s.start, s.stop))
            for plant in sorted({p.plant for p, _ in spans if p.plant and p.ppa_share})
        }
        charges = (*by_consumer.get(member.consumer_id, ()), *by_consumer.get(None, ()))
        parts = (
            [(span, (sorted(p.metering_points), p.plant, p.ppa_share)) for p, span in spans],
            [(span, p.individualization_grade) for p, span in spans],
            [(span, (p.ppa_price, p.fee_per_mwh, p.fee_per_month)) for p, span in spans],
        )
        linked = pool.tariffs.marks(key := member.consumer_id)
        marks[key] = of_market(days) | {
            Cause.READINGS: digest(*map(hourly, by_meter.get(key) or [pool.consumption[row]])),
            Cause.BIDS: digest(hourly(pool.bids[row])),
            Cause.CONTRACT: ":".join(digest(_joined(part))[:12] for part in parts),
            Cause.PRODUCTION: digest([of_plant(*one) for one in sold.items()]),
            Cause.CHARGES: of_charges(charges, days) + (digest(str(linked)) if linked else ""),
        }
    return marks


def _joined(periods: Iterable[tuple[slice, object]]) -> list[tuple[int, int, object]]:
    """A period that was only split, as for a new address, is the same as before."""
    found: list[tuple[int, int, object]] = []
    for span, terms in periods:
        start = found.pop()[0] if found and found[-1][1:] == (span.start, terms) else span.start
        found.append((start, span.stop, terms))
    return found


class Causes:
    """Each side is a revision's outcome and its consumers' marks."""

    def __init__(
        self,
        before: tuple[Outcome, Mapping[str, Marks]],
        after: tuple[Outcome, Mapping[str, Marks]],
    ) -> None:
        (self._old, self._before), (self._new, self._after) = before, after
        self._reconciled = self._old.basis.provisional and not self._new.basis.provisional
        self._reopened = self._old.terms.reopened != self._new.terms.reopened
        everyone = self._before.keys() | self._after.keys()
        self._in_pool = Counter(one for key in everyone for one in self._sharing(key))

    def of(self, consumer_id: str, line_keys: Iterable[str]) -> tuple[Cause, ...]:
        """Those that can have moved the lines with these keys."""
        if consumer_id not in self._before or consumer_id not in self._after:
            return (Cause.CONTRACT,)
        moved, found = {purpose_of(key) for key in line_keys}, self._changed(consumer_id)
        found |= {Cause.RECONCILED} if self._reconciled else set()
        unexplained = "imbalance" in moved and not (self._sharing(consumer_id) or self._reconciled)
        if self._reopened and (
            Cause.BIDS in found
            or self._other_terms(consumer_id)
            or (unexplained and not self.elsewhere(consumer_id))
        ):
            found, unexplained = found - {Cause.BIDS} | {Cause.REOPENED}, False
        causes = [one for one in Cause if one in found and moved & _MOVES.get(one, moved)]
        # A provisional bill had no share of the cost for others to move.
        by_others = "imbalance" in moved and not self._reconciled and self.elsewhere(consumer_id)
        return (*causes, Cause.POOL) if unexplained or by_others or not causes else tuple(causes)

    def elsewhere(self, consumer_id: str) -> tuple[Cause, ...]:
        """What has changed for other members that moves a share of the imbalance cost."""
        own = self._sharing(consumer_id)
        shared = own & {Cause.PRICES, Cause.PRODUCTION}
        found = (x for x in _OF_OTHERS if self._in_pool[x] > (x in own) and x not in shared)
        return tuple(one for one in found if not (self._reopened and one is Cause.BIDS))

    def _changed(self, consumer_id: str) -> set[Cause]:
        before, after = self._before.get(consumer_id), self._after.get(consumer_id)
        # Other days or meters move every mark, with no new data.
        if not (before and after) or before[Cause.CONTRACT][:12] != after[Cause.CONTRACT][:12]:
            return {Cause.CONTRACT}
        changed = {cause for cause in after if before[cause] != after[cause]}
        # Reconciling brings the spreads, so then only the day-ahead prices can have been revised.
        if (
            (self._reconciled and before[Cause.PRICES][:12] == after[Cause.PRICES][:12])
            or Cause.EXCHANGE_RATES in changed
            or self._old.terms.settlement != self._new.terms.settlement
        ):
            changed.discard(Cause.PRICES)
        return changed

    def _sharing(self, consumer_id: str) -> set[Cause]:
        """Its changes, less its charges and its contract's prices, which are outside the game."""
        changed = self._changed(consumer_id) - {Cause.CHARGES}
        before, after = (
            side.get(consumer_id, {}).get(Cause.CONTRACT, "")
            for side in (self._before, self._after)
        )
        return changed - {Cause.CONTRACT} if before[:25] == after[:25] else changed

    def _other_terms(self, consumer_id: str) -> bool:
        old, new = (
            (
                astuple(replace(one.terms, version=0, reopened=0, estimated_meters=())),
                *(one.rates.socialized, one.rates.of(consumer_id)),
            )
            for one in (self._old, self._new)
        )
        return old != new
