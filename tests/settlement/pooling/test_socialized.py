"""Bills at the actual rate, on pools with exporters, an idle member or one member."""

from dataclasses import replace
from decimal import Decimal as D
from types import SimpleNamespace

import numpy as np
import pytest

from billing.settlement.audit.checks import run_checks
from billing.settlement.audit.money_bridge import build_bridge
from billing.settlement.audit.pool_position import EnergyBalance
from billing.settlement.audit.repricing import reprice
from billing.settlement.parties.members import Member
from billing.settlement.pricing.settle_pool import settle
from tests.game import reference
from tests.settlement.audit.test_money_bridge import RATES, untidy_pool

SOCIALIZED = "imbalance_socialized"


def pool_of(kind, seed, *, one_grade=True, **terms):
    size = {"one member": 1, "many": 60}.get(kind, 7)
    pool = untidy_pool(
        seed, size=size, scale=kind != "nobody uses any", **{"socialized": "actual"} | terms
    )
    if kind == "exporters":
        pool.consumption[:2] = (pool.consumption[:2] / 500).round()
        pool.bids[:2] = -40 * np.roll(pool.ppa[:2], 1, axis=1) * (pool.ppa[:2] > 0)
    if kind == "idle":
        pool.consumption[0] = 0
    if one_grade:
        members = (
            Member(
                one.consumer_id,
                tuple(replace(p, individualization_grade=None) for p in one.periods),
            )
            for one in pool.members
        )
        pool = replace(pool, members=tuple(members))
    return pool


def findings(pool, sharing, statements):
    """Of the report's checks."""
    statements = {one.consumer_id: one for one in statements}
    outcome = SimpleNamespace(sharing=sharing, rates=RATES, terms=pool.terms)
    repriced, billed = (
        reprice(pool, RATES, statements),
        sum(s.totals.net for s in statements.values()),
    )
    checks = run_checks(
        outcome=outcome,
        statements=statements,
        repriced=repriced,
        energy=EnergyBalance.of(pool),
        bridge=build_bridge(pool, outcome, statements, repriced, billed),
        books=SimpleNamespace(documents=(), out_of_step=()),
        inputs_intact=True,
    )
    return {one.key: one.finding for one in checks if not one.passed}


KINDS = ["ordinary", "exporters", "idle", "one member", "nobody uses any"]


@pytest.mark.parametrize("grade", ["0", "0.35", "0.8", "0.9999", "1"])
@pytest.mark.parametrize("kind", [*KINDS, "many"])
def test_the_bills_are_the_blend_and_sum_to_the_cost(kind, grade):
    pool = pool_of(kind, len(grade), mechanism="gately", individualization_grade=D(grade))
    found = settle(pool, RATES, least_leaving_cost=False)
    cost, used = found.sharing.portfolio_cost, sum(one.consumption_mwh for one in found.statements)
    assert sum(one.imbalance_billed for one in found.statements) == cost
    for one in found.statements:
        part = one.consumption_mwh / used if used else 1 / D(len(found.statements))
        assert abs(one.amounts[SOCIALIZED] - (1 - D(grade)) * cost * part) < D("0.01")
        assert part or not one.amounts[SOCIALIZED]
    assert findings(pool, found.sharing, found.statements) == {}


@pytest.mark.parametrize("cost", ["0", "0.3"])
@pytest.mark.parametrize("settlement", ["two_price", "one_price"])
@pytest.mark.parametrize("kind", KINDS)
def test_after_a_repair_no_group_is_billed_more_than_alone(kind, settlement, cost):
    terms = {"settlement": settlement, "leaving_cost": D(cost), "on_unstable": "repair"}
    pool = pool_of(kind, 3, mechanism="flat_rate", **terms)
    found, game = settle(pool, RATES), pool.game
    billed = np.array([one.imbalance_billed for one in found.statements], float)
    groups = reference.coalitions(game.size)[1:]
    room = reference.costs(game, groups) + groups @ (float(cost) * game.consumption + 0.01 - billed)
    assert room.min() >= -0.005
    assert found.sharing.stability_as_billed.verdict == "stable"
    assert findings(pool, found.sharing, found.statements) == {}


@pytest.mark.parametrize("seed", range(4))
def test_with_no_room_for_cents_nobody_is_billed_more_than_one_above_its_cost_alone(seed):
    terms = {"settlement": "one_price", "individualization_grade": D("0.8")}
    pool = pool_of("many", seed, on_unstable="repair", **terms)
    found = settle(pool, RATES)
    billed = np.array([one.imbalance_billed for one in found.statements], float)
    assert (billed - reference.costs(pool.game, np.eye(60))).max() < 0.01
    assert not found.sharing.repair_holds_in_cents
    assert found.sharing.stability_as_billed.verdict == "stable"
    assert findings(pool, found.sharing, found.statements) == {}


def test_an_exporters_cost_falls_on_the_others_until_it_is_repaired():
    def lowest_saving(**terms):
        return min(one.saving for one in settle(pool_of("exporters", 3, **terms), RATES).statements)

    assert lowest_saving() < -100
    assert lowest_saving(on_unstable="repair") >= D("-0.01")


@pytest.mark.parametrize("mechanism", ["marginal_price", "mcc", "vcg"])
@pytest.mark.parametrize("kind", KINDS)
def test_the_bridge_shows_the_rest_where_grades_differ_or_the_mechanism_falls_short(
    kind, mechanism
):
    pool = pool_of(kind, 5, one_grade=False, mechanism=mechanism)
    found = settle(pool, RATES)
    assert findings(pool, found.sharing, found.statements) == {}


@pytest.mark.parametrize(
    ("changes", "said"),
    [(["0.01"], "should sum to"), (["0.05", "-0.05"], f"{SOCIALIZED} of c0")],
)
def test_the_audit_finds_a_socialized_line_that_is_off(changes, said):
    found = settle(pool := pool_of("ordinary", 1), RATES)
    statements = list(found.statements)
    for row, change in enumerate(changes):
        lines = (
            replace(x, amount=x.amount + D(change) * (x.key == SOCIALIZED))
            for x in statements[row].lines
        )
        statements[row] = replace(statements[row], lines=tuple(lines))
    assert said in findings(pool, found.sharing, statements)["lines"]


def test_the_audit_finds_bills_at_the_expected_rate_where_the_actual_is_due():
    wrong = settle(pool_of("ordinary", 1, socialized="expected"), RATES)
    assert findings(pool_of("ordinary", 1), wrong.sharing, wrong.statements).keys() == {
        "bridge",
        "lines",
    }
