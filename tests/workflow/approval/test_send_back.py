from dataclasses import replace

import pytest

from billing.errors import BillingError
from billing.settlement.timeseries.calendar import Month
from billing.workflow.months.approve_month import approve_month
from billing.workflow.unattended.advance_months import advance_months
from tests.portfolio import instants, issue, readings

MAY, HOUR = "2024-05", instants("2024-05-31", "2024-05-31")[12]


def state_after_the_scheduler(billing):
    with billing.configure("schedule", auto_approve=True).open() as workspace:
        advance_months(replace(workspace, actor="scheduler"))
    return billing.json("show", MAY)["state"]


def test_a_draft_that_is_sent_back_waits_for_a_person_even_after_it_is_corrected(pool):
    pool("run", MAY)
    pool("send-back", MAY, "--comment", "C looks [red]low")
    assert "C looks [red]low" in pool("status").out
    assert pool.json("status")["months"][0]["next"].startswith("billing resubmit 2024-05")
    assert state_after_the_scheduler(pool) == "draft"
    assert "has sent the draft of 2024-05 back" in pool("run", MAY, "--approve", status=1).err

    pool.import_text(readings("C", {HOUR: 120}))
    assert state_after_the_scheduler(pool) == "draft"
    shown = pool.json("show", MAY)
    assert shown["sent_back"]["answered"] and not (shown["warnings"] or shown["needs_reason"])
    with pool.open() as workspace, pytest.raises(BillingError, match="waits for a person"):
        approve_month(workspace, month=Month(2024, 5), unattended=True)
    issue(pool, MAY)

    pool.import_text(readings("C", {HOUR: 125}))
    assert state_after_the_scheduler(pool) == "issued"  # the next revision was never sent back


def test_a_reply_returns_the_same_draft(pool):
    assert "no draft" in pool("send-back", MAY, "--comment", "Why?", status=1).err
    digest = pool.json("run", MAY)["months"][0]["digest"]
    for command, words, refusal in (
        ("resubmit", ("--comment", "Fine"), "needs no reply"),
        ("send-back", ("--comment", " "), "Write a comment"),
        ("send-back", ("--comment", "x" * 1001), "at most 1,000"),
        ("send-back", ("--comment", "Why?", "--draft", "0" * 64), "has changed"),
    ):
        assert refusal in pool(command, MAY, *words, status=1).err
    pool("send-back", MAY, "--comment", "Why?", "--draft", digest)
    pool("resubmit", MAY, "--comment", "A holiday")
    shown = pool.json("show", MAY)
    assert (shown["digest"], shown["sent_back"]["reply"]["comment"]) == (digest, "A holiday")
    assert len(issue(pool, MAY)) == 3
