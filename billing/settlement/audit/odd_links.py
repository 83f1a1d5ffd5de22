"""Meters that seem to lack a link, and charges that seem to be both linked and in a file."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from billing.settlement.pooling.pool import Pool
from billing.settlement.tariffs.linked_charges import days_by_meter, meters_in_words
from billing.settlement.tariffs.links import EVERY_METER, Link
from billing.settlement.timeseries.calendar import runs_in

# A meter pays Energinet and one grid company, which may have several GLNs.
_OWNERS = 2
_LACKING = ("the tariffs of its grid company or of Energinet", "the electricity tax")
_PER = {"tariff": "kwh", "subscription": "month", "fee": "once"}


def odd_links(pool: Pool) -> Iterator[str]:
    if pool.tariffs.schedules:
        yield from _unlinked(pool)
        yield from _also_in_a_file(pool)


def _unlinked(pool: Pool) -> Iterator[str]:
    """Against the most that any meter has had so far this month. An exemption counts as a link."""
    links, timeline = pool.tariffs.links, pool.timeline
    alike: dict[object, list[str]] = defaultdict(list)
    found: dict[object, tuple[NDArray[np.int_], NDArray[np.bool_]]] = {}
    for member in pool.members:
        for meter, days in days_by_meter(member, timeline).items():
            own = links.get(meter, ())
            spans = ((one.key, timeline.day_span(one)) for one in own)
            kind = days, *((key, span.start, span.stop) for key, span in spans)
            if kind not in found:
                held = np.isin(np.arange(len(timeline.days)), days)
                found[kind] = _linked(pool, [*links.get(EVERY_METER, ()), *own]) * held, held
            alike[kind].append(meter)
    usual = np.maximum.accumulate(np.max([has for has, _ in found.values()], axis=0), axis=1)
    for row, what in enumerate(_LACKING):
        short = {key: held & (has[row] < usual[row]) for key, (has, held) in found.items()}
        if short := {key: days for key, days in short.items() if days.any()}:
            first = timeline.days[min(int(days.argmax()) for days in short.values())]
            yield (
                f"No link bills {what} to {meters_in_words([m for k in short for m in alike[k]])}, "
                f"first on {first}. Import the link, with a quantity of 0 if that is meant."
            )


def _linked(pool: Pool, links: Sequence[Link]) -> NDArray[np.int_]:
    """For each day, how many owners' tariffs are linked, and below that whether a tax is."""
    timeline = pool.timeline
    tariffs = [one for one in links if one.charge_type == "tariff"]
    taxes = [one for one in tariffs if one.key in pool.tariffs.taxes]
    owners = np.zeros(len(timeline.days), int)
    for owner in {one.owner_gln for one in tariffs if one not in taxes}:
        owners += timeline.days_of(o for o in tariffs if o.owner_gln == owner and o not in taxes)
    return np.array([np.minimum(owners, _OWNERS), timeline.days_of(taxes)])


def _also_in_a_file(pool: Pool) -> Iterator[str]:
    """Only the names tell, as in Nettarif and Nettarif C."""
    schedules, days = pool.tariffs.schedules, pool.timeline.days
    linked = {
        key: dict.fromkeys(charge for one in own.values() for charge in one.charges)
        for key, own in schedules.items()
    }
    everyones = dict.fromkeys(charge for own in linked.values() for charge in own)
    said = set()
    for filed in (one for one in pool.charges if one.price):
        for charge in linked.get(filed.consumer_id, {}) if filed.consumer_id else everyones:
            alike = _PER[charge.days[0][2].charge_type] == filed.per and any(
                _same_name(name, charge.name) for name in (filed.id, filed.text)
            )
            if not alike or (filed.id, charge.key) in said:
                continue
            if both := [days[n] for n, _, _ in charge.days if runs_in(filed, days[n], days[n])]:
                said.add((filed.id, charge.key))
                yield (
                    f"Charge {filed.id} of the charges file and the linked {charge.key} "
                    f"({charge.name}) are both billed on {both[0]}. If they are the same, end the "
                    "file's row on the day before the link starts."
                )


def _same_name(one: str, other: str) -> bool:
    """Or one of them only has more words at its end."""
    ours, theirs = (re.findall(r"[^\W_]+", name.casefold()) for name in (one, other))
    shared = min(len(ours), len(theirs))
    return shared > 0 and ours[:shared] == theirs[:shared]
