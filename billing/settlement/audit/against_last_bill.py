"""A draft's statements against those that were last billed, which no later import can spoil."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from decimal import Decimal

from billing.settlement.audit.gross_errors import GrossError
from billing.settlement.pooling.pool import Pool
from billing.settlement.pricing import line_kinds as kinds
from billing.settlement.pricing.statement import Line, Statement
from billing.settlement.timeseries.outliers import MATERIAL_WH, Outlier, kwh
from billing.settlement.timeseries.series import WH_PER_MWH, Kind

_TIMES = 9
HUNDRED_EUROS = {"EUR": 100, "DKK": 750}
# In hundreds of euros, a price that no contract or tariff has.
_UNHEARD_OF = {"MWh": Decimal(20), "kWh": Decimal("0.02"), "month": Decimal(100)}
_AGREED = {
    kinds.PPA: "ppa_price",
    kinds.SERVICE_FEE: "fee_per_mwh",
    kinds.SUBSCRIPTION: "fee_per_month",
}


def odd_energy(
    pool: Pool, statements: Iterable[Statement], last_month: Mapping[str, Statement]
) -> Iterator[GrossError]:
    """For a wrong file that reaches into the weeks which readings are otherwise compared with."""
    doubted = {one.id for one in pool.outliers if one.gross}
    for one in (one for one in statements if one.consumer_id in last_month):
        old, periods = last_month[one.consumer_id], pool.members[pool.rows[one.consumer_id]].periods
        days = [day for day in pool.timeline.days if one.first_day <= day <= one.last_day]
        scale = WH_PER_MWH * len(days) / ((old.last_day - old.first_day).days + 1)
        # A plant follows the season, and a share can be corrected tenfold.
        for name, now, then, meters, times in (
            ("consumption", one.consumption_mwh, old.consumption_mwh, one.metering_points, _TIMES),
            ("PPA energy", one.ppa_mwh, old.ppa_mwh, {p.plant for p in periods if p.plant}, 100),
        ):
            figure, usual = float(now) * WH_PER_MWH, float(then) * scale
            if min(figure, usual) <= 0 or 1 / times < figure / usual < times:
                continue
            if abs(figure - usual) >= 5 * MATERIAL_WH and doubted.isdisjoint(meters):
                found = Outlier(
                    kind=Kind.READING, id="", days=tuple(days), figure=figure, usual=usual
                )
                yield GrossError(
                    what=f"The {name} of consumer {one.consumer_id} is {kwh(figure)}, where "
                    f"{kwh(usual)} is usual by the month before.",
                    cause=found.likely_cause,
                    series=(Kind.READING, tuple(meters)),
                    days=found.days,
                )


def odd_prices(
    statements: Iterable[Statement], billed: Sequence[Mapping[str, Statement]], currency: str
) -> Iterator[GrossError]:
    """A price is in line if it is so with any of `billed`, the latest of which is named."""
    said, hundred = set(), HUNDRED_EUROS[currency]
    for one in statements:
        earlier = [
            line for each in billed if (old := each.get(one.consumer_id)) for line in old.lines
        ]
        for line in one.lines:
            name = line.key.removeprefix(kinds.CHARGE_PREFIX)
            is_charge = name != line.key
            if line.unit == "each" or not (is_charge or line.key in _AGREED):
                continue
            were = [
                old.unit_price
                for old in earlier
                if (old.key, old.unit) == (line.key, line.unit) and old.quantity
            ]
            usual = _usual(line, were, hundred)
            if not usual or (seen := (name, line.unit_price, usual)) in said:
                continue
            said.add(seen if is_charge else None)
            subject = f"charge {name}" if is_charge else _AGREED[name]
            yield GrossError(
                what=f"Consumer {one.consumer_id}'s {subject} is {_plain(line.unit_price)} "
                f"{currency} a {line.unit}, where {usual}.",
                cause="The likely cause is a wrong unit or a misplaced decimal mark.",
                subjects=(f"{name}\t{one.consumer_id}", f"{name}\t")
                if is_charge
                else (one.consumer_id,),
            )


def _usual(line: Line, were: Sequence[Decimal], hundred: int) -> str:
    """What is usual, in words, if the line's price is grossly out of line with it."""
    price = abs(line.unit_price)

    def is_far_from(was: Decimal) -> bool:
        # A fee can be new or dropped, but no plant gives its energy away.
        far = max(price, was) >= _TIMES * min(price, was) and (price or line.key == kinds.PPA)
        return bool(far) and abs((price - was) * line.quantity) >= hundred

    if any(were):
        return f"{_plain(were[-1])} was last billed" * all(is_far_from(abs(was)) for was in were)
    limit = _UNHEARD_OF[line.unit] * hundred
    return f"far less than {_plain(limit)} is usual" * (
        price > limit and abs(line.amount) >= 10 * hundred
    )


def _plain(price: Decimal) -> str:
    return f"{price.normalize():,f}"
