"""The part of an import that stores listed prices, links and delivery places."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date

from sqlmodel import Session

from billing.plural import counted
from billing.settlement.tariffs.links import EVERY_METER, Link, check_links
from billing.settlement.tariffs.price_list import overlapping
from billing.settlement.timeseries.calendar import DAY, overlap, runs_in
from billing.sources.batch import Batch
from billing.store.inputs.input_reads import Inputs
from billing.store.inputs.input_writes import ImportWriter
from billing.store.inputs.registers import LINKS, PLACES, PRICES
from billing.store.inputs.versions import prices_by_origin

_NAMED = 5


def without_outdated_prices(session: Session, writer: ImportWriter, fetched: Batch) -> Batch:
    """The daily fetch would otherwise take back each correction that the service does not have."""
    if not (keys := {one.key for one in fetched.listed_prices}):
        return fetched
    ever, filed = prices_by_origin(session, keys, writer.known.undone)
    standing = {one for rows in writer.known.listed_prices(keys).values() for one in rows}
    corrected, replaced = {(one.key, one.start) for one in filed & standing}, ever - standing
    kept = tuple(
        one
        for one in fetched.listed_prices
        if not (one in replaced and (one.key, one.start) in corrected)
    )
    writer.landed.withheld += len(fetched.listed_prices) - len(kept)
    return replace(fetched, listed_prices=kept)


def store_tariffs(writer: ImportWriter, batch: Batch) -> list[str]:
    """Returns warnings. Raises InputError if a link is there twice."""
    known, warnings = writer.known, list[str]()
    if batch.listed_prices:
        stored = known.listed_prices({one.key for one in batch.listed_prices})
        amended = PRICES.amended(stored, batch.listed_prices)
        writer.landed.listed_prices = writer.set_register(PRICES, stored, amended)
        warnings += (
            words
            for key, rows in amended.items()
            if rows != stored.get(key)
            for words in overlapping(rows)
        )
    if batch.links:
        check_links(batch.links)
        amended = LINKS.amended(known.links, batch.links)
        writer.landed.links = writer.set_register(LINKS, known.links, amended)
        warnings += _cancelling_nothing(batch.links, known.links | amended, known)
        warnings += _ending_nothing(batch.links, known.links | amended, known)
    if batch.places:
        amended = PLACES.amended(known.places, batch.places)
        writer.landed.places = writer.set_register(PLACES, known.places, amended)
    return warnings


def _cancelling_nothing(
    stated: Sequence[Link], links: dict[str, list[Link]], before: Inputs
) -> Iterator[str]:
    for one in (one for one in stated if one.cancelled and one.metering_point):
        own, general = before.links.get(one.metering_point, ()), links.get(EVERY_METER, ())
        had, has = (any(o.key == one.key and overlap(o, one) for o in r) for r in (own, general))
        if has and not had:
            yield (
                f"The {one.in_words} is not cancelled, as it is the link of every meter. To exempt "
                "this meter, import the row with a quantity of 0 instead."
            )


def _ending_nothing(
    stated: Sequence[Link], links: dict[str, list[Link]], before: Inputs
) -> Iterator[str]:
    """A row with an end, in the midst of a link that says the same and goes on."""
    starts = {(one.subject, one.key, one.start) for one in stated}
    idle = []
    for one in stated:
        if one.cancelled or one.charge_type == "fee" or not one.end or one.end == date.max:
            continue
        after = one.end + DAY
        was, goes_on = (
            _in_force(one, rows, day) for rows, day in ((before.links, one.end), (links, after))
        )
        said = (one.subject, one.key, after) in starts
        same = was and goes_on and was.quantity == goes_on.quantity == one.quantity > 0
        if was and same and runs_in(was, after, after) and not said:
            idle.append(f"the {one.in_words} after {one.end}")
    if idle:
        yield (
            f"These go on, as the stored link has another start or is for every meter: "
            f"{_some(idle)}. To end one, import a row from the next day with a quantity of 0."
        )


def _in_force(like: Link, links: dict[str, list[Link]], day: date) -> Link | None:
    rows = (*links.get(like.subject, ()), *links.get(EVERY_METER, ()))
    return next((one for one in rows if one.key == like.key and runs_in(one, day, day)), None)


def unbilled_tariffs(session: Session, batch: Batch) -> Iterator[str]:
    """What another file can mend."""
    links = [one for one in batch.links if not one.cancelled and one.quantity]
    if not (links or batch.places):
        return
    inputs, keys = Inputs(session), {one.key for one in links}
    if unknown := sorted(keys - inputs.listed_prices(keys).keys()):
        yield (
            f"No price is stored yet for {_some(unknown)}. Import or fetch the price list; "
            "`billing charges` lists the codes that are known."
        )
    held = {key for one in inputs.contracts for key in one.metering_points}
    named = {one.subject for one in links} | {one.subject for one in batch.places}
    if held and (strays := sorted(named - held - {EVERY_METER})):
        yield (
            f"No consumer has {counted(len(strays), 'metering point')} of it, so those rows are "
            f"not used: {_some(strays)}."
        )


def _some(names: Sequence[str]) -> str:
    return ", ".join(names[:_NAMED]) + f" and {len(names) - _NAMED:,} more" * (len(names) > _NAMED)
