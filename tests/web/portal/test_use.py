"""The figures are checked against the readings that the test itself made."""

import re
from collections import defaultdict
from datetime import datetime

import pytest

from tests.portfolio import DANISH, as_csv, contract, instants, meter
from tests.web.portal.consumers import CORRECTED, GAP, portfolio, rows_of, signed_in
from tests.web.visiting import words


def given(name, first, last):
    days = set(instants(first, last, 15))
    return {x: kwh for x, kwh in portfolio().kwh[name].items() if x in days}


def downloaded(visitor, **query):
    found = defaultdict(dict)
    for row in rows_of(visitor.get("/portal/use.csv", params=query)):
        found[row["metering_point"]][datetime.fromisoformat(row["start"])] = float(row["kwh"])
    return found


def figures(page):
    return dict(
        re.findall(r'<tr><td>(?:<a[^>]*>)?([^<]+)(?:</a>)?</td><td class="n">([^<]+)', page.text)
    )


def test_a_meter_that_changed_hands_shows_each_only_its_own_days(pool):
    a, b = (signed_in(pool, name) for name in "AB")
    of_a, of_b = (downloaded(one, period="2024-10") for one in (a, b))
    assert set(of_a) == {meter("A"), meter("M")} and set(of_b) == {meter("B"), meter("M")}
    measured = {x: kwh for x, kwh in of_a[meter("M")].items() if x not in GAP}
    assert measured == given("M", "2024-10-01", "2024-10-15")
    assert of_b[meter("M")] == given("M", "2024-10-16", "2024-10-31")
    days = figures(a.get("/portal/use", params={"period": "2024-10", "meter": meter("M")}))
    assert len(days) == 15
    assert days["Tue 15 Oct"] == f"{sum(given('M', '2024-10-15', '2024-10-15').values()):,.1f}"
    for period, name in [("2024-10-16", "M"), ("2024-10", "B"), ("2024", "B"), ("2024-10", "P")]:
        query = {"period": period, "meter": meter(name)}
        page = a.get("/portal/use", params=query)
        assert "billed you nothing" in page.text and not figures(page)
        assert rows_of(a.get("/portal/use.csv", params=query)) == []
    assert not downloaded(b, period="2024-09", meter=meter("M"))


def test_readings_are_those_of_the_latest_issued_revision(pool):
    a = signed_in(pool, "A")
    assert downloaded(a, period="2024-10")[meter("A")] == given("A", "2024-10-01", "2024-10-31")
    assert downloaded(a, period="2024-09-10")[meter("A")] == CORRECTED
    for path in ("use?period=2024-11", "use.csv?period=2024-11-01", "savings/2024-11"):
        assert a.get(f"/portal/{path}").status_code == 404
    days = figures(a.get("/portal/use"))
    fifth = sum(kwh for name in "AM" for kwh in given(name, "2024-10-05", "2024-10-05").values())
    assert days["Sat 5 Oct"] == f"{fifth:,.1f}" and len(days) == 31
    assert 'rel="next"' not in a.get("/portal/use?period=2024-10-31").text


def test_a_contract_that_is_not_billed_yet_gives_no_meter_away(own_pool):
    rows = [
        contract("C", "2024-09-01", "2024-09-30", metering_points=meter("B"), email="c@example.com")
    ]
    own_pool.billing.import_text(
        as_csv([*rows, contract("B", "2024-09-01", "2024-10-15", metering_points=meter("C"))])
    )
    expected = {meter("C"): given("C", "2024-09-01", "2024-09-30")}
    assert downloaded(signed_in(own_pool, "C"), period="2024-09") == expected


def test_estimates_are_marked_and_all_adds_up_to_the_bill(pool, shown):
    a = signed_in(pool, "A")
    rows = rows_of(a.get("/portal/use.csv?period=2024-10"))
    marked = [row for row in rows if row["estimated"] == "yes"]
    assert [datetime.fromisoformat(row["start"]) for row in marked] == GAP
    assert {(x["metering_point"], x["minutes"]) for x in rows} == {
        (meter("A"), "15"),
        (meter("M"), "60"),
    }
    year = rows_of(a.get("/portal/use.csv?period=2024"))
    for month, figures_shown in shown.items():
        billed = float(figures_shown["consumers"][0]["consumption_mwh"]) * 1000
        by_interval = downloaded(a, period=month).values()
        assert sum(sum(one.values()) for one in by_interval) == pytest.approx(billed, abs=1e-3)
        by_meter = (float(row["kwh"]) for row in year if row["month"] == month)
        assert sum(by_meter) == pytest.approx(billed, abs=1e-3)
    assert len(year) == 4
    assert "Estimated" in words(a.get("/portal/use?period=2024-10-08"))
    assert "Estimated" not in words(a.get("/portal/use?period=2024-10-09"))


def test_the_day_that_the_clock_goes_back_has_a_hundred_quarters(pool):
    quarters = figures(signed_in(pool, "A").get("/portal/use?period=2024-10-27"))
    expected = given("A", "2024-10-27", "2024-10-27")
    assert list(quarters.values()) == [f"{kwh:.3f}" for kwh in expected.values()]
    assert len(quarters) == 100 and {"02:15 (UTC+0200)", "02:15 (UTC+0100)"} <= set(quarters)
    hours = figures(signed_in(pool, "C").get("/portal/use?period=2024-09-02"))
    expected = given("C", "2024-09-02", "2024-09-02").items()
    assert hours == {f"{x.astimezone(DANISH):%H:%M}": f"{kwh:.3f}" for x, kwh in expected}
