"""Pulls prices and readings from the configured services."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import date
from weakref import WeakKeyDictionary

from billing.errors import BillingError, FieldError, ServiceError
from billing.settings import FILE_NAME
from billing.settlement.bidding.strategies import STRATEGIES
from billing.settlement.bidding.strategy import Strategy
from billing.settlement.parties.contracts import Contract
from billing.settlement.tariffs.linked_charges import links_within
from billing.settlement.timeseries.calendar import DAY, runs_in
from billing.sources.formats import links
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
        inputs = Inputs(session)
        meters = _meter_days(
            inputs.contracts, first, last, STRATEGIES[workspace.settings.bidding.strategy]
        )
        linked = (one for rows in links_within(inputs, first, last).values() for one in rows)
    wanted = Wanted(first, last, True, meters, frozenset(one.key for one in linked if one.quantity))
    result = Fetch()
    if services.eloverblik and not meters:
        result.failures.append(
            f"No contract runs from {first} to {last}, so there is no meter to fetch. "
            "Import a consumers file first."
        )
    workspace.progress("Fetching", 0, 0)
    for done, outcome in enumerate(fetcher_for(workspace).fetch(wanted), 1):
        if isinstance(outcome, Failure):
            result.failures.append(outcome.message)
            result.retryable |= outcome.retryable
        else:
            result.imported.append(import_batch(workspace, batch=outcome.batch, name=outcome.name))
        workspace.progress("Fetching", done, 0)
    return result


def fetch_price_list(workspace: Workspace, *, owner_gln: str) -> Imported:
    """All of one owner's charges, linked or not. Raises BillingError if that fails."""
    try:
        found = fetcher_for(workspace).price_list(links.owner_gln(owner_gln))
    except ValueError as cause:
        raise FieldError("owner_gln", f"{owner_gln[:40]!r} {cause}.") from None
    if not found:
        raise BillingError(f"Add [services.energi_data_service] to {FILE_NAME} first.")
    if isinstance(found, Failure):
        raise ServiceError(found.message)
    return import_batch(workspace, batch=found.batch, name=f"{found.name} {owner_gln}")


def fetcher_for(workspace: Workspace) -> Fetcher:
    return Fetcher(
        workspace.settings,
        environ=workspace.environ,
        pacing=StoredPacing(workspace.database, workspace.clock),
        now=workspace.clock,
        sleep=workspace.sleep,
        access_tokens=_ACCESS_TOKENS.setdefault(workspace.database, AccessTokens()),
    )


def _meter_days(
    contracts: Iterable[Contract], first: date, last: date, strategy: type[Strategy]
) -> dict[str, tuple[date, date]]:
    days: dict[str, tuple[date, date]] = {}
    for one in contracts:
        if runs_in(one, first, last):
            for meter in filter(None, (*one.metering_points, one.plant)):
                back = strategy.plant_days if meter == one.plant else strategy.consumer_days
                low, high = max(one.start, first) - back * DAY, min(one.end or last, last)
                known = days.get(meter, (low, high))
                days[meter] = min(low, known[0]), max(high, known[1])
    return days
