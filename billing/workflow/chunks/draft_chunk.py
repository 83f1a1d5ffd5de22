"""The work on one chunk of a pool. It needs no database or disk, so any worker can do it."""

import pickle
from collections.abc import Mapping
from dataclasses import dataclass, field

from billing.settlement.audit.against_last_bill import odd_energy, odd_prices
from billing.settlement.audit.gross_errors import with_odd_bids
from billing.settlement.audit.odd_tariffs import ChargeSums, added_up, charge_sums, has_many
from billing.settlement.ledger.causes import consumer_marks
from billing.settlement.ledger.fingerprints import Marks, consumer_fingerprints
from billing.settlement.pooling.build_pool import Gathered
from billing.settlement.pooling.pool import Pool
from billing.settlement.pooling.pool_chunks import Chunk, gather_chunk
from billing.settlement.pricing.statement import Statement
from billing.settlement.pricing.supply_lines import Usage, supply_statements
from billing.store.codec import decode
from billing.store.inputs.extract import Extract
from billing.store.ledger.statement_records import SupplyRecord


@dataclass(frozen=True, slots=True)
class BilledBefore:
    """By consumer, the JSON of its statements: last month's, and this month's as issued."""

    last_month: Mapping[str, str]
    issued: Mapping[str, str]


@dataclass(frozen=True, slots=True)
class MemberDrafts:
    """All of a draft that needs no other members. The lists are by row.

    Attributes:
        doubted: The consumers in whom a check has found something, or might with the whole pool
            in view. Only they are checked again, to put it in words.
        charges: The sums of the linked charges, which are checked over the whole pool.
    """

    records: list[SupplyRecord] = field(default_factory=list)
    usages: list[Usage] = field(default_factory=list)
    marks: dict[str, Marks] = field(default_factory=dict)
    doubted: set[str] = field(default_factory=set)
    charges: ChargeSums = field(default_factory=dict)

    def extend(self, later: "MemberDrafts") -> None:
        self.records.extend(later.records)
        self.usages.extend(later.usages)
        self.marks.update(later.marks)
        self.doubted.update(later.doubted)
        self.add_charges(later.charges)

    def add_charges(self, more: ChargeSums) -> None:
        self.charges.update(added_up((*self.charges.values(), *more.values())))


@dataclass(frozen=True, slots=True)
class ChunkTask:
    """Without `before`, the chunk is only gathered. `is_whole`: nothing shared is missing."""

    chunk: Chunk
    series: Extract
    is_whole: bool
    before: BilledBefore | None


@dataclass(frozen=True, slots=True)
class ChunkResult:
    gathered: Gathered
    fingerprints: dict[str, Marks]
    drafts: MemberDrafts


def work_on(task: ChunkTask) -> bytes:
    """A pickled `ChunkResult`, which is how it travels and how it is kept."""
    pool, findings = gather_chunk(task.chunk, task.series)
    is_whole = task.is_whole and findings.is_whole
    result = ChunkResult(
        Gathered.packed(pool, findings),
        consumer_fingerprints(pool) if is_whole else {},
        draft_members(pool, task.before) if is_whole and task.before else MemberDrafts(),
    )
    return pickle.dumps(result, 5)


def draft_members(pool: Pool, before: BilledBefore) -> MemberDrafts:
    found = MemberDrafts(marks=consumer_marks(pool), doubted=with_odd_bids(pool))
    for statement, usage in supply_statements(pool):
        found.records.append(SupplyRecord.of(statement))
        found.usages.append(usage)
        found.add_charges(charge_sums([statement]))
        if _is_doubted(pool, statement, before):
            found.doubted.add(statement.consumer_id)
    return found


def _is_doubted(pool: Pool, statement: Statement, before: BilledBefore) -> bool:
    key = statement.consumer_id
    last_month, issued = (
        {key: decode(Statement, texts[key])} if key in texts else {}
        for texts in (before.last_month, before.issued)
    )
    return (
        has_many(statement)
        # With no link left, only the doubted's last month is read, and it must show what lapsed.
        or (not pool.tariffs.schedules and bool(charge_sums(last_month.values())))
        or any(odd_prices([statement], [last_month, issued], pool.terms.currency))
        or (bool(last_month) and any(odd_energy(pool, [statement], last_month)))
    )
