"""The report's named figures, alike in the PDF, the workbook and on a screen."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from decimal import Decimal

from billing.settlement.accounting.results import ConsumerResult
from billing.settlement.audit.money_bridge import ADDED, OWED
from billing.settlement.audit.reconciliation import Reconciliation

_METHOD = {
    "plants": "Each contract's price × its share of production",
    "day_ahead": "Σ the pool's bid × day-ahead price",
    "imbalance_energy": "Σ the pool's deficit, less its surplus, × day-ahead price",
    "imbalance_cost": "Σ the pool's surplus or deficit × its spread",
    "unheld_bids": "Submitted for meters that no contract now covers",
    "facilitators_own": "The same: no consumer is billed for it",
    "service_fees": "Each contract's fee × its consumption",
    "subscriptions": "Each contract's monthly fee, by days",
    "socialized": "(1 − grade) × (expected − actual rate) × consumption",
    "mixed_grades": "Σ (own grade − mean grade) × allocation",
    "shortfall": "Mean grade × the cost that is not allocated",
    "on_account": "To be reconciled when the imbalance prices are whole",
    "pass_through": "Tariffs, taxes and fees collected for others",
    "grid_tariffs": "Each meter's tariffs, subscriptions and fees, collected for the grid",
    "electricity_tax": "Each meter's consumption × the rate, collected for the state",
    "rounding": "Of each line and of each term above, to the cent",
}


@dataclass(frozen=True, slots=True)
class Figure:
    """A `value` of None is not known yet. A `strong` one sums up those above it."""

    name: str
    value: Decimal | None
    method: str = ""
    strong: bool = False


def tables(report: Reconciliation) -> dict[str, list[Figure]]:
    """`energy` is in MWh; `bridge`, `billed` and `market` are in the report's currency."""
    makers = {"energy": _energy, "bridge": _bridge, "billed": _billed, "market": _market}
    return {name: list(make(report)) for name, make in makers.items()}


def by_weight(consumers: Iterable[ConsumerResult]) -> list[ConsumerResult]:
    """Those who matter most to the imbalance first."""
    return sorted(consumers, key=lambda one: -abs(one.standalone_cost or one.imbalance_billed))


def _energy(report: Reconciliation) -> Iterator[Figure]:
    energy = report.energy
    yield Figure("Day-ahead bids", energy.bids, "Net of what was offered for sale")
    yield Figure("+ PPA energy", energy.ppa, "The consumers' shares of the plants' production")
    yield Figure("− Consumption", energy.consumption, "On the days of each contract")
    yield Figure("Imbalance", energy.imbalance, "Positive is a surplus", strong=True)
    yield Figure("Surplus", energy.surplus, "In the intervals in which the pool had too much")
    yield Figure("Deficit", energy.deficit, "In those in which it had too little")
    yield Figure("Netted in the pool", energy.netted, "Surpluses and deficits that cancelled")


def _bridge(report: Reconciliation) -> Iterator[Figure]:
    bridge, methods = report.bridge, _METHOD
    if report.revision.outcome.terms.socialized == "actual":
        methods = methods | {"socialized": "None: it is billed at the month's actual rate"}

    def terms(names: dict[str, str]) -> list[Figure]:
        keys = (key for key in names if key in bridge.terms)
        return [Figure(names[key], bridge.terms[key], methods[key]) for key in keys]

    yield from terms(OWED)
    yield Figure("Owed to the market and the plants", bridge.owed, strong=True)
    yield from terms(ADDED)
    yield Figure("Should be billed", bridge.explained, strong=True)
    yield Figure("Billed to consumers", bridge.billed, "From the bills' own lines")
    yield Figure("Unexplained", bridge.unexplained, strong=True)


def _billed(report: Reconciliation) -> Iterator[Figure]:
    books = report.books
    if report.has_journal:
        yield Figure("On this month's documents", books.on_own_documents)
    if books.on_later_documents:
        yield Figure("Carried on later invoices", books.on_later_documents, "In their journals")
    if books.waiting:
        yield Figure("Waiting for a later invoice", books.waiting, "Approved; not booked yet")
    if not report.revision.approval:
        yield Figure("In this draft", books.in_draft, "Not issued yet")
    yield Figure("Billed to consumers", books.billed, strong=True)
    if books.carried_in:
        where = "Also in this journal" if report.has_journal else "Also on this draft's invoices"
        yield Figure("Differences of other months", books.carried_in, where)
    if books.carried_apart:
        where = "Issued with this draft; in their own months' journals"
        yield Figure("Differences of consumers who have left", books.carried_apart, where)


def _market(report: Reconciliation) -> Iterator[Figure]:
    market = report.market
    two_price = report.revision.outcome.terms.settlement == "two_price"
    if two_price:
        yield Figure("At two prices, as settled", market.settled, _METHOD["imbalance_cost"])
    yield Figure(
        "At one price, as the market charges",
        market.at_one_price,
        "Σ the pool's imbalance × (day-ahead − imbalance price)",
    )
    if two_price:
        kept = market.settled_less_one_price
        yield Figure("Difference", kept, "A positive one stays with the facilitator", strong=True)
    if market.invoiced is not None:
        yield Figure("Invoiced by the market operator", market.invoiced, "As imported")
        yield Figure("Invoiced less one price", market.invoiced_less_one_price, strong=True)
        if two_price:
            yield Figure("Invoiced less two prices", market.invoiced_less_settled)
    yield Figure(
        "At one price, energy included",
        market.with_energy,
        "Σ the pool's deficit, less its surplus, × imbalance price",
    )
