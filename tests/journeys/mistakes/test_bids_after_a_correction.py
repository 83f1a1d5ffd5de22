"""On the pool that is the same in every hour: A uses 100 kWh and bids 70, B uses 50 and bids 54.

A surplus costs 10 a MWh in every other hour, and a deficit 30 in the hours between.
"""

from decimal import Decimal as D

import pytest

from billing.store.ledger import revisions
from billing.workflow.admin.verify_ledger import verify_ledger
from billing.workflow.months.replay_revision import replay
from tests.portfolio import as_csv, contract, meter
from tests.small_pool import FEBRUARY, HOURS, A, B, consumers, failed, settle, small_pool, table

SECOND_HALF = {"start": "2025-02-15"}


def row_of_b(name="B", **changes):
    return contract(name, "2025-02-01", metering_points=B, fee_per_mwh=3) | changes


def bids(billing):
    """By consumer, the kWh of the month's first and last hour. It also verifies the ledger."""
    with billing.open() as workspace, workspace.database.read() as session:
        assert verify_ledger(workspace, files=False).problems == ()
        pool = replay(session, revisions.latest_issued(session, FEBRUARY))
    return {key: tuple(pool.bids[row, [0, -1]] / 1000) for key, row in pool.rows.items()}


@pytest.fixture
def issued(billing):
    settle(small_pool(billing))
    return billing


def test_what_nobody_holds_is_the_facilitators(issued):
    issued.import_text(as_csv([row_of_b(end="2025-02-14")]))
    report = settle(issued)
    assert bids(issued) == {"A": (70, 70), "B": (54, 0)}
    assert report.energy.bids == D("0.124") * 672 and failed(report) == {}
    # For 336 hours the members are 10 kWh short, and the whole position 44 long.
    members, whole = 168 * D("0.010") * 30, 168 * D("0.044") * 10
    terms = report.bridge.terms
    assert terms["imbalance_cost"] == 168 * D("0.006") * 30 + members
    assert terms["unheld_bids"] == -terms["facilitators_own"] == whole - members
    assert any("18,144 kWh" in one and "facilitator's own" in one for one in report.warnings)


def test_a_bid_is_split_between_meters_by_their_consumption(billing):
    second = meter("X")
    small_pool(billing).import_text(table(f"start {second}", *((hour, 25) for hour in HOURS)))
    billing.import_text(as_csv([row_of_b(metering_points=f"{B} {second}")]))
    cost = settle(billing).bridge.terms["imbalance_cost"]
    both = row_of_b(metering_points=f"{B} {second}", end="2025-02-14")
    billing.import_text(
        as_csv(
            [both, row_of_b(**SECOND_HALF), row_of_b("N", metering_points=second, **SECOND_HALF)]
        )
    )
    assert settle(billing).bridge.terms["imbalance_cost"] == cost
    assert bids(billing) == {"A": (70, 70), "B": (54, 36), "N": (0, 18)}


def test_a_successors_own_bids_stand_in_place_of_those_that_followed_the_meter(issued):
    issued.import_text(as_csv([row_of_b(end="2025-02-14"), row_of_b("N", **SECOND_HALF)]))
    settle(issued)
    assert bids(issued)["N"] == (0, 54)
    issued.import_text(table("consumer_id start bid_kwh", *(("B", hour, 52) for hour in HOURS)))
    settle(issued)
    assert (bids(issued)["B"], bids(issued)["N"]) == ((52, 0), (0, 52))
    issued.import_text(table("consumer_id start bid_kwh", *(("N", hour, 49) for hour in HOURS)))
    report = settle(issued)
    assert bids(issued)["N"] == (0, 49) and "unheld_bids" not in report.bridge.terms


def test_a_consumer_with_computed_bids_adds_the_bid_of_a_meter_that_it_takes_over(billing):
    own = meter("X")
    small_pool(billing).import_text(table(f"start {own}", *((hour, 25) for hour in HOURS)))
    row = row_of_b("N", metering_points=own, expected_annual_mwh=219)
    billing.import_text(as_csv([row]))
    settle(billing)
    grown = row | SECOND_HALF | {"metering_points": f"{own} {B}"}
    billing.import_text(as_csv([row_of_b(end="2025-02-14"), row | {"end": "2025-02-14"}, grown]))
    settle(billing)
    assert bids(billing)["N"] == (25, 25 + 54)


def test_a_corrected_or_undone_file_of_bids_revises_the_month(issued):
    issued.import_text(table("consumer_id start bid_kwh", *(("A", hour, 76) for hour in HOURS)))
    report = settle(issued)
    assert (report.revision.number, report.bridge.terms["imbalance_cost"]) == (2, 0)
    assert {one.consumer_id: one.causes for one in report.revision.outcome.effects}["A"] == (
        "bids",
    )
    issued("undo-import", issued.json("imports")["imports"][0]["id"], "--reason", "Not submitted")
    assert settle(issued).bridge.terms["imbalance_cost"] == 336 * D("0.006") * 30


def test_a_corrected_reading_changes_no_bid(issued):
    issued.import_text(table(f"start {A}", *((hour, 110) for hour in HOURS)))
    assert settle(issued).revision.number == 2
    assert bids(issued) == {"A": (70, 70), "B": (54, 54)}


def test_bids_outside_a_contract_are_named_before_the_month_is_issued(billing):
    small_pool(billing).import_text(as_csv([row_of_b(end="2025-02-14")]))
    warnings = settle(billing, approve=False).warnings
    assert any("B has bids of 18,144 kWh on days outside its contract" in one for one in warnings)


def undo(billing, origin):
    number = next(
        one["id"] for one in billing.json("imports")["imports"] if one["origin"] == origin
    )
    billing("undo-import", number, "--reason", "Wrong")


def test_undoing_the_contracts_and_importing_a_takeover_keeps_the_bids(issued):
    undo(issued, "consumers.csv")
    issued.import_text(consumers())
    issued.import_text(as_csv([row_of_b(end="2025-02-14"), row_of_b("N", **SECOND_HALF)]))
    settle(issued)
    assert bids(issued) == {"A": (70, 70), "B": (54, 0), "N": (0, 54)}


def test_undoing_a_takeover_gives_the_successors_bids_back_with_the_meter(billing):
    undo(small_pool(billing), "bids.csv")
    billing.import_text(as_csv([row_of_b(end="2025-02-14"), row_of_b("N", **SECOND_HALF)]), "n.csv")
    rows = [("A", hour, 70) for hour in HOURS] + [
        ("BN"[n >= 336], h, 54) for n, h in enumerate(HOURS)
    ]
    billing.import_text(table("consumer_id start bid_kwh", *rows))
    settle(billing)
    undo(billing, "n.csv")
    settle(billing)
    assert bids(billing) == {"A": (70, 70), "B": (54, 54)}


def test_a_consumer_with_its_own_bids_and_a_taken_over_meters_is_warned_of(issued):
    header, a, _ = consumers().splitlines()
    ended = a.removesuffix(",") + ",2025-02-14"
    grown = a.replace("2025-02-01", "2025-02-15").replace(A, f"{A} {B}")
    issued.import_text(as_csv([row_of_b(end="2025-02-14")]))
    issued.import_text("\n".join([header, ended, grown, ""]))
    warnings = settle(issued).warnings
    assert bids(issued)["A"] == (70, 124)
    assert any("on top of them those that were submitted for B" in one for one in warnings)
