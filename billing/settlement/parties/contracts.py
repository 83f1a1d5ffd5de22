"""Who is supplied, through which meters, on what terms and when."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from datetime import date
from decimal import Decimal
from itertools import pairwise

from billing.errors import InputError
from billing.settlement.parties.party import Party
from billing.settlement.timeseries.calendar import DAY, overlap, runs_in


@dataclass(frozen=True, slots=True, kw_only=True)
class Contract:
    """One period of a consumer's contract; `start` and `end` are both included.

    A `cancelled` period only removes the stored periods that it overlaps.
    """

    consumer_id: str
    party: Party
    metering_points: tuple[str, ...]
    start: date
    end: date | None = None
    plant: str | None = None
    ppa_share: Decimal = Decimal(0)
    ppa_price: Decimal = Decimal(0)
    fee_per_mwh: Decimal = Decimal(0)
    fee_per_month: Decimal = Decimal(0)
    individualization_grade: Decimal | None = None
    expected_annual_mwh: Decimal | None = None
    cancelled: bool = False

    def billing_terms(self) -> tuple[object, ...]:
        """All but the dates that bears on an amount."""
        return (
            tuple(sorted(self.metering_points)),
            self.plant,
            self.ppa_share,
            self.ppa_price,
            self.fee_per_mwh,
            self.fee_per_month,
            self.individualization_grade,
        )


def check_contracts(contracts: Iterable[Contract]) -> None:
    """Raises InputError if periods overlap, a meter has two owners or a plant is oversold."""
    by_consumer: dict[str, list[Contract]] = defaultdict(list)
    by_meter: dict[str, list[Contract]] = defaultdict(list)
    by_plant: dict[str, list[Contract]] = defaultdict(list)
    for contract in sorted(contracts, key=lambda one: one.start):
        if contract.cancelled:
            continue
        by_consumer[contract.consumer_id].append(contract)
        for meter in contract.metering_points:
            by_meter[meter].append(contract)
        if contract.plant:
            by_plant[contract.plant].append(contract)

    for consumer_id, periods in by_consumer.items():
        if clash := _first_overlap(periods):
            raise InputError(
                f"consumer {consumer_id} has contract periods that overlap: the one from "
                f"{clash[0].start} still runs on {clash[1].start}, when another starts. "
                f"End the first on {clash[1].start - DAY} at the latest."
            )
        # Corrections and reissues of every month go to the party of the latest period.
        if len(companies := sorted({one.party.vat_id for one in periods} - {""})) > 1:
            raise InputError(
                f"consumer {consumer_id} has both the VAT number {companies[0]} and "
                f"{companies[1]}. Give another company a consumer_id of its own; to correct a "
                "number, import all of the consumer's periods with the right one."
            )
    for meter, periods in by_meter.items():
        if clash := _first_overlap(periods):
            raise InputError(
                f"metering point {meter} belongs to both {clash[0].consumer_id} and "
                f"{clash[1].consumer_id} on {clash[1].start}. It can have one consumer on any "
                "day: end one contract the day before the other starts."
            )
    for plant, periods in by_plant.items():
        if plant in by_meter:
            raise InputError(
                f"metering point {plant} is both a plant and a meter of consumer "
                f"{by_meter[plant][0].consumer_id}. Production needs a metering point of its own."
            )
        _check_shares(plant, periods)


def _first_overlap(by_start: Sequence[Contract]) -> tuple[Contract, Contract] | None:
    return next((pair for pair in pairwise(by_start) if overlap(*pair)), None)


def _check_shares(plant: str, periods: Iterable[Contract]) -> None:
    steps: dict[date, Decimal] = defaultdict(Decimal)
    for period in periods:
        steps[period.start] += period.ppa_share
        if period.end and period.end < date.max:
            steps[period.end + DAY] -= period.ppa_share
    sold = Decimal(0)
    for day in sorted(steps):
        sold += steps[day]
        if sold > 1:
            raise InputError(
                f"the shares of plant {plant} sum to {sold} on {day}. "
                "They can sum to at most 1: lower a ppa_share."
            )


def amend(stored: Sequence[Contract], stated: Sequence[Contract]) -> list[Contract]:
    """One consumer's periods after an import: each row replaces the stored ones it overlaps."""
    kept = [old for old in stored if not any(overlap(old, new) for new in stated)]
    return sorted(kept + [new for new in stated if not new.cancelled], key=lambda one: one.start)


def amend_all(
    stored: Mapping[str, Sequence[Contract]],
    rows: Iterable[Contract],
    unstated: Collection[tuple[str, str]] = (),
) -> dict[str, list[Contract]]:
    """The periods of the rows' consumers. A detail that is `unstated` stays as it was stored."""
    stated: dict[str, list[Contract]] = defaultdict(list)
    for row in rows:
        if unstated and (old := stored.get(row.consumer_id)):
            party = next((one for one in reversed(old) if overlap(one, row)), old[-1]).party
            kept = {n: v for n, v in asdict(party).items() if (row.consumer_id, n) in unstated}
            row = replace(row, party=replace(row.party, **kept))
        stated[row.consumer_id].append(row)
    return {key: amend(stored.get(key, []), own) for key, own in stated.items()}


def first_day_dropped(before: Sequence[Contract], after: Sequence[Contract]) -> date | None:
    """The first day that had a contract and now has none, unless its row was just given an end."""
    kept = [(new.start, new.billing_terms()) for new in after]
    lapses = [new.end + DAY for new in after if new.end and new.end < date.max]
    return min(
        (
            day
            for old in before
            if (old.start, old.billing_terms()) not in kept
            for day in (old.start, *lapses)
            if runs_in(old, day, day) and not any(runs_in(new, day, day) for new in after)
        ),
        default=None,
    )
