"""A facilitator tries every mechanism on their own months."""

from datetime import timedelta
from decimal import Decimal

import pytest
from pypdf import PdfReader
from pytest import approx

from billing.workflow.analysis import compare_mechanisms
from tests.journeys.test_reference_months import rows
from tests.portfolio import Portfolio, as_csv, instants, issue, readings
from tests.small_pool import small_pool

BOTH = ("compare", "2024-05", "--through", "2024-06", "--no-pdf")
HOUR = instants("2024-06-12", "2024-06-12")[10]


def test_the_reference_year_agrees_with_the_independent_figures(billing, shared):
    billing.load(shared / "data/dk1-2024")
    found = billing.json("compare", "2024-01", "--through", "2024-12")
    consumers = rows(shared / "expected/dk1-2024-year-allocations.csv")
    mechanisms = rows(shared / "expected/dk1-2024-year-stability.csv")

    def agrees(amounts, column):
        wanted = {row["consumer_id"]: float(row[column]) for row in consumers}
        return {key: float(one) for key, one in amounts.items()} == approx(wanted, abs=0.0101)

    assert found["portfolio_cost"] == "40750.18"
    assert agrees(found["standalone_costs"], "standalone_cost")
    assert list(found["mechanisms"]) == [row["mechanism"] for row in mechanisms]
    for row in mechanisms:
        result = found["mechanisms"][row["mechanism"]]
        stability = result["stability"]
        grades = [float(row[key]) for key in row if key.endswith("grade") and row[key]]
        assert agrees(result["allocation"], row["mechanism"])
        assert float(result["budget_gap"]) == approx(float(row["total"]) - 40750.18, abs=0.0101)
        if row["total"] == "40750.18":
            assert sum(map(Decimal, result["allocation"].values())) == Decimal(row["total"])
        assert float(stability["min_excess"]) == approx(float(row["min_excess"]), abs=0.006)
        assert (stability["stable_grades"] or []) == approx(grades, abs=0.00006)
    assert found["pivotal"]["mcc_deficit"] == "1127.93"
    assert found["advice"]["mechanism"] == "nucleolus"
    assert len(PdfReader(billing.folder / "out/compare/2024-01_2024-12.pdf").pages) == 3


def test_one_month_prints_tables_and_advice_and_stores_nothing(billing):
    Portfolio().into(billing)
    before = billing.json("status")
    result = billing("compare", "2024-05")
    assert billing.json("status") == before
    assert "suits this portfolio" in result.out
    assert (billing.folder / "out/compare/2024-05.pdf").is_file()
    [month] = billing.json("run", "2024-05")["months"]
    for one in month["consumers"]:
        assert f"{Decimal(one['allocation']):,}" in result.out


def test_consumers_are_matched_by_id_across_months_of_different_steps(billing):
    portfolio = Portfolio()
    portfolio.contracts[0]["end"], portfolio.contracts[1]["start"] = "2024-05-31", "2024-06-01"
    portfolio.into(billing)
    quarters = enumerate(instants("2024-06-01", "2024-06-30", 15))
    billing.import_text(
        as_csv({"price_area": "DK1", "start": at, "imbalance": 20 * (i % 7)} for i, at in quarters)
    )
    months = billing.json("run", "2024-05", "--through", "2024-06")["months"]
    assert [month["intervals"] for month in months] == [744, 2880]

    found = billing.json(*BOTH)
    assert found["intervals"] == 744 + 2880
    # Marginal price is additive, so the period's amounts are the sums of the months'.
    billed = [one for month in months for one in month["consumers"]]
    assert [one["consumer_id"] for one in billed] == ["A", "C", "B", "C"]
    for name in "ABC":
        own = [one for one in billed if one["consumer_id"] == name]
        allocated = float(found["mechanisms"]["marginal_price"]["allocation"][name])
        assert allocated == approx(sum(float(one["allocation"]) for one in own), abs=0.02)
        share = sum(one["consumption_mwh"] for one in own) / sum(
            one["consumption_mwh"] for one in billed
        )
        flat = float(found["mechanisms"]["flat_rate"]["allocation"][name])
        assert flat == approx(share * float(found["portfolio_cost"]), abs=0.02)
    assert not (billing.folder / "out/compare").exists()


def test_an_issued_month_is_compared_on_its_frozen_bids(billing):
    issue(Portfolio().into(billing), "2024-05")
    may, june = (("compare", month, "--no-pdf") for month in ("2024-05", "2024-06"))
    before = billing.json(*may), billing.json(*june)
    no_sun = {HOUR - timedelta(days): 0 for days in range(-5, 25)}
    billing.import_text(readings("P", no_sun, "forecast_kwh"))
    assert billing.json(*may) == before[0]
    assert billing.json(*june)["portfolio_cost"] != before[1]["portfolio_cost"]


def test_the_advice_comes_first_and_counts_on_the_leaving_cost(billing):
    small_pool(billing)
    february = ("compare", "2025-02", "--no-pdf")
    assert billing(*february).out.startswith("marginal_price suits this portfolio")
    # At the flat rate of 0.60 a MWh, B pays 20.16 for its 33.6 MWh, against 13.44 alone.
    flat = billing.json(*february)["mechanisms"]["flat_rate"]["stability"]
    assert (flat["min_excess"], flat["stable_at_leaving_cost"]) == ("-6.72", "0.2000")
    found = billing.configure("imbalance", leaving_cost=0.2).json(*february)
    assert found["advice"]["mechanism"] == "flat_rate"
    assert "leaving cost of 0.2 EUR/MWh" in found["advice"]["text"]


def test_at_one_price_every_mechanism_but_two_charges_the_standalone_cost(billing):
    Portfolio().into(billing).configure("market", settlement="one_price")
    found = billing.json(*BOTH)
    alone = [float(one) for one in found["standalone_costs"].values()]
    for name in found["mechanisms"].keys() - {"vcg", "flat_rate"}:
        amounts = [float(one) for one in found["mechanisms"][name]["allocation"].values()]
        assert amounts == approx(alone, abs=0.0101)
    assert found["advice"]["mechanism"] == "marginal_price"


@pytest.mark.parametrize("provisional", [False, True])
def test_a_month_without_all_its_prices_is_refused_saying_which(billing, provisional):
    portfolio = Portfolio()
    del portfolio.imbalance[HOUR]
    portfolio.into(billing).configure("imbalance", provisional=provisional)
    refused = billing(*BOTH, status=1)
    assert "2024-06 is waiting for data" in refused.err
    assert "Imbalance prices for DK1 are missing in 1 interval: 2024-06-12T08:00:00Z" in refused.err
    assert not refused.out


def test_periods_that_are_backwards_empty_or_too_large_are_refused(billing, monkeypatch):
    Portfolio().into(billing)
    assert "is before" in billing("compare", "2024-06", "--through", "2024-05", status=2).err
    assert "No contract runs in 2023-01" in billing("compare", "2023-01", status=1).err
    monkeypatch.setattr(compare_mechanisms, "MAX_VALUES", 3 * 744)
    assert "Compare fewer months" in billing(*BOTH, status=1).err
