"""What happens to an issued month when its inputs change."""

from collections import defaultdict
from datetime import UTC, datetime, timedelta
from decimal import Decimal

import pytest

from billing.settlement.ledger.document import Cause
from billing.workflow.admin.verify_ledger import verify_ledger
from tests.command_line import Billing
from tests.portfolio import Portfolio, as_csv, issue, readings

HOUR = datetime(2024, 5, 14, 9, tzinfo=UTC)


@pytest.fixture
def portfolio():
    portfolio = Portfolio()
    # The pool is short in this hour whatever the others do, at 50 + 100.
    portfolio.kwh["C"][HOUR], portfolio.day_ahead[HOUR], portfolio.imbalance[HOUR] = 3000, 50, 150
    return portfolio


def lines(document, month="2024-05"):
    return {
        line.key: str(line.amount)
        for section in document.sections
        if section.basis.month == month
        for line in section.lines
    }


def assert_sound(billing):
    with billing.open() as workspace:
        assert verify_ledger(workspace, files=False).problems == ()


def correct_c(billing, kwh=4000):
    billing.import_text(readings("C", {HOUR: kwh}), "correction.csv")


def test_a_corrected_meter_gives_a_difference_that_cites_the_original(billing, portfolio):
    *_, original = issue(portfolio.into(billing), "2024-05")
    correct_c(billing)
    billing("render", "2024-05")
    assert billing.json("status")["months"][0]["next"] == "billing run 2024-05"
    billing("run", "2024-05")
    assert "(C). Cause: readings" in billing("status").out
    assert "correction.csv" in billing("show", "2024-05").out

    [document] = issue(billing, "2024-05")
    assert lines(document) == {
        "day_ahead_bought": "50.00",
        "service_fee": "3.00",
        "imbalance_socialized": "0.30",  # 0.2 × 1.5
        "imbalance_expected": "1.20",
        "reconciliation": "78.80",  # 0.8 × 100 − 1.20
    }
    [section] = document.sections
    assert [one.number for one in section.corrects] == [original.number]
    assert section.causes == (Cause.READINGS,)

    correct_c(billing, 3000)
    [credit] = issue(billing, "2024-05")
    assert (credit.kind, credit.totals.total) == ("credit_note", -document.totals.total)
    assert_sound(billing)


def test_one_meter_moves_everyone_and_the_others_learn_only_that(billing, portfolio):
    portfolio.into(billing).configure("imbalance", mechanism="gately")
    issue(billing, "2024-05")
    correct_c(billing, 0)
    causes = {one.consumer_id: one.sections[0].causes for one in issue(billing, "2024-05")}
    assert causes == {"A": (Cause.POOL,), "B": (Cause.POOL,), "C": (Cause.READINGS,)}


def test_an_issued_month_keeps_its_computed_bids_rates_and_terms(billing, portfolio):
    issue(portfolio.into(billing), "2024-05")
    billing.configure("imbalance", mechanism="flat_rate", individualization_grade=0, opening_rate=9)
    billing.import_text(readings("C", {HOUR - timedelta(days=21): 9999}))
    billing.import_text(readings("P", {HOUR: 0}, "forecast_kwh"))
    assert "nothing has changed" in billing("run", "2024-05").err
    correct_c(billing)
    [document] = issue(billing, "2024-05")
    assert lines(document)["reconciliation"] == "78.80"


def test_a_correction_taken_back_before_approval_leaves_no_draft(billing, portfolio):
    issue(portfolio.into(billing), "2024-05")
    correct_c(billing)
    billing("run", "2024-05")
    correct_c(billing, 3000)
    [shown] = billing.json("run", "2024-05")["months"]
    assert (shown["state"], shown["revision"]) == ("issued", 1)


def test_a_consumer_who_was_never_supplied_is_credited_in_full(billing, portfolio):
    *_, original = issue(portfolio.into(billing), "2024-05")
    billing.import_text(as_csv([portfolio.contracts[2] | {"start": "2024-06-01"}]))
    documents = issue(billing, "2024-05", reason="C never joined")
    credit = next(one for one in documents if one.consumer_id == "C")
    assert credit.totals.total == -original.totals.total
    assert_sound(billing)


@pytest.mark.parametrize("setting", [{"differences": "next_invoice"}, {"threshold": 500}])
def test_differences_can_ride_on_the_next_invoice(billing, portfolio, setting):
    issue(portfolio.into(billing).configure("corrections", **setting), "2024-05")
    for kwh in (3500, 4000):
        correct_c(billing, kwh)
        assert issue(billing, "2024-05") == []
    waiting = [{"month": "2024-05", "consumer_id": "C", "net": "133.30"}]
    assert billing.json("status")["waiting_differences"] == waiting
    assert_sound(billing)

    *_, june = issue(billing, "2024-06")
    assert sum(map(Decimal, lines(june).values())) == Decimal("133.30")
    assert lines(june, "2024-06")
    assert billing.json("status")["waiting_differences"] == []
    assert_sound(billing)


def test_a_difference_above_the_threshold_does_not_wait(billing, portfolio):
    issue(portfolio.into(billing).configure("corrections", threshold=133.30), "2024-05")
    correct_c(billing)
    assert len(issue(billing, "2024-05")) == 1


@pytest.mark.parametrize("leaves", ["before the correction", "while the difference waits"])
def test_no_difference_is_lost_when_a_consumer_leaves(billing, portfolio, leaves):
    issue(portfolio.into(billing).configure("corrections", differences="next_invoice"), "2024-05")
    leaving = as_csv([portfolio.contracts[2] | {"end": "2024-05-31"}])
    if leaves == "before the correction":
        billing.import_text(leaving)
    correct_c(billing)
    documents = issue(billing, "2024-05")
    billing.import_text(leaving)
    documents += issue(billing, "2024-06")
    assert [str(one.totals.net) for one in documents if one.consumer_id == "C"] == ["133.30"]
    assert_sound(billing)


def test_waiting_differences_can_be_issued_at_once(billing, portfolio):
    issue(portfolio.into(billing).configure("corrections", differences="next_invoice"), "2024-05")
    correct_c(billing)
    issue(billing, "2024-05")
    billing("issue-differences")
    assert billing.json("show", "2024-05")["documents"][-1]["net"] == "133.30"
    assert "No difference" in billing("issue-differences").err
    billing("verify")


def test_short_gaps_are_estimated_and_the_real_readings_correct_them(billing, portfolio, tmp_path):
    whole = portfolio.into(Billing(tmp_path / "whole"))
    # In the last week, so that no bid of this month rests on them.
    gap = [HOUR + timedelta(days=14, hours=n) for n in range(3)]
    real = {start: portfolio.kwh["B"].pop(start) for start in gap}
    portfolio.into(billing).configure("readings", estimate_gaps_up_to_hours=2)
    billing("run", "2024-05", status=1)

    billing.configure("readings", estimate_gaps_up_to_hours=3)
    documents = issue(billing, "2024-05")
    statement = documents[1].sections[0].statement
    earlier = (start - timedelta(weeks=weeks) for start in gap for weeks in range(1, 6))
    mean_kwh = sum(portfolio.kwh["B"][start] for start in earlier) / 5
    assert statement.estimated_hours == 3
    assert float(statement.estimated_mwh) == pytest.approx(mean_kwh / 1000, abs=2e-6)

    billing.import_text(readings("B", real))
    documents += issue(billing, "2024-05")
    billed = defaultdict(Decimal)
    for document in documents:
        billed[document.consumer_id] += document.totals.net
    assert billed == {one.consumer_id: one.totals.net for one in issue(whole, "2024-05")}
    assert_sound(billing)


def test_a_wrong_address_is_cancelled_and_reissued(billing_on_each_database, portfolio):
    billing = portfolio.into(billing_on_each_database)
    *_, wrong = issue(billing, "2024-05")
    assert "already has the present details" in billing("reissue", wrong.number, status=1).err
    billing.import_text(as_csv([portfolio.contracts[2] | {"address": "Ny Vej 2"}]))
    assert "nothing has changed" in billing("run", "2024-05").err

    billing("reissue", wrong.number, "--reason", "Moved")
    documents = billing.json("show", "2024-05")["documents"][2:]
    total = str(wrong.totals.total)
    assert [(one["number"], one["kind"], one["total"]) for one in documents] == [
        ("000003", "invoice", total),
        ("000004", "credit_note", f"-{total}"),
        ("000005", "invoice", total),
    ]
    assert "already replaced by 000005" in billing("reissue", "000003", status=1).err
    assert "cannot be reissued" in billing("reissue", "000004", status=1).err
    assert "no document" in billing("reissue", "000099", status=1).err

    correct_c(billing)
    [difference] = issue(billing, "2024-05")
    assert difference.buyer.address == "Ny Vej 2"
    assert [one.number for one in difference.sections[0].corrects] == ["000005"]
    assert_sound(billing)
