"""Puts a month's pool together from contracts and series."""

from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from billing.settlement.bidding.member_bids import IssuedBefore, MemberBids
from billing.settlement.meters.readings import Metering, read_in_batches, read_plants
from billing.settlement.parties.contracts import Contract
from billing.settlement.parties.members import members_of
from billing.settlement.pooling.pool import Pool
from billing.settlement.prices.market_prices import PriceHistory, price_month
from billing.settlement.tariffs.charges import Charge
from billing.settlement.tariffs.linked_charges import MonthTariffs, TariffReader, month_tariffs
from billing.settlement.terms import Terms
from billing.settlement.timeseries.calendar import Month, runs_in
from billing.settlement.timeseries.gaps import Waiting
from billing.settlement.timeseries.history import History
from billing.settlement.timeseries.series import Floats, SeriesReader

Progress = Callable[[int, int], None]


def build_pool(
    reader: SeriesReader,
    *,
    month: Month,
    terms: Terms,
    contracts: Iterable[Contract],
    charges: Iterable[Charge] = (),
    provisional: bool = False,
    progress: Progress | None = None,
    issued: IssuedBefore | None = None,
    tariffs: TariffReader | None = None,
) -> Pool | Waiting:
    """The month's pool, or all that it lacks. Nothing missing is taken for zero.

    Args:
        provisional: Do without imbalance prices, if they are not all known.
    """
    members = members_of(contracts, month.first_day, month.last_day)
    prices = PriceHistory(reader, terms, month.first_day, month.last_day)
    timeline = replace(prices.days, minutes=prices.step())
    supplied = timeline.days_of(period for member in members for period in member.periods)
    market, gaps = price_month(reader, prices, terms, supplied)
    if market.unpriced and not provisional:
        gaps.append(market.unpriced)
    linked = MonthTariffs()
    if tariffs:
        linked, unpriced = month_tariffs(tariffs, reader, members, timeline, terms)
        gaps += unpriced

    history = History(timeline)
    plants = read_plants(reader, members, history, terms)
    metering = Metering(history, terms.estimate_gaps_up_to_hours)
    bidding = MemberBids(reader, terms, prices, history, members, plants, issued)
    production = {key: metering.production(plant, members) for key, plant in plants.items()}

    consumption, ppa, bids = (np.zeros((len(members), len(timeline))) for _ in range(3))
    estimates: dict[int, Floats] = {}
    for rows, meters in read_in_batches(reader, members, history, terms):
        bidding.fill(bids[rows], members[rows], meters)
        for row, member in enumerate(members[rows], rows.start):
            consumption[row], estimated = metering.consumption(member, meters)
            if estimated is not None:
                estimates[row] = estimated
            for period in member.periods:
                if period.plant and period.ppa_share:
                    span = timeline.span(period)
                    ppa[row, span] = float(period.ppa_share) * production[period.plant][span]
        if progress:
            progress(rows.stop, len(members))

    if gaps := gaps + metering.gaps + bidding.bidder.gaps:
        return Waiting(tuple(gaps))
    return Pool(
        month=month,
        terms=terms,
        market=market,
        members=members,
        consumption=consumption,
        ppa=ppa,
        bids=bids,
        production=production,
        estimates=estimates,
        meter_estimates=metering.estimates,
        charges=tuple(one for one in charges if runs_in(one, month.first_day, month.last_day)),
        fallbacks=dict(bidding.bidder.fallbacks),
        warnings=tuple(dict.fromkeys((*metering.warnings, *bidding.submitted.warnings))),
        marked_production={
            key: one.marked for key, one in plants.items() if one.marked is not None
        },
        computed_bids=tuple(bidding.computed),
        unheld_bids=bidding.submitted.unheld,
        outliers=(*metering.outliers, *prices.outliers()),
        by_meter=metering.by_meter,
        estimated_wh=metering.estimated_wh,
        tariffs=linked,
    )
