"""What can happen. Each is recorded in the transaction that makes it so.

An event is stored under its class's name, with its fields, so neither is ever renamed.
"""

from dataclasses import dataclass

from sqlmodel import Session

from billing.store.codec import encode
from billing.store.work import events
from billing.store.work.events import StoredEvent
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
    payments: int = 0


@dataclass(frozen=True, kw_only=True)
class FileQueried(Event):
    """It was imported, with warnings."""

    source_id: int
    name: str
    warnings: str


@dataclass(frozen=True, kw_only=True)
class MarketTotalImported(Event):
    amount: str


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
class DraftSentBack(Event):
    revision: int
    digest: str
    comment: str


@dataclass(frozen=True, kw_only=True)
class DraftResubmitted(Event):
    """A draft that was sent back went to finance again as it was, with a reply."""

    revision: int
    digest: str
    comment: str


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


@dataclass(frozen=True, kw_only=True)
class DocumentMailed(Event):
    """`state` is the delivery state that the attempt ended in."""

    number: str
    state: str
    address: str


@dataclass(frozen=True, kw_only=True)
class DocumentsUndelivered(Event):
    first: str
    count: int


@dataclass(frozen=True, kw_only=True)
class FileRefused(Event):
    name: str
    reason: str
    moved_to: str


@dataclass(frozen=True, kw_only=True)
class MonthOverdue(Event):
    pass


@dataclass(frozen=True, kw_only=True)
class WorkKeepsFailing(Event):
    work: str
    error: str


@dataclass(frozen=True, kw_only=True)
class WorkRetried(Event):
    work: str


@dataclass(frozen=True, kw_only=True)
class UserAdded(Event):
    user: str
    roles: str


@dataclass(frozen=True, kw_only=True)
class RolesChanged(Event):
    user: str
    roles: str


@dataclass(frozen=True, kw_only=True)
class PasswordChanged(Event):
    user: str


@dataclass(frozen=True, kw_only=True)
class UserRemoved(Event):
    user: str


@dataclass(frozen=True, kw_only=True)
class UserSignedIn(Event):
    pass


@dataclass(frozen=True, kw_only=True)
class ImportUndone(Event):
    source_id: int
    name: str
    reason: str


@dataclass(frozen=True, kw_only=True)
class MonthReopened(Event):
    reason: str


@dataclass(frozen=True, kw_only=True)
class MeterEstimated(Event):
    metering_point: str
    reason: str


@dataclass(frozen=True, kw_only=True)
class DifferencesCarried(Event):
    """The month's waiting differences were billed on another month's invoices."""

    count: int


@dataclass(frozen=True, kw_only=True)
class JournalExported(Event):
    batch: int
    first: str
    last: str


@dataclass(frozen=True, kw_only=True)
class NumbersSkipped(Event):
    """They were sent after the backup that was restored had been made."""

    first: str
    last: str


@dataclass(frozen=True, kw_only=True)
class SettingChanged(Event):
    setting: str
    old: str
    new: str


@dataclass(frozen=True, kw_only=True)
class SettingsSaved(Event):
    """In the console. Without this, the actor of a SettingChanged only found the file edited."""

    changes: int


@dataclass(frozen=True, kw_only=True)
class MailTested(Event):
    address: str


@dataclass(frozen=True, kw_only=True)
class BackupMade(Event):
    name: str


@dataclass(frozen=True, kw_only=True)
class BackupDownloaded(Event):
    name: str


@dataclass(frozen=True, kw_only=True)
class PaymentDecided(Event):
    """A person matched, unmatched or set aside a payment, or wrote off or settled a debt."""

    source_id: int
    what: str
    reason: str


@dataclass(frozen=True, kw_only=True)
class RemindersProposed(Event):
    """`key` is the same for as long as the same reminders wait."""

    ready: int
    held: int
    key: str


@dataclass(frozen=True, kw_only=True)
class ReminderMailed(Event):
    consumer_id: str
    state: str
    address: str


@dataclass(frozen=True, kw_only=True)
class MonthWaiting(Event):
    """`missing` names the kinds of data that it lacks."""

    missing: str


@dataclass(frozen=True, kw_only=True)
class InvoicePaid(Event):
    number: str
    consumer_id: str
    total: str


@dataclass(frozen=True, kw_only=True)
class InvoiceOverdue(Event):
    """`bank_through` is the last day of the bank statements; empty if there are none."""

    number: str
    consumer_id: str
    open: str
    due_on: str
    bank_through: str


@dataclass(frozen=True, kw_only=True)
class TokenAdded(Event):
    token: str
    roles: str


@dataclass(frozen=True, kw_only=True)
class TokenRemoved(Event):
    token: str


@dataclass(frozen=True, kw_only=True)
class WebhookChanged(Event):
    """`change` is added, removed, enabled, disabled, rotated or replayed."""

    webhook: str
    change: str
    host: str


@dataclass(frozen=True, kw_only=True)
class WebhookTested(Event):
    webhook: str


@dataclass(frozen=True, kw_only=True)
class WebhookFailing(Event):
    webhook: str
    error: str
    disabled: bool


@dataclass(frozen=True, kw_only=True)
class PortalLinkMade(Event):
    """`address` is where it is mailed to; empty if it is handed over."""

    consumer_id: str
    address: str


@dataclass(frozen=True, kw_only=True)
class PortalSignedIn(Event):
    consumer_id: str


def record(workspace: Workspace, session: Session, event: Event) -> None:
    events.append(
        session,
        name=type(event).__name__,
        month=event.month,
        actor=workspace.actor,
        at=workspace.clock(),
        details=encode(type(event), event),
    )


def as_recorded(stored: StoredEvent) -> Event:
    kinds = {kind.__name__: kind for kind in Event.__subclasses__()}
    return kinds[stored.name](**stored.details)
