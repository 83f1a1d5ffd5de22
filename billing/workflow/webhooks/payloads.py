"""What each type of webhook says, and the event that it comes from.

Other programs read these: a key may be added, but never changed or removed.
"""

from collections.abc import Iterator
from datetime import date, datetime
from decimal import Decimal
from typing import Any, ClassVar, Generic, Literal, TypeVar

from pydantic import BaseModel
from sqlmodel import Session

from billing.store.api import cursor_reads
from billing.store.ledger.ledger_reads import UNDELIVERED
from billing.store.work.events import StoredEvent
from billing.workflow import events

_DOCUMENTS_AT_A_TIME = 1000


class WebhookData(BaseModel):
    TYPE: ClassVar[str]
    EVENT: ClassVar[type[events.Event]]

    @classmethod
    def found_in(cls, session: Session, event: StoredEvent) -> Iterator[Any]:
        """What the event has to tell: for each message, a mapping or record with these fields."""
        yield {key: None if value == "" else value for key, value in event.details.items()}


class DraftReadyData(WebhookData):
    """A month has a new draft. Its `digest` is what approves it."""

    TYPE, EVENT = "draft.ready", events.MonthDrafted
    month: str
    revision: int
    digest: str
    warnings: int


class MonthWaitingData(WebhookData):
    """A month has ended, and cannot be drafted until the data in `missing` has come."""

    TYPE, EVENT = "month.waiting", events.MonthWaiting
    month: str
    missing: list[str]

    @classmethod
    def found_in(cls, session: Session, event: StoredEvent) -> Iterator[Any]:
        yield {"month": event.month, "missing": event.details["missing"].split(", ")}


class DocumentIssuedData(WebhookData):
    """An invoice or credit note has been issued. Its files follow a little later."""

    TYPE, EVENT = "document.issued", events.DocumentsIssued
    number: str
    kind: Literal["invoice", "credit_note"]
    purpose: str
    consumer_id: str
    month: str
    revision: int
    issued_on: date
    net: Decimal
    vat: Decimal
    total: Decimal

    @classmethod
    def found_in(cls, session: Session, event: StoredEvent) -> Iterator[Any]:
        after = cursor_reads.sequence_of(session, event.details["first"]) - 1
        for left in range(event.details["count"], 0, -_DOCUMENTS_AT_A_TIME):
            limit = min(left, _DOCUMENTS_AT_A_TIME)
            found = cursor_reads.entries_after(session, after, limit=limit, month=event.month)
            yield from found
            after = found[-1].sequence


class DeliveryFailedData(WebhookData):
    """A document could not be mailed: its address was `rejected`, or there is `no_address`."""

    TYPE, EVENT = "delivery.failed", events.DocumentMailed
    number: str
    month: str
    state: str
    address: str | None

    @classmethod
    def found_in(cls, session: Session, event: StoredEvent) -> Iterator[Any]:
        if event.details["state"] in UNDELIVERED:
            yield from super().found_in(session, event)


class InvoicePaidData(WebhookData):
    """Payments or credit notes now cover all of an invoice."""

    TYPE, EVENT = "invoice.paid", events.InvoicePaid
    number: str
    consumer_id: str
    month: str
    total: Decimal


class InvoiceOverdueData(WebhookData):
    """An invoice is open after its due date, by the bank statements up to `bank_through`."""

    TYPE, EVENT = "invoice.overdue", events.InvoiceOverdue
    number: str
    consumer_id: str
    month: str
    open: Decimal
    due_on: date
    bank_through: date | None


class PingData(WebhookData):
    """An administrator has asked for a test. Only that endpoint gets it, whatever its types."""

    TYPE, EVENT = "ping", events.WebhookTested
    webhook: str


DataT = TypeVar("DataT", bound=WebhookData)


class WebhookBody(BaseModel, Generic[DataT]):
    """`timestamp` is when the event happened, and `event_id` its place in the list of events."""

    type: str
    timestamp: datetime
    event_id: int
    data: DataT


SUBSCRIBABLE: tuple[type[WebhookData], ...] = (
    MonthWaitingData,
    DraftReadyData,
    DocumentIssuedData,
    DeliveryFailedData,
    InvoicePaidData,
    InvoiceOverdueData,
)
KINDS: tuple[type[WebhookData], ...] = (*SUBSCRIBABLE, PingData)
TYPES = tuple(kind.TYPE for kind in SUBSCRIBABLE)


def bodies(session: Session, kind: type[WebhookData], event: StoredEvent) -> Iterator[str]:
    for found in kind.found_in(session, event):
        data = kind.model_validate(found, from_attributes=True)
        yield WebhookBody[Any](
            type=kind.TYPE, timestamp=event.occurred_at, event_id=event.id, data=data
        ).model_dump_json()
