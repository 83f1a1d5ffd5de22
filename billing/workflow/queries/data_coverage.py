"""Which days of a month each series has values for."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date

import numpy as np

from billing.settlement.parties.contracts import Contract
from billing.settlement.parties.members import members_of
from billing.settlement.prices.market_prices import PriceHistory
from billing.settlement.tariffs.linked_charges import LinkedCharge, month_tariffs
from billing.settlement.terms import Terms
from billing.settlement.timeseries.calendar import Month, Timeline, runs_in
from billing.settlement.timeseries.overlay import Overlay
from billing.settlement.timeseries.series import Flags, Floats, Kind
from billing.store.inputs.input_reads import Inputs
from billing.workflow.workspace import Workspace

_SERIES_AT_A_TIME = 500


@dataclass(frozen=True, slots=True, kw_only=True)
class SeriesCoverage:
    """Attributes:
    owner: The consumers who use it, in words.
    days: A day is `whole`, `partial`, `missing`, or `unneeded` if it lacks values that nobody is
        billed on: it is outside the contracts, has not ended, or the series can be done without.
    missing_hours: On the days that are needed.
    """

    label: str
    id: str
    owner: str
    days: tuple[str, ...]
    missing_hours: float


@dataclass(frozen=True, slots=True)
class Coverage:
    """`series` has those with gaps first, and of equals the prices."""

    days: tuple[date, ...]
    series: tuple[SeriesCoverage, ...]
    with_gaps: int

    def matching(self, search: str) -> list[SeriesCoverage]:
        if not (wanted := search.casefold()):
            return list(self.series)
        return [
            one for one in self.series if wanted in f"{one.label} {one.id} {one.owner}".casefold()
        ]


@dataclass(slots=True)
class _Use:
    label: str = "Meter without a contract"
    periods: list[Contract] = field(default_factory=list)


def month_coverage(workspace: Workspace, *, month: Month) -> Coverage:
    """Reads every series of the month."""
    terms = workspace.settings.terms
    timeline = Timeline(month.first_day, month.last_day, terms.zone, 15)
    ended = np.array([day < workspace.today() for day in timeline.days])

    def row(label: str, key: str, owner: str, values: Floats, needed: Flags) -> SeriesCoverage:
        absent = timeline.daily_sums(np.isnan(values).astype(np.float64))
        needed = needed & ended
        states = np.select(
            [absent == 0, ~needed, absent < np.diff(timeline.day_edges)], [0, 1, 2], 3
        )
        days = tuple(("whole", "unneeded", "partial", "missing")[one] for one in states.tolist())
        hours = float(absent[needed].sum()) / 4
        return SeriesCoverage(label=label, id=key, owner=owner, days=days, missing_hours=hours)

    with workspace.database.read() as session:
        inputs = Inputs(session)
        periods = [one for one in inputs.contracts if runs_in(one, month.first_day, month.last_day)]
        prices, supplied = (
            PriceHistory(inputs, terms, month.first_day, month.last_day),
            timeline.days_of(periods),
        )
        rows = [
            row(label, terms.price_area, "", values[prices.own], supplied)
            for label, values in (
                ("Day-ahead prices", prices.day_ahead),
                ("Imbalance prices", prices.balancing(terms.settlement)),
            )
        ]
        rows += (
            row(name, key, "", priced[timeline.day_index], linked)
            for name, key, priced, linked in _linked_charges(inputs, periods, timeline, terms)
        )
        wanted = list(_series(inputs, periods, timeline))
        for kind, uses in wanted:
            ids = list(uses)
            for first in range(0, len(ids), _SERIES_AT_A_TIME):
                workspace.progress(f"Looking through the {kind.value}s", first, len(ids))
                some = ids[first : first + _SERIES_AT_A_TIME]
                runs = inputs.runs(kind, some, timeline.start, timeline.end)
                for key in some:
                    use = uses[key]
                    values = Overlay(runs.get(key, ()), timeline.start, timeline.end).usable()
                    needed = timeline.days_of(use.periods)
                    rows.append(row(use.label, key, _owner(use.periods), values, needed))
    rows.sort(key=lambda one: not one.missing_hours)
    return Coverage(tuple(timeline.days), tuple(rows), sum(one.missing_hours > 0 for one in rows))


def _linked_charges(
    inputs: Inputs, periods: list[Contract], timeline: Timeline, terms: Terms
) -> Iterator[tuple[str, str, Floats, Flags]]:
    """Name and key, and for each day: NaN if it has no price, and whether it is linked."""
    members = members_of(periods, timeline.first_day, timeline.last_day)
    tariffs, _ = month_tariffs(inputs, inputs, members, timeline, terms)
    by_key: dict[str, set[LinkedCharge]] = defaultdict(set)
    for schedule in {one for own in tariffs.schedules.values() for one in own.values()}:
        for charge in schedule.charges:
            by_key[charge.key].add(charge)
    for key, same in sorted(by_key.items()):
        prices = next(iter(same)).prices
        name = next((one.name for one in prices if one and one.name), "Linked charge")
        linked = np.array([one.counts for one in same]).sum(axis=0) > 0
        yield name, key, np.array([0 if one else np.nan for one in prices], float), linked


def _series(
    inputs: Inputs, periods: list[Contract], timeline: Timeline
) -> Iterator[tuple[Kind, dict[str, _Use]]]:
    def use(key: str, label: str, period: Contract) -> None:
        meters[key].label = label
        meters[key].periods.append(period)

    meters: dict[str, _Use] = defaultdict(_Use)
    for period in periods:
        if period.plant and period.ppa_share:
            use(period.plant, "Plant", period)
    for period in periods:
        for meter in period.metering_points:
            use(meter, "Meter", period)
    read = inputs.series_ids(Kind.READING, timeline.start, timeline.end)
    yield Kind.READING, meters | {key: _Use() for key in sorted(read - meters.keys())}
    for kind, label in ((Kind.FORECAST, "Forecast"), (Kind.BID, "Imported bids")):
        ids = inputs.series_ids(kind, timeline.start, timeline.end)
        yield kind, {key: _Use(label) for key in sorted(ids)}


def _owner(periods: list[Contract]) -> str:
    names = {one.consumer_id: one.party.name for one in periods}
    return ", ".join(names.values()) if len(names) <= 2 else f"{len(names):,} consumers"
