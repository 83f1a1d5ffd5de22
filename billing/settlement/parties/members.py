"""The consumers who are supplied in a period."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date
from itertools import groupby

from billing.settlement.parties.contracts import Contract
from billing.settlement.timeseries.calendar import runs_in


@dataclass(frozen=True, slots=True)
class Member:
    """A consumer with those of its contract periods that reach into the month, in order."""

    consumer_id: str
    periods: tuple[Contract, ...]


def members_of(contracts: Iterable[Contract], first: date, last: date) -> tuple[Member, ...]:
    periods = sorted(
        (contract for contract in contracts if runs_in(contract, first, last)),
        key=lambda contract: (contract.consumer_id, contract.start),
    )
    return tuple(
        Member(consumer_id, tuple(own))
        for consumer_id, own in groupby(periods, lambda contract: contract.consumer_id)
    )
