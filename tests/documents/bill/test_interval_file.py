import csv
import io
from datetime import datetime
from decimal import ROUND_HALF_UP
from decimal import Decimal as D

import pytest

from billing.documents.bill.interval_file import intervals_csv
from billing.documents.output.csv_file import csv_bytes
from tests.settlement.audit.test_money_bridge import settled, untidy_pool


def rows_of(pool, consumer_id):
    return list(csv.DictReader(io.StringIO(intervals_csv(pool.intervals_of(consumer_id)).decode())))


@pytest.mark.parametrize("seed", [0, 1])
def test_the_energy_lines_and_the_cost_alone_can_be_recomputed_from_the_file(seed):
    pool = untidy_pool(seed, size=2)
    for key, statement in settled(pool)[1].items():
        rows, sums = rows_of(pool, key), [0, 0, 0, 0]
        for row in rows:
            used, ppa, bid = (D(row[f"{name}_kwh"]) for name in ("consumption", "ppa", "bid"))
            price, imbalance = D(row["day_ahead_price_eur_per_mwh"]), bid + ppa - used
            sums[0] += ppa * D(row["ppa_price_eur_per_mwh"])
            sums[1] += max(used - ppa, 0) * price
            sums[2] += min(used - ppa, 0) * price
            side = "surplus" if imbalance > 0 else "deficit"
            sums[3] += abs(imbalance) * D(row[f"{side}_spread_eur_per_mwh"])
            assert D(row["bought_kwh"]) + D(row["sold_kwh"]) == used - ppa
            assert D(row["imbalance_kwh"]) == imbalance
        assert [(one / 1000).quantize(D("0.01"), ROUND_HALF_UP) for one in sums] == [
            *(line.amount for line in statement.lines[:3]),
            statement.standalone_cost,
        ]
        starts = [datetime.fromisoformat(row["start"]) for row in rows]
        assert starts == sorted(set(starts))
        assert starts[0].date() == statement.first_day


def test_spreads_that_are_not_known_are_blank_and_not_zero():
    rows = rows_of(untidy_pool(0, size=1, provisional=True), "c0")
    assert {row["deficit_spread_eur_per_mwh"] for row in rows} == {""}


def test_text_is_no_formula_and_a_number_stays_a_number():
    row = ["=1+1", "+45", "-x", " @a", "\tb", "a=b", D("-1.50"), -1e-7, -0.0, None]
    assert csv_bytes(["=h"], [row]).decode().splitlines() == [
        "'=h",
        "'=1+1,'+45,'-x,' @a,'\tb,a=b,-1.50,-0.0000001,0.0,",
    ]
