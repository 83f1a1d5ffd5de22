from dataclasses import replace

import pytest

from billing.errors import BillingError
from billing.settlement.timeseries.calendar import Month
from billing.workflow.inputs.import_file import import_file
from billing.workflow.inputs.record_settings import record_settings
from billing.workflow.inputs.undo_import import undo_import
from billing.workflow.months.approve_month import approve_month
from billing.workflow.months.estimate_meter import estimate_meter
from billing.workflow.months.reopen_month import reopen_month
from billing.workflow.months.run_month import run_month
from billing.workflow.unattended.advance_months import advance_months
from tests.portfolio import as_csv, contract, instants, issue, meter, readings

MAY, JUNE = Month(2024, 5), Month(2024, 6)
IN_MAY, IN_JUNE = (instants(day, day)[12] for day in ("2024-05-31", "2024-06-02"))


def do(billing, actor, action, **arguments):
    with billing.open() as workspace:
        return action(replace(workspace, actor=actor), **arguments)


def bring(billing, actor, text):
    (path := billing.folder / "change.csv").write_text(text)
    return do(billing, actor, import_file, path=path).landed.source_id


def approve(billing, actor, month):
    do(billing, actor, run_month, month=month)
    return do(billing, actor, approve_month, month=month, reason="Seen")


def a_reading(billing):
    bring(billing, "anna", readings("C", {IN_MAY: 120}))


def a_fee(billing):
    bring(billing, "anna", as_csv([contract("C", "2024-05-30", "2024-06-02", fee_per_mwh=4)]))


def an_undoing(billing):
    mistake = bring(billing, "bo", readings("C", {IN_MAY: 120}))
    do(billing, "anna", undo_import, import_id=mistake, reason="Wrong")


def an_estimate(billing):
    gap = {"metering_point": meter("C"), "start": IN_MAY.isoformat(), "kwh": 0}
    bring(billing, "carl", as_csv([gap | {"quality": "missing"}]))
    do(billing, "anna", estimate_meter, month=MAY, meter_id=meter("C"), reason="Dead")


def a_reopening(billing):
    approve(billing, "bo", MAY)
    do(billing, "anna", reopen_month, month=MAY, reason="VAT")


def a_setting(billing):
    do(billing.configure("invoice", vat_rate=0.2), "anna", record_settings)


@pytest.mark.parametrize(
    "change", [a_reading, a_fee, an_undoing, an_estimate, a_reopening, a_setting]
)
def test_whoever_changed_the_inputs_cannot_approve_and_another_can(pool, change):
    change(pool.configure("checks", four_eyes=True))
    with pytest.raises(BillingError, match="Someone other than Anna must approve 2024-05"):
        approve(pool, "Anna", MAY)
    assert approve(pool, "bo", MAY).revision.approval.by == "bo"


def test_the_command_line_obeys_it_and_it_is_off_by_default(pool):
    pool.configure("checks", four_eyes=True)
    assert "Someone other than" in pool("run", MAY, "--approve", status=1).err
    assert len(issue(pool.configure("checks", four_eyes=False), str(MAY))) == 3


def test_a_change_counts_until_an_approval_has_covered_it(pool):
    pool.configure("checks", four_eyes=True)
    a_fee(pool)
    do(pool.configure("schedule", overdue_after_days=5), "bo", record_settings)
    bring(pool, "bo", readings("C", {IN_JUNE: 120}))
    approve(pool, "bo", MAY)
    with pytest.raises(BillingError, match=r"bo changed what it rests on: change\.csv"):
        approve(pool, "bo", JUNE)
    assert len(approve(pool, "anna", JUNE).documents) == 3


def test_the_scheduler_approves_only_what_no_person_has_changed(pool):
    approve(pool.configure("checks", four_eyes=True), "bo", MAY)
    pool.configure("schedule", auto_approve=True)
    for actor, kwh, state in (("scheduler", 120, "issued"), ("anna", 125, "draft")):
        bring(pool, actor, readings("C", {IN_MAY: kwh}))
        do(pool, "scheduler", advance_months)
        assert pool.json("show", MAY)["state"] == state
