import re
from collections import Counter
from decimal import Decimal

import pytest

from tests.portfolio import DANISH, Portfolio, as_csv, instants, readings
from tests.web.portal.consumers import B_OCT, bill, money, rows_of, signed_in
from tests.web.visiting import Site, words

MAY = instants("2024-05-01", "2024-05-31")


@pytest.mark.parametrize("consumer", "ABC")
def test_savings_are_those_of_show_and_no_draft_moves_them(pool, shown, consumer):
    visitor = signed_in(pool, consumer)
    own = {
        month: one
        for month, figures in shown.items()
        for one in figures["consumers"]
        if one["consumer_id"] == consumer
    }
    keys = ("standalone_cost", "imbalance_billed", "saving")
    rows = rows_of(visitor.get("/portal/savings.csv"))
    assert {x["month"]: [x[k] for k in keys] for x in rows} == {
        month: [one[k] for k in keys] for month, one in own.items()
    }
    year = sum(Decimal(one["saving"]) for one in own.values())
    for path in ("/portal?lang=en", "/portal/savings"):
        assert f"of 2024 {money(abs(year))} EUR" in words(visitor.get(path))
    for month, one in own.items():
        assert f"2024 {money(one['saving'])} EUR" in words(visitor.get(f"/portal/savings/{month}"))


def test_the_hours_are_read_from_a_file_in_danish_format_or_left_out_if_it_is_lost(own_pool):
    visitor, path = signed_in(own_pool, "B"), "/portal/savings/2024-10?lang=en"
    file = own_pool.billing.folder / f"out/2024-10/{B_OCT}-B.csv"
    assert b"start;" in file.read_bytes() and "When the cost arose" in visitor.get(path).text
    file.unlink()
    page = visitor.get(path).text
    assert "When the cost arose" not in page and "Your costliest hours" in page


def test_a_provisional_month_then_its_hours_then_a_difference_that_waits(billing, unprinted):
    pool = Portfolio("2024-05-01", "2024-06-30")
    prices, pool.imbalance = pool.imbalance, {}
    pool.into(billing).configure("imbalance", opening_rate=50, individualization_grade=0.2)
    bids = ({"consumer_id": "C", "start": x.isoformat(), "bid_kwh": 100} for x in MAY)
    billing.import_text(as_csv(bids))
    billing("run", "2024-05", "--provisional", "--approve")
    with Site(billing) as site:
        visitor = signed_in(site, "C")
        assert "still to come" in visitor.get("/portal/savings").text
        for path in ("", "/savings", "/savings/2024-05"):
            assert "Your cost alone" not in visitor.get("/portal" + path).text

        pool.imbalance = prices
        billing.import_text(pool.files()["prices.csv"])
        bill(billing, "2024-05", "2024-06-20")
        by_hour, costs = Counter(), {}
        for start in MAY:
            surplus, spread = 100 - pool.kwh["C"][start], pool.day_ahead[start] - prices[start]
            costs[start] = max(surplus * spread, 0) / 1000
            by_hour[start.astimezone(DANISH).hour] += costs[start]
        page = visitor.get("/portal/savings/2024-05")
        listed = re.findall(r'<td>(\d\d)–\d\d</td><td class="n">([^<]+)', page.text)
        assert {int(k): float(v) for k, v in listed} == pytest.approx(by_hour, abs=0.0051)
        text, worst = words(page), max(costs, key=costs.get).astimezone(DANISH)
        assert f"day were {by_hour.most_common(1)[0][0]:02}–" in text
        assert f"Your costliest hours {worst:%a} {worst.day} May, {worst:%H:%M}" in text
        # An expected rate of 50 EUR/MWh is far above anybody's cost.
        assert "More than alone · May 2024" in text and "Saving ·" not in text
        assert "All members pay the shared part at one rate" in text and "actual rate" not in text
        assert "More than alone · 1 month" in words(visitor.get("/portal"))

        billing.configure("corrections", differences="next_invoice")
        billing.import_text(readings("C", dict.fromkeys(MAY[:24], 180)))
        assert not bill(billing, "2024-05", "2024-06-25")
        page = visitor.get("/portal/savings/2024-05").text
        assert "will be on your next invoice" in page and "When the cost arose" not in page

        june = bill(billing, "2024-06", "2024-07-03")[-1].number
        page = visitor.get("/portal/savings/2024-05").text
        assert "next invoice" not in page and "When the cost arose" in page
        assert "Why May 2024 was corrected" in visitor.get(f"/portal/documents/{june}").text
        carried = rows_of(visitor.get(f"/portal/documents/{june}.csv?month=2024-05"))
        assert (len(carried), carried[0]["consumption_kwh"]) == (len(MAY), "180.0")
