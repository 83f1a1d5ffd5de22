"""A consumer who adds up the lines of a bill finds the saving that it prints."""

import re
from collections import defaultdict
from datetime import date
from decimal import Decimal as D
from html import unescape

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from benchmarks.portfolio import write_portfolio
from billing.documents.bill.invoice import invoice_html
from billing.documents.theming.theme import Theme
from billing.settlement.timeseries.calendar import Month
from billing.store.ledger import ledger_reads
from billing.workflow.admin.verify_ledger import verify_ledger
from billing.workflow.analysis.compare_mechanisms import read_period
from tests.command_line import Billing
from tests.portfolio import issue
from tests.small_pool import (
    HOURS,
    MARCH,
    correct_a_reading,
    failed,
    prices,
    settle,
    small_pool,
)

LINES = (
    "Imbalance, shared part",
    "Imbalance, own part as expected",
    "Reconciliation of own part",
    "Stability adjustment",
)
MONTHS = {
    "dk1-2024": list(Month(2024, 1).through(Month(2024, 12))),
    "dk1-2025": list(Month(2025, 3).through(Month(2025, 10))),
}


def words(html):
    return " ".join(unescape(re.sub(r"<[^>]+>", " ", html.partition("</head>")[2])).split())


def read(document):
    """The sum of the first page's imbalance lines, and all the words."""
    html = invoice_html(document, Theme())
    rows = (
        re.findall(r"<td.*?>(.*?)</td>", row, re.S)
        for row in html.split('class="totals"')[0].split("<tr")
    )
    amounts = [row[-1] for row in rows if row and row[0].strip() in LINES]
    lines = [D(one.replace(",", "").replace("–", "0")) for one in amounts]
    assert lines
    return sum(lines), words(html)


def figure(text, pattern):
    return D(re.search(pattern.replace("#", r"(-?[\d,]+\.\d\d) EUR"), text)[1].replace(",", ""))


def problems(billing):
    with billing.open() as workspace:
        return verify_ledger(workspace, files=False).problems


def every_group(game, charges):
    """The excess, size and consumption of each, from max(v, 0) = (|v| + v) / 2."""
    up, down, half = game.surplus_spread, game.deficit_spread, game.size // 2
    low, high = (
        (np.arange(2**count)[:, None] >> np.arange(count)) & 1 for count in (half, game.size - half)
    )

    def summed(values):
        return np.add.outer(low @ values[:half], high @ values[half:]).ravel()[1:-1]

    rows = (game.imbalance * (up + down) / 2)[:, up + down > 0]
    kinked = cdist(low @ rows[:half], -high @ rows[half:], "cityblock").ravel()[1:-1]
    excess = kinked + summed(game.imbalance @ (up - down) / 2 - charges)
    return excess, summed(np.ones(game.size)), summed(game.consumption)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("portfolio", "repaired"), [("dk1-2024", False), ("dk1-2025", False), ("dk1-2024", True)]
)
def test_every_real_month_prints_the_saving_and_verdict_of_its_lines(
    billing, shared, portfolio, repaired
):
    billing.load(shared / "data" / portfolio)
    for path in (shared / "data" / portfolio).glob("later/*.csv"):
        billing("import", path)
    if repaired:
        billing.configure("imbalance", socialized="actual", on_unstable="repair")
    year, losers = defaultdict(list), []
    for month in MONTHS[portfolio]:
        documents, shown = issue(billing, str(month)), billing.json("show", month)
        with billing.open() as workspace:
            game = read_period(workspace, first=month, last=month).game
        surplus, deficit = np.maximum(game.imbalance, 0), np.maximum(-game.imbalance, 0)
        costs = surplus @ game.surplus_spread + deficit @ game.deficit_spread
        bills = []
        for document, one, cost in zip(documents, shown["consumers"], costs, strict=True):
            billed, text = read(document)
            alone = figure(text, "Your cost alone #")
            assert float(alone) == pytest.approx(cost, abs=0.01)
            assert figure(text, "Billed to you for imbalance #") == billed
            assert (D(one["imbalance_billed"]), D(one["saving"])) == (billed, alone - billed)
            label = {1: "Saving", 0: "Difference", -1: "More than alone"}[
                (alone - billed).compare(0)
            ]
            assert figure(text, f"{label} #") == abs(alone - billed)
            assert bool(re.search("Saving|saved", text)) == (alone > billed)
            year[document.consumer_id].append(alone - billed)
            if len(so_far := year[document.consumer_id]) > 1 and sum(so_far):
                way = "less" if sum(so_far) > 0 else "more"
                assert figure(text, f"over {len(so_far)} months .*? # {way}") == abs(sum(so_far))
            losers += [month] * (billed > alone + D("0.01"))
            bills.append(billed)

        excess, size, used = every_group(game, np.array(bills, float))
        found, stable = shown["stability_as_billed"], (excess + 0.01 * size).min() >= -0.005
        assert found["verdict"] == ("stable" if stable else "unstable")
        assert float(found["min_excess"]) == pytest.approx(excess.min(), abs=0.0051)
        assert (
            0
            <= float(found["stable_at_leaving_cost"]) - max(0, (-excess / used).max()) + 1e-7
            < 1.01e-4
        )
        if repaired:
            assert stable
            assert sum(bills) == D(shown["portfolio_cost"])
    if portfolio == "dk1-2024":
        assert (losers == []) if repaired else (losers.count(Month(2024, 1)) == 9)
    assert problems(billing) == ()


@pytest.mark.slow
def test_300_consumers_need_no_repair_at_the_leaving_cost_shown_and_little_at_half(
    tmp_path, monkeypatch
):
    # Branch and bound would take most of the time, and at this size it is prices that prove.
    monkeypatch.setattr("billing.game.search.bounded._WORK", 1)
    days = {"first": date(2025, 2, 8), "supplied": date(2025, 2, 22), "last": date(2025, 2, 28)}
    write_portfolio(folder := tmp_path / "pool", consumers=300, **days)
    billing = Billing(folder).configure("imbalance", socialized="actual")
    billing("import", *folder.glob("*.csv"))

    def drafted(cost):
        billing.configure("imbalance", leaving_cost=cost)
        [shown] = billing.json("run", "2025-02")["months"]
        assert shown["stability"]["verdict"] == shown["stability_as_billed"]["verdict"] == "stable"
        return shown, sum(
            abs(D(one["lines"]["stability_adjustment"])) for one in shown["consumers"]
        )

    undone, most = drafted(0)
    enough = undone["stability"]["stable_at_leaving_cost"]
    [warning] = undone["warnings"]
    assert "keeps 0% of the chosen mechanism" in warning
    assert f"leaving_cost of {enough} EUR/MWh" in warning

    whole, nothing = drafted(float(enough))
    half, some = drafted(float(enough) / 2)
    assert (whole["before_repair"], whole["warnings"], half["warnings"]) == (None, [], [])
    assert nothing == 0 < some < most / 3
    assert half["repair_kept"] == pytest.approx(float(1 - some / most), abs=0.01)
    assert f"keeps {half['repair_kept']:.0%} of the" in billing("show", "2025-02").out
    issue(billing, "2025-02")
    assert problems(billing) == ()


# In February the small pool costs 6 kWh × 30 × 336 hours = 60.48 on 100.8 MWh, or 0.60 a MWh.
# Alone, A pays 10 × 30 × 336 = 100.80 and B 4 × 10 × 336 = 13.44. At marginal price A gets 100.80
# and B −40.32. They use 67.2 and 33.6 MWh, and 40% is socialized.


def amounts(billing, key, month="2025-02"):
    return [one[key] for one in billing.json("show", month)["consumers"]]


def test_at_the_actual_rate_the_bills_make_the_pools_cost(billing):
    report = settle(small_pool(billing).configure("imbalance", socialized="actual"))
    # 0.4 × 0.60 × 67.2 + 0.6 × 100.80 = 76.608, and 0.4 × 0.60 × 33.6 − 0.6 × 40.32 = −16.128.
    assert amounts(billing, "imbalance_billed") == ["76.61", "-16.13"]
    assert amounts(billing, "saving") == ["24.19", "29.57"]
    assert (failed(report), report.bridge.terms["socialized"]) == ({}, 0)
    assert report.year[-1].result == report.year[-1].fees
    shown = billing.json("show", "2025-02")
    assert (D(shown["socialized_rate"]), D(shown["expected_rate"])) == (D("0.6"), D("1.5"))


def test_a_provisional_bill_has_the_expected_rate_and_is_trued_up_to_the_actual(billing):
    small_pool(billing, priced=False).configure("imbalance", socialized="actual")
    first, _ = issue(billing, "2025-02", provisional=True)
    billed, text = read(first)
    assert (billed, amounts(billing, "saving")) == (D("100.80"), [None, None])
    assert "Until that cost is known, the expected rate is used" in text
    assert billing.json("show", "2025-02")["stability_as_billed"] is None

    billing.configure("imbalance", socialized="expected").import_text(prices(HOURS))
    difference, text = read(issue(billing, "2025-02")[0])
    assert billed + difference == D("76.61")
    assert "Saving 24.19 EUR" in text
    assert "40% × 0.06 cents/kWh × 67,200 kWh 16.13" in text


@pytest.mark.parametrize("on_unstable", ["warn", "repair"])
def test_finance_sees_who_pays_more_than_alone_and_a_repair_that_is_undone_warns(
    billing, on_unstable
):
    small_pool(billing).configure("imbalance", opening_rate=2, on_unstable=on_unstable)
    [shown] = billing.json("run", "2025-02")["months"]
    # A: 0.4 × 2 × 67.2 + 60.48 = 114.24, against 100.80.
    said = (
        "1 of 2 consumers is billed more for imbalance than they would pay alone, "
        "by 13.44 EUR in all: A 13.44."
    )
    assert said in " ".join(billing("show", "2025-02").out.split())
    assert (shown["stability"]["verdict"], shown["needs_reason"]) == ("stable", False)
    billed = shown["stability_as_billed"]
    assert (billed["verdict"], billed["min_excess"], billed["coalition"]) == (
        "unstable",
        "-13.44",
        ["A"],
    )
    assert [one.startswith(said) for one in shown["warnings"]] == [True] * (on_unstable == "repair")


def test_the_year_so_far_is_as_it_stood_when_the_document_was_issued(billing_on_each_database):
    billing = small_pool(billing_on_each_database).configure("imbalance", opening_rate=2)
    settle(billing)
    march, _ = issue(billing, "2025-03")
    saved = D(amounts(billing, "saving", MARCH)[0])
    said = f"including March 2025, you have been billed {saved - D('13.44')} EUR less"
    assert said in read(march)[1]

    correct_a_reading(billing)
    # A's cost alone rises by 30, and its bill by 0.4 × 2 + 0.6 × 30 = 18.80.
    assert "you pay 2.24 EUR more" in read(issue(billing, "2025-02")[0])[1]
    with billing.open() as workspace, workspace.database.read() as session:
        assert said in read(ledger_reads.document(session, march.number))[1]
