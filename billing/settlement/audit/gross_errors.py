"""What in a draft is so far out of line that a mistake is more likely than not.

The readings and prices themselves are held against their history as the pool is built.
"""

from collections.abc import Container, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from itertools import compress

import numpy as np

from billing.settlement.parties.contract_rows import as_rows, uncovered
from billing.settlement.parties.contracts import Contract
from billing.settlement.pooling.pool import Pool
from billing.settlement.timeseries.calendar import runs_in
from billing.settlement.timeseries.matrices import row_blocks
from billing.settlement.timeseries.outliers import GROSS, MATERIAL_WH, Outlier, is_material, kwh
from billing.settlement.timeseries.series import WH_PER_MWH, Kind

_FAR_BEYOND = 1.5
# A wrong bid costs only a spread, so it takes this many times the energy to matter.
_OF_BIDS = 5


@dataclass(frozen=True, slots=True, kw_only=True)
class GrossError:
    """`what` names the consumer, the figure and what is usual; `cause` follows the import's name.

    Attributes:
        series: The kind and ids of the series that it rests on, on `days`.
        subjects: Or the keys of the contract, charge or link; the first that exists counts.
    """

    what: str
    cause: str
    gross: bool = True
    series: tuple[Kind, tuple[str, ...]] | None = None
    days: tuple[date, ...] = ()
    subjects: tuple[str, ...] = ()


def odd_series(pool: Pool, suspects: Container[str] | None = None) -> Iterator[GrossError]:
    """A consumer's bids are not doubted on top of the readings that they are measured against.

    `suspects` has at least those `with_odd_bids`, if they are known.
    """
    suspects = with_odd_bids(pool) if suspects is None else suspects
    holders: dict[str, dict[str, None]] = {}
    for member in pool.members if pool.outliers else ():
        for key in (one for p in member.periods for one in (*p.metering_points, p.plant or "")):
            holders.setdefault(key, {})[member.consumer_id] = None
    doubted = {key for one in pool.outliers if one.gross for key in holders.get(one.id, ())}
    for one in pool.outliers:
        yield (
            _of_readings(one, list(holders[one.id]), one.id in pool.production)
            if one.kind is Kind.READING
            else _of_prices(one)
        )
    for key, row in pool.rows.items():
        if key in suspects and key not in doubted:
            yield from _of_bids(pool, key, row)


def with_odd_bids(pool: Pool) -> set[str]:
    """A quick pass over all. In those that it leaves out, `_of_bids` would find nothing."""
    found, daily_sums = set[str](), pool.timeline.daily_sums
    for rows in row_blocks(len(pool.members)):
        bids = daily_sums(np.abs(pool.bids[rows]))
        needed = daily_sums(np.abs(pool.consumption[rows] - pool.ppa[rows]))
        imbalance = np.abs(pool.imbalance_mwh[rows]).sum(axis=1) * WH_PER_MWH
        odd = ((bids > GROSS * needed) | (bids * GROSS < needed)).any(axis=1)
        odd |= imbalance > needed.sum(axis=1)
        found.update(one.consumer_id for one in compress(pool.members[rows], odd))
    return found


def _of_readings(one: Outlier, holders: Sequence[str], is_plant: bool) -> GrossError:
    named = ", ".join(holders[:3]) + ", …" * (len(holders) > 3)
    return _finding(
        one,
        f"{'Plant' if is_plant else 'Metering point'} {one.id} of consumer {named} reads "
        f"{kwh(one.figure)} {one.when}, where {kwh(one.usual)} is usual.",
        one.likely_cause if one.gross else "",
    )


def _of_prices(one: Outlier) -> GrossError:
    figure, usual = (value / len(one.days) for value in (one.figure, one.usual))
    return _finding(
        one,
        f"The {one.kind.replace('_', '-')} price in {one.id} is about {figure:,.2f} EUR/MWh "
        f"{one.when}, where {usual:,.2f} is usual.",
        "The likely cause is prices in another currency or unit.",
    )


def _of_bids(pool: Pool, key: str, row: int) -> Iterator[GrossError]:
    timeline, used, ppa = pool.timeline, pool.consumption[row], pool.ppa[row]
    energy = np.abs([pool.bids[row], used - ppa, pool.imbalance_mwh[row] * WH_PER_MWH, used, ppa])
    bids, needed, imbalance, *traded = timeline.daily_sums(energy)
    supplied = np.sort(needed[needed > 0])
    middle = supplied[len(supplied) // 2] if len(supplied) else 0
    high = (bids > GROSS * np.maximum(needed, middle)) & (needed > 0)
    low = (bids > 0) & (bids * GROSS < np.minimum(needed, middle))
    for odd in (high, low):
        if is_material(odd, bids, needed, _OF_BIDS):
            one = Outlier.among(Kind.BID, key, timeline.days, odd, bids, needed)
            yield _finding(
                one,
                f"The bids of consumer {key} come to {kwh(one.figure)} {one.when}, where about "
                f"{kwh(one.usual)} was needed.",
                one.likely_cause,
            )
            return
    # Where PPA energy about covers consumption, little is traded and yet much can go wrong.
    whole, scale = imbalance.sum(), max(needed.sum(), np.sum(traded) / 2)
    if whole > max(_FAR_BEYOND * scale, _OF_BIDS * MATERIAL_WH):
        yield GrossError(
            what=f"The imbalance of consumer {key} is {kwh(whole)}, far beyond the "
            f"{kwh(needed.sum())} that it needed to trade; a small part of that is usual.",
            cause="The likely cause is bids with the wrong sign, or another customer's.",
            series=(Kind.BID, (key,)),
            days=tuple(timeline.days),
        )
    elif is_material(odd := (bids == 0) & (needed > 0), bids, needed, _OF_BIDS):
        one = Outlier.among(Kind.BID, key, timeline.days, odd, bids, needed)
        words = (
            f"The bids of consumer {key} are zero {one.when}, where {kwh(one.usual)} was needed."
        )
        yield _finding(replace(one, gross=False), words, "")


def _finding(one: Outlier, what: str, cause: str) -> GrossError:
    return GrossError(
        what=what, cause=cause, gross=one.gross, series=(one.kind, (one.id,)), days=one.days
    )


def days_taken_out(
    pool: Pool, issued: Iterable[Contract], today: Mapping[str, Sequence[Contract]]
) -> Iterator[GrossError]:
    """Days on which a meter was billed, and is now nobody's. `issued` are the contracts of then."""
    timeline, holders = pool.timeline, dict[str, list[Contract]]()
    for period in (one for member in pool.members for one in member.periods):
        for key in period.metering_points:
            holders.setdefault(key, []).append(period)
    for old in (one for one in issued if runs_in(one, timeline.first_day, timeline.last_day)):
        billed = timeline.days_of([old])
        lost = {
            key: billed & ~timeline.days_of(holders.get(key, ())) for key in old.metering_points
        }
        if not (meters := [key for key, days in lost.items() if days.any()]):
            continue
        days = [timeline.days[day] for day in np.flatnonzero(np.any(list(lost.values()), axis=0))]
        parts = [
            p
            for p in uncovered(old, today.get(old.consumer_id, ()))
            if runs_in(p, days[0], days[-1])
        ]
        yield GrossError(
            what=f"Consumer {old.consumer_id} was billed for {', '.join(meters)} from {days[0]} to "
            f"{days[-1]}, which no contract now covers, so that is credited.",
            cause="The likely cause is a wrong end day, or a row that replaced the period that it "
            f"overlaps. If the consumer was supplied then, import this row too:\n"
            f"{as_rows(parts or [old])}",
            subjects=(old.consumer_id,),
        )
