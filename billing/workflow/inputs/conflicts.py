"""Refuses a change if someone else has changed the same thing since it was shown."""

from collections.abc import Iterable
from dataclasses import dataclass

from sqlmodel import Session

from billing.errors import ConflictError
from billing.settlement.tariffs.charges import by_subject
from billing.sources.batch import Batch
from billing.store.inputs.input_reads import Inputs, Source
from billing.store.inputs.later_changes import Scope, later_changes
from billing.store.inputs.registers import REGISTERS
from billing.store.inputs.tables import ChargeRow, ContractRow
from billing.workflow.inputs.differences import Differences, differences_of


@dataclass(frozen=True, slots=True)
class TheirChange:
    source: Source
    differences: Differences
    series_ids: list[str]


class OvertakenError(ConflictError):
    def __init__(self, theirs: list[TheirChange]) -> None:
        last = theirs[-1].source
        super().__init__(
            f"{last.received_by} has changed the same thing in the meantime, with import "
            f"{last.id}. Nothing was saved. Look at that change before you go on."
        )
        self.theirs = theirs


def scope_of(batch: Batch) -> Scope:
    """All that it states: a row that changed nothing when it was shown could undo theirs now."""
    return Scope(
        {
            ContractRow: {one.consumer_id for one in batch.contracts},
            ChargeRow: set(by_subject(batch.charges)),
            **{r.table: {one.subject for one in getattr(batch, r.name)} for r in REGISTERS},
        },
        tuple((run.kind, run.id, run.start, run.end) for run in batch.series),
    )


def check_not_overtaken(
    session: Session, scopes: Iterable[Scope], *, seen: int, known: Inputs | None = None
) -> None:
    """`seen` is the last source that there was when it was shown. Raises OvertakenError."""
    if later := later_changes(session, scopes, seen=seen, known=known or Inputs(session)):
        raise OvertakenError(
            [TheirChange(one.source, differences_of(one.records), one.series_ids) for one in later]
        )
