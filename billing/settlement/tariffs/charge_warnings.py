"""Consumers' own charges that bill less than they seem to."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import date
from itertools import groupby

from billing.settlement.parties.contracts import Contract
from billing.settlement.parties.near_match import did_you_mean
from billing.settlement.tariffs.charges import Charge
from billing.settlement.timeseries.calendar import DAY, Dated, Month, overlap, runs_in

_NEAR_MATCHES = 20


def charge_warnings(
    charges: Iterable[Charge],
    contracts: Mapping[str, Sequence[Contract]],
    first: date = date.min,
    last: date = date.max,
) -> Iterator[str]:
    """Of the days from `first` to `last`. `charges` must include those for everyone."""
    groups: dict[tuple[str, str | None], list[Charge]] = defaultdict(list)
    for charge in charges:
        if runs_in(charge, first, last):
            groups[charge.id, charge.consumer_id].append(charge)
    unknown = 0
    for (name, consumer_id), rows in groups.items():
        if consumer_id is None:
            continue
        if not (periods := contracts.get(consumer_id)):
            hint = (
                did_you_mean(consumer_id, contracts)
                if (unknown := unknown + 1) <= _NEAR_MATCHES
                else ""
            )
            yield f"Charge {name} is not billed: there is no consumer {consumer_id}.{hint}"
            continue
        for row in rows:
            if outside := _outside(row, periods, first, last):
                yield f"Charge {name} for {consumer_id} is not billed {outside}: no contract runs."
        general = [one for one in groups.get((name, None), []) if one.per == "kwh"]
        if free := _left_free(rows, general, first, last):
            yield (
                f"Charge {name} for {consumer_id} leaves the hours {free[1]} free from {free[0]}: "
                "on the days of a consumer's own prices, those for everyone do not apply. Import a "
                f"row for {consumer_id} for those hours, with a price of 0 if that is meant."
            )


def _outside(charge: Charge, periods: Sequence[Contract], first: date, last: date) -> str:
    """A charge without an end is taken to end with the contract."""
    if charge.per == "once":
        month = Month.of(charge.start)
        billed = any(runs_in(one, month.first_day, month.last_day) for one in periods)
        return "" if billed else f"on {charge.start}"
    ends = max(one.end or date.max for one in periods)
    end = charge.end or (ends if ends >= charge.start else Month.of(charge.start).last_day)
    days = replace(charge, start=max(charge.start, first), end=min(end, last))
    for day in _edges(days, periods):
        if not any(runs_in(one, day, day) for one in periods):
            until = min([min(end, last), *(p.start - DAY for p in periods if p.start > day)])
            return f"from {day} to {until}"
    return ""


def _left_free(
    own: Sequence[Charge], general: Sequence[Charge], first: date, last: date
) -> tuple[date, str] | None:
    """The first day on which hours that everyone pays for have no price, and those hours."""
    for row in own:
        days = replace(row, start=max(row.start, first), end=min(row.end or last, last))
        for day in _edges(days, [*own, *general]):
            theirs, everyones = (
                {h for one in rows if runs_in(one, day, day) for h in one.hours or range(24)}
                for rows in ([one for one in own if one.per == "kwh"], general)
            )
            if theirs and (free := sorted(everyones - theirs)):
                runs = groupby(enumerate(free), lambda pair: pair[1] - pair[0])
                spans = ([hour for _, hour in run] for _, run in runs)
                return day, " ".join(f"{span[0]}-{span[-1] + 1}" for span in spans)
    return None


def _edges(days: Dated, periods: Iterable[Dated]) -> list[date]:
    """The first of the days, and those among them on which one of the periods begins or is over."""
    edges = {days.start}
    for one in (one for one in periods if overlap(one, days)):
        edges |= {one.start, one.end + DAY if one.end and one.end < date.max else one.start}
    return sorted(day for day in edges if runs_in(days, day, day))
