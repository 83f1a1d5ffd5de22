"""What can be said of the workspace or a month at once, without reading any series."""

from collections import Counter
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import Any, TypeVar
from weakref import WeakKeyDictionary

from sqlalchemy.exc import SQLAlchemyError
from sqlmodel import Session

from billing.errors import ServiceError
from billing.settlement.digests import digest
from billing.settlement.ledger.revision import Revision
from billing.settlement.timeseries.calendar import Month, instant
from billing.settlement.timeseries.series import Kind
from billing.store.database import Database
from billing.store.inputs.input_reads import Inputs
from billing.store.ledger import counts, ledger_reads, revisions
from billing.store.ledger.ledger_reads import Deferral
from billing.store.work import tasks
from billing.store.work.tasks import Task
from billing.workflow import events
from billing.workflow.files import stamp_of
from billing.workflow.workspace import Workspace

T = TypeVar("T")

_KEPT: WeakKeyDictionary[Database, dict[str, tuple[Hashable, Any]]] = WeakKeyDictionary()
_LEDGER_EVENTS = [
    kind.__name__
    for kind in (
        events.MonthDrafted,
        events.DraftWithdrawn,
        events.DraftSentBack,
        events.DraftResubmitted,
        events.MonthApproved,
        events.DocumentsIssued,
    )
]


@dataclass(frozen=True, slots=True, kw_only=True)
class WorkspaceSummary:
    """Attributes:
    version: The same for as long as the inputs, revisions, documents, settings, templates and day
        are. What takes long to work out can be kept under it.
    undelivered: How many documents, by month.
    written: Likewise, of those whose mail was only written to a file.
    """

    version: str
    undelivered: dict[str, int]
    written: dict[str, int] = field(default_factory=dict)
    unrendered: tuple[Month, ...]
    failing: tuple[Task, ...]


@dataclass(frozen=True, slots=True, kw_only=True)
class MonthSummary:
    """`to_carry` are earlier months' differences, that approving its first draft takes up."""

    month: Month
    version: str
    revisions: tuple[Revision, ...]
    deliveries: Counter[str]
    unrendered: int
    failing: tuple[Task, ...]
    waiting_differences: tuple[Deferral, ...]
    to_carry: tuple[Deferral, ...]

    @property
    def latest(self) -> Revision | None:
        return self.revisions[-1] if self.revisions else None


def workspace_summary(workspace: Workspace) -> WorkspaceSummary:
    with workspace.database.read() as session:
        return WorkspaceSummary(
            version=_version(workspace, session),
            undelivered=counts.undelivered(session),
            written=counts.undelivered(session, ["written"]),
            unrendered=tuple(_unrendered(workspace, session)),
            failing=tuple(tasks.failing(session)),
        )


def month_summary(workspace: Workspace, *, month: Month) -> MonthSummary:
    with workspace.database.read() as session:
        found, deferrals = revisions.of_month(session, month), ledger_reads.deferrals(session)
        first_draft = bool(found) and not found[0].approval
        return MonthSummary(
            month=month,
            version=_version(workspace, session),
            revisions=tuple(found),
            deliveries=counts.deliveries(session, month),
            unrendered=_unrendered(workspace, session).get(month, 0),
            failing=tuple(one for one in tasks.failing(session) if one.month == str(month)),
            waiting_differences=tuple(one for one in deferrals if one.month == month),
            to_carry=tuple(one for one in deferrals if first_draft and one.month < month),
        )


def latest_metered_month(workspace: Workspace) -> Month:
    """The latest month that has ended and has a reading; else the last one that has ended."""
    last = Month.of(workspace.today()) - 1
    with workspace.database.read() as session:
        version = Inputs(session).last_source
        end = _kept(workspace, "metered", version, lambda: counts.last_end(session, Kind.READING))
    if end is None:
        return last
    return min(last, Month.of(instant(end - 1).astimezone(workspace.settings.market.zone)))


def database_answers(workspace: Workspace) -> bool:
    try:
        with workspace.database.read() as session:
            Inputs(session)
    except (ServiceError, SQLAlchemyError):
        return False
    return True


def _unrendered(workspace: Workspace, session: Session) -> dict[Month, int]:
    def count() -> dict[Month, int]:
        months = ledger_reads.unrendered_months(session)
        return {month: counts.unrendered(session, month) for month in months}

    return _kept(workspace, "unrendered", counts.last_document_and_file(session), count)


def _kept(workspace: Workspace, name: str, version: Hashable, work: Callable[[], T]) -> T:
    """For what many pages ask, and takes a look at every document or meter to answer."""
    own = _KEPT.setdefault(workspace.database, {})
    if not (kept := own.get(name)) or kept[0] != version:
        kept = own[name] = version, work()
    found: T = kept[1]
    return found


def _version(workspace: Workspace, session: Session) -> str:
    return digest(
        Inputs(session).last_source,
        counts.last_event(session, _LEDGER_EVENTS),
        workspace.settings.model_dump_json(),
        workspace.today(),
        sorted(repr(stamp_of(path)) for path in workspace.folder.glob("templates/**/*")),
    )
