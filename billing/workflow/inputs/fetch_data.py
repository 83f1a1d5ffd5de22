"""Pulls prices and readings from the configured services."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import date
from weakref import WeakKeyDictionary

from billing.errors import BillingError
from billing.settings import FILE_NAME
from billing.settlement.parties.contracts import Contract
from billing.settlement.timeseries.calendar import DAY, runs_in
from billing.settlement.timeseries.history import HISTORY_DAYS
from billing.sources.services.eloverblik_tokens import AccessTokens
from billing.sources.services.fetching import Failure, Fetcher, Wanted
from billing.store.database import Database
from billing.store.inputs.input_reads import Inputs
from billing.store.work.pacing import StoredPacing
from billing.workflow.inputs.import_file import Imported, import_batch
from billing.workflow.workspace import Workspace

# For as long as a workspace is open, so that a server's fetches and retries share a token.
_ACCESS_TOKENS: WeakKeyDictionary[Database, AccessTokens] = WeakKeyDictionary()


@dataclass(slots=True)
class Fetch:
    """`retryable` means that some failure may pass with nobody's help."""

    imported: list[Imported] = field(default_factory=list)
    failures: list[str] = field(default_factory=list)
    retryable: bool = False


def fetch_days(workspace: Workspace, *, first: date, last: date) -> Fetch:
    """Those days, and the history that their bids need. What fails does not stop the rest.

    Raises BillingError if no service is set up.
    """
    services = workspace.settings.services
    if not services.any:
        raise BillingError(
            f"No service is set up. Add [services.energi_data_service] or [services.eloverblik] "
            f"to {FILE_NAME}, or bring files with `billing import`."
        )
    with workspace.database.read() as session:
        meters = _meter_days(Inputs(session).contracts, first, last)
    result = Fetch()
    if services.eloverblik and not meters:
        result.failures.append(
            f"No contract runs from {first} to {last}, so there is no meter to fetch. "
            "Import a consumers file first."
        )
    fetcher = Fetcher(
        workspace.settings,
        environ=workspace.environ,
        pacing=StoredPacing(workspace.database, workspace.clock),
        now=workspace.clock,
        sleep=workspace.sleep,
        access_tokens=_ACCESS_TOKENS.setdefault(workspace.database, AccessTokens()),
    )
    workspace.progress("Fetching", 0, 0)
    for done, outcome in enumerate(fetcher.fetch(Wanted(first, last, True, meters)), 1):
        if isinstance(outcome, Failure):
            result.failures.append(outcome.message)
            result.retryable |= outcome.retryable
        else:
            result.imported.append(import_batch(workspace, batch=outcome.batch, name=outcome.name))
        workspace.progress("Fetching", done, 0)
    return result


def _meter_days(
    contracts: Iterable[Contract], first: date, last: date
) -> dict[str, tuple[date, date]]:
    days: dict[str, tuple[date, date]] = {}
    for one in contracts:
        if runs_in(one, first, last):
            low, high = max(one.start, first) - HISTORY_DAYS * DAY, min(one.end or last, last)
            for meter in filter(None, (*one.metering_points, one.plant)):
                known = days.get(meter, (low, high))
                days[meter] = min(low, known[0]), max(high, known[1])
    return days
