"""Gathers a large pool through workers, taking what it can from the last draft's chunks."""

from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import astuple

from sqlmodel import Session

from billing.settlement.digests import digest
from billing.settlement.ledger.fingerprints import Marks
from billing.settlement.ledger.revision import Revision
from billing.settlement.meters.readings import meter_ids
from billing.settlement.parties.members import Member
from billing.settlement.pooling.build_pool import Gathered, PoolPlan
from billing.store.inputs.input_reads import Inputs
from billing.store.inputs.last_changes import last_changes
from billing.store.ledger import revisions
from billing.workflow.chunks.chunk_cache import ChunkCache, read_result
from billing.workflow.chunks.chunk_workers import work_on_all
from billing.workflow.chunks.draft_chunk import BilledBefore, ChunkTask, MemberDrafts, work_on
from billing.workflow.workspace import Workspace


class ChunkGatherer:
    """A `gather` for `build_pool`. What the chunks bring besides the pool is kept here.

    Args:
        billed: Last month's latest issued revision and this month's, if a draft is to be made.
        reuse: Whether the chunks of an earlier draft may serve.
    """

    def __init__(
        self,
        workspace: Workspace,
        session: Session,
        inputs: Inputs,
        billed: Sequence[Revision | None] | None = None,
        *,
        reuse: bool = False,
    ) -> None:
        self._workspace, self._session, self._inputs = workspace, session, inputs
        self._billed, self._reuse = billed, reuse
        self.fingerprints: dict[str, Marks] = {}
        self.drafts = MemberDrafts()

    def __call__(self, plan: PoolPlan) -> Iterator[Gathered]:
        cache = ChunkCache(self._workspace.folder, plan.month)
        keys = self._keys(plan) if self._billed and plan.is_whole else [""] * len(plan.rows)
        kept = {key for key in keys if key and self._reuse and cache.has(key)}
        if any(keys):
            cache.keep_only(kept)
        wanted = [rows for rows, key in zip(plan.rows, keys, strict=True) if key not in kept]
        tasks = (self._task(plan, rows) for rows in wanted)
        with closing(work_on_all(tasks, len(wanted), self._workspace.settings.rendering)) as made:
            for rows, key in zip(plan.rows, keys, strict=True):
                if not (result := cache.get(key) if key in kept else None):
                    data = work_on(self._task(plan, rows)) if key in kept else next(made)
                    result = read_result(data)
                    if key:
                        cache.put(key, data)
                self.fingerprints |= result.fingerprints
                self.drafts.extend(result.drafts)
                yield result.gathered

    def _task(self, plan: PoolPlan, rows: slice) -> ChunkTask:
        chunk = plan.chunk(rows)
        before = billed_before(self._session, self._billed, chunk.members) if self._billed else None
        return ChunkTask(chunk, self._inputs.extract(chunk.wanted), plan.is_whole, before)

    def _keys(self, plan: PoolPlan) -> list[str]:
        """A meter's readings bear on its own chunks alone. Any other change bears on them all."""
        changes = last_changes(self._session, self._inputs, plan.reach.start, plan.reach.end)
        shared = digest(
            *(plan.month, astuple(plan.terms), plan.market.unpriced, changes.of_the_rest),
            changes.of_readings(plan.shared_meters),
            [one and (one.id, one.digest, one.drafted_at) for one in self._billed or ()],
        )
        return [
            digest(
                shared, rows.start, rows.stop, changes.of_readings(meter_ids(plan.members[rows]))
            )
            for rows in plan.rows
        ]


def billed_before(
    session: Session, billed: Sequence[Revision | None], members: Sequence[Member]
) -> BilledBefore:
    ids = {one.consumer_id for one in members}
    return BilledBefore(*(revisions.records(session, one, ids) if one else {} for one in billed))
