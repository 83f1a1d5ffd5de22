"""Dead meters, readings that others estimated, changed settings and restored backups."""

from datetime import timedelta
from decimal import Decimal as D
from pathlib import Path

import pytest

from billing.documents.bill.captions import notices
from billing.documents.theming.theme import Theme
from billing.workflow.admin.verify_ledger import verify_ledger
from tests.command_line import Billing
from tests.portfolio import DANISH, Portfolio, as_csv, contract, instants, issue, meter, readings

MAY = "2024-05"
HOURS = instants("2024-05-01", "2024-05-03")
pytestmark = pytest.mark.usefixtures("unprinted")


@pytest.fixture
def portfolio():
    return Portfolio("2024-05-01", "2024-05-03")


def estimate(billing, name="C", month=MAY, status=0):
    return billing("estimate", month, "--meter", meter(name), "--reason", "Dead", status=status).err


def events(billing, name):
    return [one["details"] for one in billing.json("events")["events"] if one["name"] == name]


@pytest.mark.parametrize("name", ["C", "P"])
def test_a_meter_dead_for_months_is_estimated_from_its_last_weeks(billing, portfolio, name):
    last_weeks = instants("2024-01-01", "2024-02-11")
    portfolio.kwh[name] = {h: 10 * h.astimezone(DANISH).isoweekday() for h in last_weeks}
    portfolio.forecast = {last_weeks[0]: 1}
    estimate(portfolio.into(billing), name)
    a, _, c = (one.sections[0].statement for one in issue(billing, MAY, reason="Estimated"))
    # A Wednesday, a Thursday and a Friday.
    wanted = D(24 * (30 + 40 + 50)) / 1000
    assert (c.estimated_mwh if name == "C" else a.estimated_ppa_mwh * 2) == wanted
    assert "already" in estimate(billing, name)


def test_an_estimate_can_be_undone_and_is_refused_where_it_is_of_no_use(billing, portfolio):
    del portfolio.kwh["C"][HOURS[5]]
    portfolio.contracts.append(contract("D", "2024-05-02", "2024-05-03", expected_annual_mwh=5))
    portfolio.into(billing)
    assert "nothing to estimate" in estimate(billing, "A", status=1)
    assert "No contract in 2024-05 has" in estimate(billing, "Z", status=1)
    assert "no readings in the 400 days" in estimate(billing, "D", status=1)
    assert "has not ended" in estimate(billing, "D", "2099-01", status=1)

    def missing():
        return {gap["id"] for gap in billing.json("show", MAY)["missing"]}

    estimate(billing)
    assert missing() == {meter("D")}
    billing("undo-import", billing.json("imports")["imports"][0]["id"], "--reason", "It was read")
    assert missing() == {meter("C"), meter("D")}


def test_readings_marked_estimated_are_shown_so(billing, portfolio):
    rows = (
        {"metering_point": meter(name), "start": h.isoformat(), "kwh": 80, "quality": "estimated"}
        for name in "CP"
        for h in HOURS[:10]
    )
    portfolio.into(billing).import_text(as_csv(rows))
    a, _, c = issue(billing, MAY)
    assert billing.json("show", MAY)["consumers"][2]["estimated_mwh"] == 0.8
    assert "for 10 h, so 0.800 MWh" in notices(c, Theme().wording("en"))[0]
    assert a.sections[0].statement.estimated_ppa_mwh == D("0.4")
    billing("render", MAY)
    assert (billing.folder / "out/2024-05/000003-C.csv").read_text().count(",yes") == 10


def test_reopening_needs_an_issued_month_and_can_be_undone_until_it_is_issued(billing, portfolio):
    portfolio.into(billing)("run", MAY)
    assert "has not been issued" in billing("reopen", MAY, "--reason", "Why", status=1).err
    issue(billing, MAY)
    billing.configure("invoice", vat_rate=0.2)
    for issued in (False, True):
        billing("reopen", MAY, "--reason", "VAT")
        assert billing.json("status")["months"][0]["next"] in (
            "billing run 2024-05",
            "billing render 2024-05",
        )
        issue(billing, MAY) if issued else billing("run", MAY)
        order = billing.json("imports")["imports"][0]
        assert (order["origin"], order["reason"]) == ("Reopening of 2024-05", "VAT")
        billing("undo-import", order["id"], "--reason", "No", status=int(issued))
        shown = billing.json("run", MAY)["months"][0]
        assert (shown["state"], shown["revision"]) == ("issued", 1 + issued)


def test_a_changed_setting_is_an_event_and_the_scheduler_drafts_again(billing, portfolio):
    portfolio.into(billing)("tick", "--now", "2024-06-02T08:00")
    assert events(billing, "SettingChanged") == []
    billing.configure("imbalance", mechanism="gately").configure("invoice", payment_days=14)
    billing("tick", "--now", "2024-06-02T08:05")
    assert events(billing, "SettingChanged") == [
        {"month": "", "setting": "imbalance.mechanism", "old": "marginal_price", "new": "gately"}
    ]
    shown = billing.json("show", MAY)
    assert (shown["mechanism"], shown["next"]) == ("gately", "billing approve 2024-05")


def test_the_scheduler_does_not_issue_a_held_draft(billing, portfolio):
    portfolio.into(billing).configure("schedule", auto_approve=True)
    billing.import_text(readings("C", {hour: portfolio.kwh["C"][hour] * 1000 for hour in HOURS}))
    billing("tick", "--now", "2024-06-02T08:00")
    assert billing.json("show", MAY)["state"] == "draft"


def test_what_was_issued_with_a_reason_is_not_held_again(billing, portfolio):
    portfolio.into(billing).import_text(readings("C", dict.fromkeys(HOURS, 1500)))
    issue(billing, MAY, reason="A new furnace")
    billing.import_text(readings("A", {HOURS[0]: 1}))
    shown = billing.json("run", MAY)["months"][0]
    assert not shown["needs_reason"] and any("is usual" in one for one in shown["warnings"])


def test_a_pool_too_large_for_the_nucleolus_is_refused_even_provisionally(billing, portfolio):
    names = "DEFGHIJKLMNOQRSTUVWXYZ"
    portfolio.contracts += [contract(name, "2024-05-01", "2024-05-03") for name in names]
    portfolio.kwh |= dict.fromkeys(names, portfolio.kwh["C"])
    del portfolio.imbalance[HOURS[0]]
    portfolio.into(billing).configure("imbalance", mechanism="nucleolus")
    said = billing("run", MAY, "--provisional", status=1).err
    assert "limited to 24 consumers and this pool has 25" in said and "marginal_price" in said
    assert billing.json("show", MAY)["state"] == "waiting"


@pytest.mark.parametrize(
    ("option", "number"), [((), "X-000004"), (("--last-number", "X-000007"), "X-000008")]
)
def test_after_a_restore_numbers_that_were_sent_can_be_skipped(
    billing, portfolio, tmp_path, environ, option, number
):
    issue(portfolio.into(billing).configure("invoice", number_prefix="X-"), MAY)
    backup, restored = Path(billing("backup").out.strip()), Billing(tmp_path / "restored", environ)
    for wrong in ("X-000002", "soon"):
        assert (
            "cannot be the last number"
            in restored("restore", backup, "--last-number", wrong, status=1).err
        )
    said = restored("restore", backup, *option).err
    assert "last document is X-000003" in said and ("will be used again" in said) == (not option)

    restored.import_text(readings("C", {HOURS[0] + timedelta(hours=1): 1}))
    assert any(number in one for one in restored.json("run", MAY)["months"][0]["warnings"])
    assert issue(restored, MAY)[0].number == number
    restored.import_text(readings("C", {HOURS[0]: 1}))
    assert not any("restored" in one for one in restored.json("run", MAY)["months"][0]["warnings"])
    with restored.open() as workspace:
        assert verify_ledger(workspace, files=False).problems == ()


def test_reissue_takes_a_correction_of_the_months_own_period(billing, portfolio):
    renewal = portfolio.contracts[2] | {"start": "2098-01-01", "end": ""}
    portfolio.contracts.append(renewal)
    issue(portfolio.into(billing), MAY)
    assert "already has the present details" in billing("reissue", "000003", status=1).err
    billing.import_text(as_csv([portfolio.contracts[2] | {"address": "Right Road 1"}]))
    billing("reissue", "000003")
    assert "Right Road 1" in (billing.folder / "out/2024-05/000005-C.xml").read_text("utf-8")
    assert "already has the present details" in billing("reissue", "000005", status=1).err


def test_undoing_an_issued_estimate_makes_the_month_wait_again(billing, portfolio):
    del portfolio.kwh["C"][HOURS[5]]
    estimate(portfolio.into(billing))
    issue(billing, MAY)
    billing("undo-import", billing.json("imports")["imports"][0]["id"], "--reason", "Unfounded")
    assert meter("C") in billing("run", MAY, status=1).err


@pytest.mark.parametrize("used", [False, True])
def test_an_expected_annual_use_revises_only_the_bids_that_rested_on_it(billing, portfolio, used):
    row = portfolio.contracts[2] = portfolio.contracts[2] | {"expected_annual_mwh": 900}
    if used:
        portfolio.kwh["C"] = {hour: portfolio.kwh["C"][hour] for hour in HOURS}
    issue(portfolio.into(billing), MAY)
    if not used:
        billing.import_text(readings("C", dict.fromkeys(instants("2024-04-01", "2024-04-30"), 90)))
    billing.import_text(as_csv([row | {"expected_annual_mwh": 800}]))
    assert billing.json("run", MAY)["months"][0]["revision"] == 1 + used
