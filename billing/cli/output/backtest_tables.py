"""What `backtest` prints for a person."""

from collections.abc import Mapping

from billing.cli.output.terminal import write, write_table
from billing.plural import counted
from billing.settlement.bidding.newsvendor import fallbacks_in_words
from billing.settlement.pooling.backtest import BASELINE, ConsumerCost, StrategyResult
from billing.workflow.analysis.backtest_strategies import Backtest

_LISTED = 30


def write_backtest(found: Backtest) -> None:
    results, ids = found.strategies, found.consumer_ids
    for name, one in found.rivals.items():
        _write_verdict(found, name, one)
    write(f'The settings have strategy = "{found.in_use}" under [bidding].\n')

    wholes = [one.whole for one in results.values()]
    write_table(
        ("Pool's cost", *results),
        [
            (str(month), *(one.months[month].portfolio_cost for one in results.values()))
            for month in found.months
        ],
        ("In all", *(one.portfolio_cost for one in wholes)),
    )
    write()
    write_table(
        ("It would have been", *results),
        [
            ("With perfect demand forecasts", *(one.perfect_demand for one in wholes)),
            ("With perfect plant forecasts", *(one.perfect_production for one in wholes)),
            ("With each consumer alone", *(one.standalone_cost for one in wholes)),
        ],
    )
    write()
    _write_costs(found, "Consumer", {key: found.costs_of(key) for key in ids[:_LISTED]})
    if len(ids) > _LISTED:
        write(f"{_LISTED} of {len(ids):,} are listed; --json has them all.")
    write("--consumer shows a consumer's months.")
    for name, one in results.items():
        for words in fallbacks_in_words(one.whole.fallbacks):
            write(f"{name}: {words}")


def write_consumer(found: Backtest, consumer_id: str) -> None:
    months = {str(month): costs for month, costs in found.months_of(consumer_id).items()}
    _write_costs(found, "Month", months | {"In all": found.costs_of(consumer_id)})


def _write_costs(found: Backtest, title: str, rows: Mapping[str, list[ConsumerCost]]) -> None:
    write_table(
        (title, *(f"{what}, {n}" for what in ("Allocation", "Alone") for n in found.strategies)),
        [
            (key, *(one.allocation for one in costs), *(one.standalone_cost for one in costs))
            for key, costs in rows.items()
        ],
    )


def _write_verdict(found: Backtest, name: str, one: StrategyResult) -> None:
    saved = found.baseline.portfolio_cost - one.whole.portfolio_cost
    words = (
        f"The {name} bids would have cost {abs(saved):,} {found.currency} "
        f"{'less' if saved >= 0 else 'more'} than the {BASELINE} bids"
    )
    if one.ratio is not None:
        words += f": a ratio of {one.ratio:.3f}"
    if one.interval:
        words += " (95% interval {:.3f} to {:.3f})".format(*one.interval)
    write(words + ".", "bold")
    if one.may_be_chance:
        write("A few hours decide much of the cost, so this may be chance. Try a longer period.")
    if not one.paying_more:
        write("No consumer would have paid more.")
        return
    key, amount = next(iter(one.paying_more.items()))
    write(
        f"{counted(len(one.paying_more), 'consumer')} would have paid more, listed first below. "
        f"The most is {amount:,} {found.currency}, for {key}."
    )
