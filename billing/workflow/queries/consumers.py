"""The consumers, and all that there is on one of them."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import date

from billing.errors import NotFoundError
from billing.settlement.parties.contracts import Contract
from billing.settlement.parties.delivery_place import DeliveryPlace
from billing.settlement.pricing.statement import Statement
from billing.settlement.tariffs.charges import Charge
from billing.settlement.tariffs.links import EVERY_METER, Link
from billing.settlement.tariffs.price_list import ListedPrice, in_force
from billing.settlement.timeseries.calendar import Month
from billing.store.inputs.input_reads import Inputs
from billing.store.inputs.tables import LinkRow, PlaceRow
from billing.store.ledger import ledger_reads, searches
from billing.store.ledger.ledger_reads import Deferral, Entry
from billing.store.paging import Page
from billing.workflow.queries.listings import Named
from billing.workflow.workspace import Workspace


@dataclass(frozen=True, slots=True)
class HeldMeter:
    """`place` is the consumer's address unless the meter has one of its own."""

    place: DeliveryPlace
    start: date
    end: date | None


@dataclass(frozen=True, slots=True)
class PassedThrough:
    """Each link has its charge's price of today or of its nearest day, if the list has one."""

    links: tuple[tuple[Link, ListedPrice | None], ...] = ()
    charges: tuple[Charge, ...] = ()


@dataclass(frozen=True, slots=True, kw_only=True)
class Consumer:
    """`history` has each month's state and latest statement; it and `documents` start newest."""

    consumer_id: str
    periods: tuple[Contract, ...]
    history: tuple[tuple[Month, str, Statement], ...]
    documents: tuple[Entry, ...]
    waiting_differences: tuple[Deferral, ...]
    meters: tuple[HeldMeter, ...] = ()
    passed_through: PassedThrough = field(default_factory=PassedThrough)


def list_consumers(
    workspace: Workspace, *, search: str = "", page: int = 1
) -> Page[Named[list[Contract]]]:
    with workspace.database.read() as session:
        ids = searches.consumer_ids(session, search=search, page=page)
        periods = searches.contracts_of(session, ids.rows)
    return ids.holding(
        Named(key, periods[key][-1].party.name if periods[key] else key, periods[key])
        for key in ids.rows
    )


def show_consumer(workspace: Workspace, *, consumer_id: str) -> Consumer:
    """Raises NotFoundError."""
    with workspace.database.read() as session:
        periods = searches.contracts_of(session, [consumer_id]).get(consumer_id)
        if periods is None:
            raise NotFoundError(f"There is no consumer {consumer_id!r}.")
        inputs = Inputs(session)
        meters = _meters(inputs, periods)
        return Consumer(
            consumer_id=consumer_id,
            periods=tuple(periods),
            history=tuple(searches.history_of(session, consumer_id)),
            documents=tuple(reversed(ledger_reads.entries(session, consumer_ids=[consumer_id]))),
            waiting_differences=tuple(ledger_reads.deferrals(session, consumer_id=consumer_id)),
            meters=tuple(meters.values()),
            passed_through=_passed_through(inputs, meters, [consumer_id], workspace.today()),
        )


def passed_through_to_everyone(workspace: Workspace) -> PassedThrough:
    with workspace.database.read() as session:
        return _passed_through(Inputs(session), [], [], workspace.today())


def _meters(inputs: Inputs, periods: list[Contract]) -> dict[str, HeldMeter]:
    """The latest first."""
    first = {meter: one for one in periods[::-1] for meter in one.metering_points}
    last = {meter: one for one in periods for meter in one.metering_points}
    places = {one.metering_point: one for one in inputs.rows_of(PlaceRow, first)}
    return {
        key: HeldMeter(
            places.get(key) or DeliveryPlace.at(last[key].party, key), one.start, last[key].end
        )
        for key, one in first.items()
    }


def _passed_through(
    inputs: Inputs, meters: Iterable[str], consumer_ids: Iterable[str], today: date
) -> PassedThrough:
    """Theirs, and then those for everyone."""
    links = inputs.rows_of(LinkRow, [*meters, EVERY_METER])
    links.sort(key=lambda one: one.metering_point == EVERY_METER)
    prices = inputs.listed_prices({one.key for one in links}) if links else {}

    def price(link: Link) -> ListedPrice | None:
        return in_force(prices.get(link.key, ()), max(link.start, min(today, link.end or today)))

    return PassedThrough(
        tuple((one, price(one)) for one in links),
        tuple(one for key in (*consumer_ids, "") for one in inputs.charges_of(key)),
    )
