"""Linked charges that are so far out of line that a mistake is likely."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from decimal import Decimal

from billing.settlement.audit.against_last_bill import HUNDRED_EUROS
from billing.settlement.audit.gross_errors import GrossError
from billing.settlement.money import ZERO, total
from billing.settlement.pooling.pool import Pool
from billing.settlement.pricing.line_kinds import is_linked
from billing.settlement.pricing.statement import Line, Statement
from billing.settlement.tariffs.links import EVERY_METER
from billing.settlement.tariffs.price_list import UNLIKELY_TARIFF

_TIMES = 9
_UNIT = "The likely cause is a price in øre, or a misplaced decimal mark."

# By key, one of a charge's lines, and the quantity and amount of them all.
ChargeSums = dict[str, tuple[Line, Decimal, Decimal]]


def odd_tariffs(
    pool: Pool,
    now: ChargeSums,
    statements: Sequence[Statement],
    last_month: Mapping[str, Statement],
    issued: Mapping[str, Statement],
) -> Iterator[GrossError]:
    """A price is in line if it is so with last month's, or with this month's as it was issued.

    `now` is of the whole pool. Of the `statements`, only those with `has_many` are needed.
    """
    currency, material = pool.terms.currency, HUNDRED_EUROS[pool.terms.currency]
    billed = [charge_sums(one.values()) for one in (last_month, issued)]
    for key, (line, quantity, amount) in now.items():
        name, earlier = f"Charge {key} ({line.text})", (one[key] for one in billed if key in one)
        were = [old_amount / old for _, old, old_amount in earlier if old and old_amount]
        if were and quantity and amount:
            price = amount / quantity
            far = all(not 1 / _TIMES < abs(price / was) < _TIMES for was in were)
            if far and abs((price - were[-1]) * quantity) >= material:
                # The tax did fall to a ninetieth from one month to the next, in 2026.
                gross = bool(issued) or abs(price) > abs(were[-1])
                yield GrossError(
                    what=f"{name} averages {price:,.4f} {currency} a {line.unit}, where "
                    f"{were[-1]:,.4f} was last billed.",
                    cause=_UNIT if gross else "Check that the rate has fallen.",
                    gross=gross,
                    subjects=(key,),
                )
        elif line.unit == "kWh" and abs(amount) >= material:
            highest = max(abs(price) for row in pool.tariffs.prices[key] for price in row.prices)
            if highest > UNLIKELY_TARIFF:
                yield GrossError(
                    what=f"{name} costs up to {highest.normalize():,f} DKK a kWh, where under 2 "
                    "is usual.",
                    cause=_UNIT,
                    subjects=(key,),
                )
    yield from _odd_quantities(statements, {**last_month, **issued}, currency)
    if not issued:
        yield from _lapsed(now, (one for k, one in last_month.items() if k in pool.rows), material)
    for key, (line, _, amount) in billed[-1].items():
        if key not in now and abs(amount) >= material:
            yield GrossError(
                what=f"Charge {key} ({line.text}) was billed at {amount:,} {currency}, and is now "
                "linked to no meter, so that is credited.",
                cause="",
                gross=False,
            )


def _lapsed(
    now: Iterable[str], last_month: Iterable[Statement], material: Decimal | int
) -> Iterator[GrossError]:
    """A new code of the same owner and type is taken for the successor."""
    before = charge_sums(last_month)
    succeeded = {tuple(key.split(":")[:2]) for key in now if key not in before}
    for key in sorted(before.keys() - now):
        line, _, amount = before[key]
        if line.unit != "each" and amount >= material and (*key.split(":")[:2],) not in succeeded:
            yield GrossError(
                what=f"Charge {key} ({line.text}) was billed last month, and is now linked to no "
                "meter.",
                cause="If another code has replaced it, link that.",
                gross=False,
            )


def charge_sums(statements: Iterable[Statement]) -> ChargeSums:
    lines = (line for one in statements for line in one.lines if is_linked(line.key))
    return added_up((line, line.quantity, line.amount) for line in lines)


def added_up(sums: Iterable[tuple[Line, Decimal, Decimal]]) -> ChargeSums:
    found: ChargeSums = {}
    for line, quantity, amount in sums:
        _, quantities, amounts = found.get(line.key, (line, ZERO, ZERO))
        found[line.key] = line, quantities + quantity, amounts + amount
    return found


def has_many(statement: Statement) -> bool:
    """Whether a meter is billed a subscription or fee so many times that it may be a mistake."""
    return any(_is_many(line) for meter in statement.meters for line in meter.lines)


def _is_many(line: Line) -> bool:
    return line.unit != "kWh" and line.quantity >= _TIMES


def _odd_quantities(
    statements: Iterable[Statement], before: Mapping[str, Statement], currency: str
) -> Iterator[GrossError]:
    odd: dict[str, list[tuple[str, str, Line]]] = defaultdict(list)
    for one in statements:
        for meter, line in ((m, line) for m in one.meters for line in m.lines):
            if _is_many(line):
                earlier = before[one.consumer_id].meters if one.consumer_id in before else ()
                lines = (old for m in earlier if m.id == meter.id for old in m.lines)
                if not any(o.key == line.key and o.quantity * 2 > line.quantity for o in lines):
                    odd[line.key].append((one.consumer_id, meter.id, line))
    for key, found in odd.items():
        if abs(total(line.amount for _, _, line in found)) >= HUNDRED_EUROS[currency]:
            consumer_id, meter_id, line = found[0]
            yield GrossError(
                what=f"Metering point {meter_id} of consumer {consumer_id} is billed "
                f"{line.quantity.normalize():,f} times for {key} ({line.text}), where once is "
                "usual.",
                cause="The likely cause is a wrong quantity in its link.",
                subjects=(meter_id, EVERY_METER),
            )
