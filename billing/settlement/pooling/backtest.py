"""What each bidding strategy would have cost, had no other bids been submitted."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal

import numpy as np

from billing.settlement.money import ZERO, money, total
from billing.settlement.parties.contracts import Contract
from billing.settlement.pooling.build_pool import Progress, build_pool
from billing.settlement.pooling.cost_sharing import divide
from billing.settlement.pooling.pool import Pool
from billing.settlement.terms import Terms
from billing.settlement.timeseries.calendar import Month
from billing.settlement.timeseries.gaps import Waiting
from billing.settlement.timeseries.series import Floats, Kind, Series, SeriesReader

BASELINE = "newsvendor"
_BIDS = {Kind.BID, Kind.PLACED_BID, Kind.FROZEN_BID, Kind.COMPUTED_BID}
_BLOCK_DAYS, _LEAST_BLOCKS, _RESAMPLES = 7, 8, 5000


@dataclass(frozen=True, slots=True)
class ConsumerCost:
    allocation: Decimal = ZERO
    standalone_cost: Decimal = ZERO


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class StrategyCost:
    """Of a month, or the sum of several.

    Attributes:
        perfect_demand: The pool's cost if every consumer's demand had been known.
        perfect_production: Likewise, if every plant's production had been.
        daily: The pool's cost on each day.
    """

    portfolio_cost: Decimal
    standalone_cost: Decimal
    perfect_demand: Decimal
    perfect_production: Decimal
    consumers: Mapping[str, ConsumerCost]
    fallbacks: Mapping[str, int]
    daily: Floats

    @classmethod
    def sum_of(cls, months: Collection["StrategyCost"]) -> "StrategyCost":
        consumers, fallbacks = dict[str, ConsumerCost](), dict[str, int]()
        for month in months:
            for key, one in month.consumers.items():
                so_far = consumers.get(key, ConsumerCost())
                consumers[key] = ConsumerCost(
                    so_far.allocation + one.allocation, so_far.standalone_cost + one.standalone_cost
                )
            for name, count in month.fallbacks.items():
                fallbacks[name] = fallbacks.get(name, 0) + count
        return cls(
            portfolio_cost=total(one.portfolio_cost for one in months),
            standalone_cost=total(one.standalone_cost for one in months),
            perfect_demand=total(one.perfect_demand for one in months),
            perfect_production=total(one.perfect_production for one in months),
            consumers=dict(sorted(consumers.items())),
            fallbacks=fallbacks,
            daily=np.concatenate([one.daily for one in months]),
        )


@dataclass(frozen=True, slots=True, kw_only=True)
class StrategyResult:
    """A strategy over the period, against the newsvendor's bids.

    Attributes:
        ratio: Of the pool's costs. None unless the newsvendor's is above zero, which at one price
            it need not be.
        interval: Its 95% interval, where the period is long enough to tell.
        paying_more: How much more each consumer would have been allocated, the most first.
    """

    months: Mapping[Month, StrategyCost]
    whole: StrategyCost
    ratio: float | None
    interval: tuple[float, float] | None
    paying_more: Mapping[str, Decimal]

    @property
    def may_be_chance(self) -> bool:
        return not self.interval or self.interval[0] <= 1 <= self.interval[1]

    @classmethod
    def of(cls, months: Mapping[Month, StrategyCost], baseline: StrategyCost) -> "StrategyResult":
        whole, ratio, interval = StrategyCost.sum_of(months.values()), None, None
        if baseline.portfolio_cost > 0:
            ratio = round(float(whole.portfolio_cost / baseline.portfolio_cost), 6)
            interval = ratio_interval(whole.daily, baseline.daily)
        more = (
            (key, one.allocation - baseline.consumers[key].allocation)
            for key, one in whole.consumers.items()
        )
        paying_more = dict(sorted((one for one in more if one[1] > 0), key=lambda one: -one[1]))
        return cls(
            months=months, whole=whole, ratio=ratio, interval=interval, paying_more=paying_more
        )


def ratio_interval(daily: Floats, baseline: Floats) -> tuple[float, float] | None:
    """The 95% interval of the ratio of their sums, by a circular bootstrap of whole weeks.

    Weather and prices persist from day to day, so days are drawn in blocks, the same for both.
    """
    days = len(daily)
    if days < _LEAST_BLOCKS * _BLOCK_DAYS:
        return None
    starts = np.random.default_rng(0).integers(days, size=(_RESAMPLES, days // _BLOCK_DAYS))
    blocks = (np.arange(days)[:, None] + np.arange(_BLOCK_DAYS)) % days
    above, below = (one[blocks].sum(axis=1)[starts].sum(axis=1) for one in (daily, baseline))
    if (below <= 0).any():
        return None
    low, high = np.quantile(above / below, [0.025, 0.975]).round(6).tolist()
    return low, high


def cost_of_strategy(
    reader: SeriesReader,
    *,
    month: Month,
    terms: Terms,
    contracts: Sequence[Contract],
    progress: Progress | None = None,
) -> StrategyCost | Waiting:
    """Of `terms.strategy`, as a draft would have it. Some contract must run in the month."""

    def pool_of(contracts: Iterable[Contract]) -> Pool | Waiting:
        return build_pool(
            _WithoutBids(reader), month=month, terms=terms, contracts=contracts, progress=progress
        )

    if isinstance(pool := pool_of(contracts), Waiting):
        return pool
    market, game, net = pool.market, pool.game, pool.game.net
    shares = divide(pool, [terms.individualization_grade] * game.size).shares

    def costs(net: Floats) -> Floats:
        return np.where(net > 0, net * market.surplus_spread, -net * market.deficit_spread)

    found = StrategyCost(
        portfolio_cost=money(game.total_cost),
        standalone_cost=money(float(game.standalone_costs.sum())),
        perfect_demand=ZERO,
        perfect_production=money(game.total_cost),
        consumers={
            key: ConsumerCost(one.allocation, one.standalone_cost)
            for key, one in zip(pool.rows, shares, strict=True)
        },
        fallbacks=pool.fallbacks,
        daily=pool.timeline.daily_sums(costs(net)),
    )
    if not pool.production:
        return found
    del pool, game  # Their matrices need not stay while the next are gathered.
    # Without the plants, all that is left of the imbalance is the error in demand.
    if isinstance(
        bare := pool_of(replace(one, ppa_share=Decimal(0)) for one in contracts), Waiting
    ):
        return bare
    return replace(
        found,
        perfect_demand=money(float(costs(net - bare.game.net).sum())),
        perfect_production=money(bare.game.total_cost),
    )


@dataclass(frozen=True, slots=True)
class _WithoutBids:
    reader: SeriesReader

    def runs(
        self, kind: Kind, ids: Collection[str], start: int, end: int
    ) -> Mapping[str, Sequence[Series]]:
        return {} if kind in _BIDS else self.reader.runs(kind, ids, start, end)
