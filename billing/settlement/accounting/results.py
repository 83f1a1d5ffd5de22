"""A revision's recorded amounts, by consumer and for the facilitator."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from decimal import Decimal

from billing.settlement.ledger.revision import Revision
from billing.settlement.money import ZERO, total
from billing.settlement.pricing.line_kinds import LINE_KEYS
from billing.settlement.pricing.statement import Statement
from billing.settlement.timeseries.calendar import Month


@dataclass(frozen=True, slots=True, kw_only=True)
class ConsumerResult:
    """`lines` has every key of `LINE_KEYS`; `pass_through` is the sum of the other lines."""

    consumer_id: str
    name: str
    consumption_mwh: Decimal
    estimated_mwh: Decimal
    estimated_ppa_mwh: Decimal
    grade: Decimal
    own_rate: Decimal
    standalone_cost: Decimal | None
    allocation: Decimal | None
    lines: dict[str, Decimal]
    pass_through: Decimal
    imbalance_billed: Decimal
    net: Decimal
    vat: Decimal

    @property
    def saving(self) -> Decimal | None:
        alone = self.standalone_cost
        return None if alone is None else alone - self.imbalance_billed

    @classmethod
    def of(cls, statement: Statement, name: str) -> "ConsumerResult":
        lines, booked, totals = statement.amounts, _by_purpose([statement]), statement.totals
        return cls(
            consumer_id=statement.consumer_id,
            name=name,
            consumption_mwh=statement.consumption_mwh,
            estimated_mwh=statement.estimated_mwh,
            estimated_ppa_mwh=statement.estimated_ppa_mwh,
            grade=statement.grade,
            own_rate=statement.own_rate,
            standalone_cost=statement.standalone_cost,
            allocation=statement.allocation,
            lines={key: lines[key] for key in LINE_KEYS},
            pass_through=booked["pass_through"]
            + booked["grid_tariffs"]
            + booked["electricity_tax"],
            imbalance_billed=booked["imbalance"],
            net=totals.net,
            vat=totals.vat,
        )


@dataclass(frozen=True, slots=True, kw_only=True)
class MonthResult:
    """Attributes:
    result: Fees + imbalance billed − imbalance cost, unheld bids' too; the fees while provisional.
    result_at_one_price: The same with the cost that the market charges, where that is known.
    """

    month: Month
    state: str
    consumption_mwh: Decimal
    net: Decimal
    fees: Decimal
    imbalance_billed: Decimal
    imbalance_cost: Decimal | None
    result: Decimal
    result_at_one_price: Decimal | None

    @classmethod
    def of(cls, revision: Revision, statements: Mapping[str, Statement]) -> "MonthResult":
        booked, sharing = _by_purpose(statements.values()), revision.outcome.sharing
        income, one_price = booked["fees"] + booked["imbalance"], sharing and sharing.one_price_cost
        return cls(
            month=revision.month,
            state=revision.state,
            consumption_mwh=revision.outcome.consumption_mwh,
            net=total(booked.values()),
            fees=booked["fees"],
            imbalance_billed=booked["imbalance"],
            imbalance_cost=sharing.portfolio_cost if sharing else None,
            result=income - sharing.portfolio_cost - sharing.unheld_cost
            if sharing
            else booked["fees"],
            result_at_one_price=income - one_price if isinstance(one_price, Decimal) else None,
        )


@dataclass(frozen=True, slots=True, kw_only=True)
class Movement:
    """A consumer's net amount and consumption in the month before and in this one."""

    consumer_id: str
    before: Decimal
    after: Decimal
    mwh_before: Decimal
    mwh_after: Decimal

    @property
    def change(self) -> Decimal:
        return self.after - self.before


def movements(before: Mapping[str, Statement], after: Mapping[str, Statement]) -> list[Movement]:
    """The largest first, with those who joined or left."""

    def figures(statement: Statement | None) -> tuple[Decimal, Decimal]:
        return (statement.totals.net, statement.consumption_mwh) if statement else (ZERO, ZERO)

    found = []
    for key in sorted(before.keys() | after.keys()):
        (old, used), (new, uses) = figures(before.get(key)), figures(after.get(key))
        found.append(
            Movement(consumer_id=key, before=old, after=new, mwh_before=used, mwh_after=uses)
        )
    return sorted(found, key=lambda one: -abs(one.change))


def _by_purpose(statements: Iterable[Statement]) -> dict[str, Decimal]:
    sums: dict[str, Decimal] = defaultdict(lambda: ZERO)
    for statement in statements:
        for line in statement.lines:
            sums[line.purpose] += line.amount
    return sums
