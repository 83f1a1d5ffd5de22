"""The bidding strategies, by the name that `[bidding] strategy` takes."""

from billing.settlement.bidding.learned.strategy import Learned
from billing.settlement.bidding.strategy import Newsvendor, Strategy
from billing.settlement.prices.market_prices import FRACTILE_DAYS
from billing.settlement.terms import Terms

STRATEGIES: dict[str, type[Strategy]] = {
    "newsvendor": Newsvendor,
    "learned": Learned,
}


def days_read(terms: Terms) -> int:
    """How many days before a month its bids can rest on, in prices, readings or forecasts."""
    strategy = STRATEGIES[terms.strategy]
    return max(FRACTILE_DAYS, strategy.consumer_days, strategy.plant_days)
