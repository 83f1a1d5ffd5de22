"""`backtest`, and billing on the strategy that it favours."""

import csv
import io
from decimal import Decimal

import numpy as np
import pytest

from billing.settlement.bidding.learned import demand
from billing.settlement.timeseries.calendar import Month
from billing.workflow.admin.verify_ledger import verify_ledger
from billing.workflow.months.month_state import MonthState
from tests.portfolio import Portfolio, as_csv, contract, instants, issue, readings, set_up

MAY = "2024-05"


@pytest.fixture
def portfolio(billing):
    made = Portfolio(last="2024-05-31")
    made.into(set_up(billing).configure("bidding", strategy="learned"))
    return made


def bids_of(billing):
    with billing.open() as workspace, workspace.database.read() as session:
        return MonthState(workspace, session, Month.parse(MAY)).gathered.bids


def problems(billing):
    with billing.open() as workspace:
        return verify_ledger(workspace, files=False).problems


def test_a_month_comes_to_what_run_bills_under_each_strategy(billing, portfolio):
    found = billing.json("backtest", MAY)["strategies"]
    assert list(found) == ["newsvendor", "learned"]
    for name, result in found.items():
        billing.configure("bidding", strategy=name)("run", MAY)
        shown = billing.json("show", MAY)
        assert shown["strategy"] == name
        assert result["months"][MAY]["consumers"] == {
            one["consumer_id"]: {key: one[key] for key in ("allocation", "standalone_cost")}
            for one in shown["consumers"]
        }
        for key in ("portfolio_cost", "standalone_cost"):
            assert result[key] == shown[key]
    old, new = (found[name]["consumers"] for name in found)
    printed = billing("backtest", MAY, "--consumer", "B").out.replace(",", "").splitlines()[2]
    assert printed.split() == [MAY, *(one["B"][key] for key in old["B"] for one in (old, new))]
    more = {key: Decimal(new[key]["allocation"]) - Decimal(old[key]["allocation"]) for key in old}
    assert found["learned"]["paying_more"] == {k: str(v) for k, v in more.items() if v > 0}


def test_the_bounds_leave_the_error_of_the_plant_or_of_the_demand(billing, portfolio):
    def cost(net):
        gap = np.array([portfolio.day_ahead[t] - portfolio.imbalance[t] for t in may])
        return np.maximum(net * gap, 0).sum() / 1000

    may = instants("2024-05-01", "2024-05-31")
    plant = 0.75 * np.array([portfolio.kwh["P"][t] - 600 for t in may])
    used = np.array([sum(portfolio.kwh[name][t] for name in "ABC") for t in may])
    found = billing.json("backtest", MAY, "--no-chart")["strategies"]["newsvendor"]
    bids = bids_of(billing.configure("bidding", strategy="newsvendor")).sum(axis=0) / 1000
    assert float(found["perfect_demand"]) == pytest.approx(cost(plant), abs=0.01)
    assert float(found["perfect_production"]) == pytest.approx(cost(bids + 450 - used), abs=0.01)
    assert not (billing.folder / "out").exists()


def test_bid_places_the_learned_bids_and_backtest_ignores_what_was_submitted(billing, portfolio):
    before, computed = billing.json("backtest", MAY), bids_of(billing)
    placed = list(csv.DictReader(io.StringIO(billing("bid", "2024-05-02").out)))
    wanted = computed[:, 24:48].ravel() / 1000
    assert [float(row["bid_kwh"]) for row in placed] == pytest.approx(wanted, abs=0.00051)
    billing.import_text("consumer_id,start,bid_kwh\nA,2024-05-03T10:00Z,9\nA,2024-05-03T11:00Z,9\n")
    issue(billing, MAY)
    assert billing.json("backtest", MAY) == before


def test_it_says_who_would_have_paid_more_and_draws_a_chart(billing):
    # C changes for one Monday, which moves its learned bids but not the median of five weeks.
    made = Portfolio(last="2024-05-31")
    made.kwh["C"] = dict.fromkeys(made.starts, 100) | dict.fromkeys(
        instants("2024-05-06", "2024-05-06"), 200
    )
    made.into(set_up(billing).configure("imbalance", mechanism="gately"))
    result = billing("backtest", "2024-04", "--through", "2024-06")
    assert "would have paid more, listed first below" in result.out
    assert "this may be chance" in result.out
    assert "2024-04 " not in result.out  # No contract runs then.
    chart = (billing.folder / "out/backtest/2024-04_2024-06.svg").read_text()
    assert all(f">{word}</text>" in chart for word in ("newsvendor", "learned", MAY))


def test_a_period_that_cannot_be_settled_is_refused(billing, portfolio):
    assert "No contract runs" in billing("backtest", "2023-01", status=1).err
    assert "'Z' has no contract" in billing("backtest", MAY, "--consumer", "Z", status=1).err
    billing.import_text(as_csv([contract("D", "2024-05-01")]))
    assert "waiting for data" in billing("backtest", MAY, status=1).err
    billing.configure("bidding", strategy="clever")
    assert "use one of newsvendor, learned" in billing("backtest", MAY, status=1).err


def test_an_issued_month_keeps_its_bids_though_the_fit_comes_out_otherwise(
    billing, portfolio, monkeypatch
):
    issue(billing, MAY)
    first = bids_of(billing)
    # As another library or release might. The setting, too, holds only for later months.
    monkeypatch.setattr(demand, "_START", demand._START / 2)
    billing.configure("bidding", strategy="newsvendor")
    assert problems(billing) == ()

    billing.import_text(readings("A", dict.fromkeys(instants("2024-05-06", "2024-05-06"), 1000)))
    issue(billing, MAY)
    assert np.array_equal(bids_of(billing), first)

    billing.import_text(as_csv([portfolio.contracts[1] | {"ppa_share": 0.3}]))
    issue(billing, MAY)
    third = bids_of(billing)
    assert [np.array_equal(*rows) for rows in zip(first, third, strict=True)] == [True, False, True]

    monkeypatch.setattr(demand, "_START", demand._START * 3)
    assert problems(billing) == ()
    billing("reopen", MAY, "--reason", "Back to the newsvendor")
    issue(billing, MAY, reason="Reopened")
    paper = billing.json("backtest", MAY)["strategies"]["newsvendor"]
    shown = billing.json("show", MAY)
    assert (shown["revision"], shown["portfolio_cost"]) == (4, paper["portfolio_cost"])
    assert problems(billing) == ()


def test_a_draft_is_out_of_date_once_the_plants_older_readings_come(billing, portfolio):
    billing("run", MAY)
    winter = instants("2023-12-10", "2024-01-20")
    billing.import_text(readings("P", dict.fromkeys(winter, 900)))
    billing.import_text(readings("P", dict.fromkeys(winter, 600), "forecast_kwh"))
    with billing.open() as workspace, workspace.database.read() as session:
        assert not MonthState(workspace, session, Month.parse(MAY)).draft_is_current


@pytest.mark.parametrize(
    ("name", "first", "held_out", "last", "paper", "most"),
    [
        ("dk1-2024", "2024-01", "2024-07", "2024-12", 40_750, 0.92),
        ("dk1-2025", "2025-03", "2025-07", "2025-10", 26_828, 0.84),
    ],
)
def test_the_reference_portfolios(billing, shared, name, first, held_out, last, paper, most):
    billing.load(shared / "data" / name)
    if later := sorted((shared / "data" / name).glob("later/*.csv")):
        billing("import", *later)
    old, new = billing.json("backtest", first, "--through", last)["strategies"].values()
    assert float(old["portfolio_cost"]) == pytest.approx(paper, abs=0.5)
    assert float(new["portfolio_cost"]) <= most * paper
    assert new["interval"][0] < new["ratio"] < new["interval"][1] < 1
    before, after = (
        sum(float(v["portfolio_cost"]) for month, v in one["months"].items() if month >= held_out)
        for one in (old, new)
    )
    assert after <= 0.92 * before
