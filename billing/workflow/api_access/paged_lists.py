"""Lists and records as a program reads them. A list goes on after the key of a given row."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from datetime import date
from decimal import Decimal

import numpy as np

from billing.errors import NotFoundError
from billing.settlement.ledger.document import Document
from billing.settlement.parties.contracts import Contract
from billing.settlement.prices.market_prices import PriceHistory
from billing.settlement.timeseries.calendar import runs_in, utc_text
from billing.settlement.timeseries.overlay import read_energy
from billing.settlement.timeseries.series import Kind
from billing.store.api import cursor_reads
from billing.store.inputs.input_reads import Inputs
from billing.store.ledger import ledger_reads, searches
from billing.store.ledger.ledger_reads import Entry
from billing.store.work.events import StoredEvent
from billing.workflow.workspace import Workspace


@dataclass(frozen=True, slots=True)
class SubmittedBid:
    """`kwh` has a value for each interval from `start` on, or null where no bid is stored."""

    consumer_id: str
    start: str
    minutes: int
    kwh: list[Decimal | None]


def events_after(
    workspace: Workspace, *, after: int, limit: int, names: Collection[str] = ()
) -> list[StoredEvent]:
    with workspace.database.read() as session:
        return cursor_reads.events_after(session, after, limit=limit, names=names)


def contracts_after(workspace: Workspace, *, after: str, limit: int) -> dict[str, list[Contract]]:
    with workspace.database.read() as session:
        ids = cursor_reads.consumer_ids_after(session, after, limit=limit)
        periods = searches.contracts_of(session, ids)
    return {key: periods[key] for key in ids}


def contracts_of(workspace: Workspace, *, consumer_id: str) -> list[Contract]:
    """Raises NotFoundError."""
    with workspace.database.read() as session:
        periods = searches.contracts_of(session, [consumer_id]).get(consumer_id)
    if periods is None:
        raise NotFoundError(f"There is no consumer {consumer_id!r}.")
    return periods


def documents_after(
    workspace: Workspace, *, after: int, limit: int, month: str | None, consumer_id: str | None
) -> list[Entry]:
    with workspace.database.read() as session:
        return cursor_reads.entries_after(
            session, after, limit=limit, month=month, consumer_id=consumer_id
        )


def document_with_files(workspace: Workspace, *, number: str) -> tuple[Entry, Document, list[str]]:
    """The files are named by kind, like "pdf". Raises NotFoundError."""
    with workspace.database.read() as session:
        if not (found := cursor_reads.entries_after(session, 0, limit=1, number=number)):
            raise NotFoundError(f"There is no document {number!r}.")
        kinds = searches.file_kinds(session, [found[0].sequence])
        return found[0], ledger_reads.document(session, number), sorted(kind for _, kind in kinds)


def bids_after(workspace: Workspace, *, day: date, after: str, limit: int) -> list[SubmittedBid]:
    """Of the consumers whose contract runs on that day. An imported bid wins over one made here."""
    with workspace.database.read() as session:
        inputs = Inputs(session)
        supplied = {one.consumer_id for one in inputs.contracts if runs_in(one, day, day)}
        ids = sorted(key for key in supplied if key > after)[:limit]
        prices = PriceHistory(inputs, workspace.settings.terms, day, day)
        timeline = replace(prices.days, minutes=prices.step())
        imported, placed = (
            read_energy(inputs, kind, ids, timeline) for kind in (Kind.BID, Kind.PLACED_BID)
        )
    none = np.full(len(timeline), np.nan)
    return [
        SubmittedBid(
            key,
            utc_text(timeline.start),
            timeline.minutes,
            [None if np.isnan(wh) else Decimal(round(wh)).scaleb(-3) for wh in row.tolist()],
        )
        for key in ids
        for own in [imported.get(key, none)]
        for row in [np.where(np.isnan(own), placed.get(key, none), own)]
    ]
