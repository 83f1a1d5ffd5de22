from datetime import date
from decimal import Decimal

from billing.settlement.tariffs.price_list import ListedPrice, amend_prices, in_force, overlapping


def row(price, first, last=None):
    days = {"start": date(2025, 1, first), "end": last and date(2025, 1, last)}
    return ListedPrice(
        owner_gln="1", charge_type="tariff", code="A", prices=(Decimal(price),), **days
    )


def daily(rows):
    found = (in_force(rows, date(2025, 1, day)) for day in range(1, 10))
    return "".join(str(one.prices[0]) if one else "-" for one in found)


def test_of_overlapping_rows_the_latest_start_wins_in_either_order_with_a_warning():
    for first, second in ((row(1, 2), row(2, 5)), (row(2, 5), row(1, 2))):
        rows = amend_prices([first], [second])
        assert (daily(rows), len(list(overlapping(rows)))) == ("-11122222", 1)


def test_a_change_of_price_that_is_put_off_leaves_no_stale_row():
    stored = [row(1, 1, 3), row(2, 4)]
    for stated, prices in (([row(1, 1, 6)], "111111222"), ([row(1, 1, 6), row(3, 7)], "111111333")):
        rows = amend_prices(stored, stated)
        assert (daily(rows), list(overlapping(rows))) == (prices, [])


def test_a_row_that_ends_as_it_starts_is_withdrawn():
    assert daily(amend_prices([row(1, 1, 3), row(2, 4)], [row(2, 4, 3)])) == "111------"
