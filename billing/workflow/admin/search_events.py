"""The event log, by what a person looks for in it."""

import re
from datetime import date, datetime

from billing.errors import FieldError, InputError
from billing.settlement.timeseries.calendar import DAY, Month, instant, midnight
from billing.store.work import events
from billing.store.work.events import StoredEvent
from billing.workflow.events import Event
from billing.workflow.workspace import Workspace

# An event is of the first kind that its name matches, so a new one mostly finds its own.
_KINDS = {
    "sign_ins": "SignedIn",
    "programs": "Token|Webhook",
    "mail": "Mail|Undelivered|Portal",
    "payments": "Payment|Reminder|InvoicePaid|InvoiceOverdue",
    "documents": "Document|Journal|Numbers",
    "months": "Month|Draft|Differences|Estimated",
    "data": "Import|File|Bids|Data",
    "settings": "Setting|Backup",
    "users": "User|Roles|Password",
    "other": "",
}
# Ten thousand mails would bury the approval that caused them.
_ROUTINE = re.compile("DocumentMailed|DocumentsRendered|SignedIn|InvoicePaid|InvoiceOverdue")


def search_events(
    workspace: Workspace,
    *,
    kind: str = "",
    user: str = "",
    month: str = "",
    since: str = "",
    until: str = "",
    q: str = "",
    before: int = 0,
    limit: int = 50,
) -> list[StoredEvent]:
    """The newest first. Both days are included. Raises FieldError for what cannot be a filter.

    With no `kind`, routine events are left out, unless a user or a text is looked for.
    """
    names = [one.__name__ for one in Event.__subclasses__()]
    if kind in _KINDS:
        names = [one for one in names if _kind_of(one) == kind]
    elif not (kind or user or q):
        names = [one for one in names if not _ROUTINE.search(one)]
    try:
        month = month and str(Month.parse(month))
    except InputError:
        raise FieldError("month", "Write the year and the month, like 2025-01.") from None
    start, end = _midnight(workspace, "since", since, 0), _midnight(workspace, "until", until, 1)
    with workspace.database.read() as session:
        return events.search(
            session,
            names=names,
            actor=user,
            month=month,
            since=start,
            until=end,
            text=q,
            before=before,
            limit=limit,
        )


def _kind_of(name: str) -> str:
    return next(kind for kind, words in _KINDS.items() if re.search(words, name))


def _midnight(workspace: Workspace, field: str, day: str, later: int) -> datetime | None:
    if not day:
        return None
    try:
        zone = workspace.settings.market.zone
        return instant(midnight(date.fromisoformat(day) + later * DAY, zone))
    except (ValueError, OverflowError):
        raise FieldError(field, "Write the year, month and day, like 2025-01-31.") from None
