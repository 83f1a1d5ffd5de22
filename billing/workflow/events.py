"""What can happen. Each is recorded in the transaction that makes it so.

An event is stored under its class's name, with its fields, so neither is ever renamed.
"""

from dataclasses import dataclass

from sqlmodel import Session

from billing.store import events
from billing.store.codec import encode
from billing.workflow.workspace import Workspace


@dataclass(frozen=True, kw_only=True)
class Event:
    month: str = ""


@dataclass(frozen=True, kw_only=True)
class DataImported(Event):
    source_id: int
    name: str
    added: int
    replaced: int
    contracts: int
    charges: int


@dataclass(frozen=True, kw_only=True)
class BidsPlaced(Event):
    day: str
    consumers: int


@dataclass(frozen=True, kw_only=True)
class MonthDrafted(Event):
    revision: int
    digest: str
    warnings: int


@dataclass(frozen=True, kw_only=True)
class DraftWithdrawn(Event):
    revision: int
    why: str


@dataclass(frozen=True, kw_only=True)
class MonthApproved(Event):
    revision: int
    digest: str
    reason: str
    deferred: int


@dataclass(frozen=True, kw_only=True)
class DocumentsIssued(Event):
    first: str
    last: str
    count: int


@dataclass(frozen=True, kw_only=True)
class DocumentReissued(Event):
    number: str
    cancelled_by: str
    replaced_by: str
    reason: str


@dataclass(frozen=True, kw_only=True)
class DocumentsRendered(Event):
    files: int


def record(workspace: Workspace, session: Session, event: Event) -> None:
    events.append(
        session,
        name=type(event).__name__,
        month=event.month,
        actor=workspace.actor,
        at=workspace.clock(),
        details=encode(type(event), event),
    )
