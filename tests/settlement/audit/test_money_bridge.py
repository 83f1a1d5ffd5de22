"""The bridge on untidy pools. Its terms are checked against a month worked out by hand in
tests/journeys/test_report.py."""

from dataclasses import replace
from datetime import date
from decimal import Decimal as D
from types import SimpleNamespace

import numpy as np
import pytest

from billing.game import MECHANISMS
from billing.settlement.audit.money_bridge import build_bridge
from billing.settlement.audit.repricing import reprice, rounded_lines
from billing.settlement.money import total
from billing.settlement.parties.contracts import Contract
from billing.settlement.parties.members import Member
from billing.settlement.pooling.pool import Pool
from billing.settlement.prices.market_prices import MarketPrices
from billing.settlement.pricing.expected_rates import ExpectedRates
from billing.settlement.pricing.settle_pool import settle
from billing.settlement.tariffs.charges import Charge
from billing.settlement.terms import Terms
from billing.settlement.timeseries.calendar import Month, Timeline
from billing.settlement.timeseries.gaps import Gap
from tests.documents.examples import BUYER

MONTH = Month(2025, 10)
RATES = ExpectedRates(D("1.7319"), {"c0": D("-0.4117"), "c1": D("3.0303")})
TERMS = Terms(
    price_area="DK1",
    time_zone="Europe/Copenhagen",
    currency="EUR",
    settlement="two_price",
    mechanism="marginal_price",
    individualization_grade=D("0.35"),
    on_unstable="warn",
    stability_effort=0,
    shapley_samples=10,
    vat_rate=D("0.25"),
    estimate_gaps_up_to_hours=0,
    plant_technologies={},
)
TARIFF = Charge(
    id="grid",
    text="Grid",
    per="kwh",
    price=D("0.01337"),
    vat_rate=D("0.25"),
    start=date(2025, 10, 5),
    hours=(17, 18),
)


def untidy_pool(seed, *, size=5, scale=1, provisional=False, **terms):
    """Negative prices, a clock change, and contracts that start late and change all their terms."""
    rng, terms = np.random.default_rng(seed), replace(TERMS, **terms)
    timeline = replace(Timeline.of(MONTH, terms.zone), minutes=int(rng.choice([15, 60])))
    count = len(timeline)
    price = rng.normal(60, 70, count).round(2)
    above = rng.laplace(0, 40, count).round(2) * (not provisional)
    two_price = terms.settlement == "two_price"
    plant = rng.integers(0, 900_000, count).astype(float)
    consumption, ppa, bids = np.zeros((3, size, count))
    members = []
    for row in range(size):
        first, change = sorted(rng.choice(range(1, 32), 2, replace=False).tolist())
        periods = tuple(
            Contract(
                consumer_id=f"c{row}",
                party=BUYER,
                metering_points=(f"m{row}",),
                start=date(2025, 10, start),
                end=date(2025, 10, end),
                plant="plant",
                ppa_share=D(int(rng.integers(0, 200))) / 1000,
                ppa_price=D(int(rng.integers(3000, 7000))) / 100,
                fee_per_mwh=D(int(rng.integers(0, 400))) / 100,
                fee_per_month=D(int(rng.integers(0, 9000))) / 100,
                individualization_grade=rng.choice([None, None, D(0), D(1), D("0.77")]),
            )
            for start, end in ((first, change - 1), (change, 31))
        )
        for period in periods:
            span = timeline.span(period)
            consumption[row, span] = rng.integers(0, 200_000, count)[span] * scale
            ppa[row, span] = float(period.ppa_share) * plant[span]
            bids[row, span] = rng.normal(60_000, 50_000, count).round(3)[span]
        members.append(Member(f"c{row}", periods))
    return Pool(
        month=MONTH,
        terms=terms,
        market=MarketPrices(
            timeline=timeline,
            day_ahead=price,
            imbalance_price=price + above,
            surplus_spread=np.maximum(-above, 0) if two_price else -above,
            deficit_spread=np.maximum(above, 0) if two_price else above,
            exchange_rates=(),
            unpriced=Gap("imbalance", "DK1") if provisional else None,
        ),
        members=tuple(members),
        consumption=consumption,
        ppa=ppa,
        bids=bids,
        production={"plant": plant},
        estimates={},
        meter_estimates={},
        charges=(TARIFF,),
        fallbacks={},
        warnings=(),
    )


def settled(pool):
    settlement = settle(pool, RATES)
    outcome = SimpleNamespace(sharing=settlement.sharing, rates=RATES)
    return outcome, {one.consumer_id: one for one in settlement.statements}


def bridge_of(pool, outcome, statements):
    billed = total(line.amount for one in statements.values() for line in one.lines)
    return build_bridge(pool, outcome, statements, reprice(pool, RATES, statements), billed)


@pytest.mark.parametrize("settlement", ["two_price", "one_price"])
@pytest.mark.parametrize("mechanism", MECHANISMS)
def test_it_closes_for_every_mechanism_and_both_rules(mechanism, settlement):
    for seed in range(3):
        pool = untidy_pool(seed, mechanism=mechanism, settlement=settlement)
        bridge = bridge_of(pool, *settled(pool))
        assert bridge.unexplained == 0
        # Half a cent for each of 7 rounded lines of 5 consumers, and for each term.
        assert abs(bridge.terms["rounding"]) <= D("0.005") * (35 + 10)


@pytest.mark.parametrize(
    "options",
    [
        {"provisional": True},
        {"mechanism": "flat_rate", "on_unstable": "repair"},
        {"scale": 0},
        {"scale": 5000},
        {"size": 1},
        {"size": 0},
    ],
    ids=str,
)
def test_it_closes_at_the_edges_and_every_line_is_priced_the_same(options):
    pool = untidy_pool(7, **options)
    outcome, statements = settled(pool)
    assert bridge_of(pool, outcome, statements).unexplained == 0
    for key, amounts in reprice(pool, RATES, statements).items():
        billed, due = statements[key].amounts, rounded_lines(amounts)
        assert {line: billed[line] for line in due} == due


def test_a_cent_more_on_any_line_is_left_unexplained_and_moves_no_term():
    pool = untidy_pool(1, mechanism="flat_rate", on_unstable="repair")
    outcome, statements = settled(pool)
    honest, lines = bridge_of(pool, outcome, statements), statements["c2"].lines
    assert len(lines) == 10
    for index, line in enumerate(lines):
        wrong = (*lines[:index], replace(line, amount=line.amount + D("0.01")), *lines[index + 1 :])
        bridge = bridge_of(
            pool, outcome, statements | {"c2": replace(statements["c2"], lines=wrong)}
        )
        assert (bridge.unexplained, bridge.terms) == (D("0.01"), honest.terms), line.key


def test_an_allocation_raised_along_with_its_line_is_left_unexplained():
    pool = untidy_pool(1)
    outcome, statements = settled(pool)
    key, one = next((key, one) for key, one in statements.items() if one.grade > D("0.3"))
    lines = tuple(
        replace(line, amount=line.amount + 10**6 * one.grade * (line.key == "reconciliation"))
        for line in one.lines
    )
    wrong = replace(one, allocation=one.allocation + 10**6, lines=lines)
    assert bridge_of(pool, outcome, statements | {key: wrong}).unexplained > 10**5
