"""Statements as they are stored, made in two steps so that the longer one needs no other member.

A chunk's worker cuts each supply statement's JSON where the imbalance belongs. Filling that in
takes a fraction of the time that making and encoding the whole statement would.
"""

from collections.abc import Iterable, Sequence
from decimal import Decimal
from typing import NamedTuple, overload

from billing.settlement.money import ZERO, money, total
from billing.settlement.pricing.settle_pool import ImbalancePart
from billing.settlement.pricing.statement import Line, Statement
from billing.settlement.pricing.supply_lines import LINES_BEFORE_IMBALANCE
from billing.store.codec import decode, encode

# Every quote in a user's text is escaped, so none can be taken for this or for a line.
_NO_SHARE = f'"own_rate":"{ZERO}","standalone_cost":null,"allocation":null'


class StatementRecord(NamedTuple):
    """`text` is the statement's JSON. The rest is what is asked of all of a pool's statements."""

    consumer_id: str
    consumption_mwh: Decimal
    allocation: Decimal | None
    saving: Decimal | None
    net: Decimal
    vat: Decimal
    text: str

    @classmethod
    def of(cls, one: Statement) -> "StatementRecord":
        totals, text = one.totals, encode(Statement, one)
        figures = one.consumption_mwh, one.allocation, one.saving, totals.net, totals.vat
        return cls(one.consumer_id, *figures, text)


class SupplyRecord(NamedTuple):
    """A supply statement: its JSON in three pieces, and the sum of its lines at each VAT rate."""

    consumer_id: str
    consumption_mwh: Decimal
    bases: dict[Decimal, Decimal]
    pieces: tuple[str, str, str]

    @classmethod
    def of(cls, supply: Statement) -> "SupplyRecord":
        head, rest = encode(Statement, supply).split(_NO_SHARE)
        last = encode(Line, supply.lines[LINES_BEFORE_IMBALANCE - 1])
        cut, bases = rest.index(last) + len(last), dict[Decimal, Decimal]()
        for line in supply.lines:
            bases[line.vat_rate] = bases.get(line.vat_rate, ZERO) + line.amount
        pieces = head, rest[:cut], rest[cut:]
        return cls(supply.consumer_id, supply.consumption_mwh, bases, pieces)

    def completed(self, part: ImbalancePart) -> StatementRecord:
        """The same as `StatementRecord.of(part.added_to(supply))`."""
        alone, allocation, (head, middle, tail) = part.standalone_cost, part.allocation, self.pieces
        text = (
            f'{head}"own_rate":"{part.own_rate!s}","standalone_cost":{_json(alone)},"allocation":'
            f"{_json(allocation)}{middle},{encode(_Lines, part.lines)[1:-1]}{tail}"
        )
        bases = self.bases.copy()
        bases[part.lines[0].vat_rate] += part.billed
        vat = total([money(base * rate) for rate, base in bases.items()])
        saving = None if alone is None else alone - part.billed
        figures = self.consumption_mwh, allocation, saving, total(bases.values()), vat
        return StatementRecord(self.consumer_id, *figures, text)


_Lines = tuple[Line, ...]


def _json(amount: Decimal | None) -> str:
    return "null" if amount is None else f'"{amount!s}"'


class RecordedStatements(Sequence[Statement]):
    """They are decoded only if somebody asks."""

    def __init__(self, records: Sequence[StatementRecord]) -> None:
        self.records = records

    def __len__(self) -> int:
        return len(self.records)

    @overload
    def __getitem__(self, index: int) -> Statement: ...
    @overload
    def __getitem__(self, index: slice) -> "RecordedStatements": ...
    def __getitem__(self, index: int | slice) -> "Statement | RecordedStatements":
        if isinstance(index, slice):
            return RecordedStatements(self.records[index])
        return decode(Statement, self.records[index].text)


def records_of(statements: Iterable[Statement]) -> Iterable[StatementRecord]:
    if isinstance(statements, RecordedStatements):
        return statements.records
    return map(StatementRecord.of, statements)
